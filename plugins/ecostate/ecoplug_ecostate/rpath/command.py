"""`ecoplug balance`, and the same from Python."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import attrs
import numpy as np
import pandas as pd
import typer

import ecoplug as ep
from ecoplug_ecostate.rpath import ecopath
from ecoplug_ecostate.rpath.files import read_rpath
from ecoplug_ecostate.rpath.starter import left_out, write_analysis
from ecoplug_ecostate.scale import HIGHEST_EFFICIENCY
from ecoplug_ecostate.shares import predators_of

if TYPE_CHECKING:
    TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | ep.Source

_CHECK_FAILED = 3


@attrs.frozen(kw_only=True, eq=False)
class Balance:
    """A solved Ecopath model.

    table: a row for each group, with the columns ``Group, Type, TL, Biomass, PB, QB, EE``.
    unbalanced: by group whose efficiency is above 1 or below 0, a sentence that says why.
    left_out: what the dynamic model does not carry over.
    notes: how the files were read.
    warnings: what in the files may make the numbers wrong.
    """

    table: pd.DataFrame
    unbalanced: dict[str, str]
    left_out: list[str]
    notes: list[str]
    warnings: list[str] = attrs.field(factory=list)


def balance(
    model: TableLike,
    diet: TableLike,
    *,
    out: str | os.PathLike[str] | None = None,
    rescale_diet: bool = False,
    force: bool = False,
) -> Balance:
    """Balance Rpath's model and diet tables. ``out`` gets the result and an analysis to edit."""
    given, notes, doubts = read_rpath(_source(model, "model"), _source(diet, "diet"), rescale_diet)
    solved, levels = _solve(given)
    columns = {
        "Group": solved.groups,
        "Type": solved.kind if (solved.kind % 1).any() else solved.kind.astype(int),
        "TL": levels,
        "Biomass": solved.biomass,
        "PB": solved.production,
        "QB": solved.consumption,
        "EE": solved.efficiency,
    }
    notes += [
        f"{solved.groups[i]}: solved BioAcc = {solved.accumulation[i]:.6g}."
        for i in np.flatnonzero(np.isnan(given.accumulation) & (solved.accumulation != 0))
    ]
    result = Balance(
        table=pd.DataFrame(columns),
        unbalanced=_unbalanced(solved),
        left_out=left_out(solved),
        notes=notes,
        warnings=doubts,
    )
    if out is not None:
        with ep.output_folder(out, force=force, kind="balance") as folder:
            ep.write_csv(result.table, folder / "balanced.csv")
            summary = {
                name: getattr(result, name)
                for name in ("unbalanced", "left_out", "notes", "warnings")
            }
            ep.write_json({"balanced": not result.unbalanced, **summary}, folder / "summary.json")
            write_analysis(solved, folder)
    for sentence in doubts:
        warnings.warn(sentence, ep.EcoplugWarning, stacklevel=2)
    return result


def balance_command(
    model: Annotated[Path, typer.Argument(help="Rpath's table of model parameters.")],
    diet: Annotated[Path, typer.Argument(help="Rpath's diet table.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    rescale_diet: Annotated[
        bool, typer.Option("--rescale-diet", help="Scale each predator's diet to sum to 1.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier output.")] = False,
) -> None:
    """Balance an Ecopath model from Rpath's two parameter files, and write an analysis of it."""
    result = balance(model, diet, out=out, rescale_diet=rescale_diet, force=force)
    for note in result.notes:
        typer.echo(f"Note: {note}", err=True)
    count, failed = len(result.table), len(result.unbalanced)
    typer.echo(
        f"Unbalanced: {failed} of {count} groups." if failed else f"All {count} groups balance."
    )
    for sentence in result.unbalanced.values():
        typer.echo(f"- {sentence}")
    if result.left_out:
        typer.echo("The dynamic model leaves out:")
    for sentence in result.left_out:
        typer.echo(f"- {sentence}")
    typer.echo(f"Wrote {out / 'balanced.csv'}, and {out / 'analysis.toml'} to start fitting from.")
    if failed:
        raise typer.Exit(_CHECK_FAILED)


def _source(table: TableLike, name: str) -> ep.Source:
    if isinstance(table, pd.DataFrame):
        return ep.Source(frame=table, name=name)
    return table if isinstance(table, ep.Source) else ep.Source(Path(table))


def _solve(given: ecopath.Ecopath) -> tuple[ecopath.Ecopath, np.ndarray]:
    groups, rates = np.array(given.groups), ecopath.complete_rates(given)
    try:
        solved = ecopath.balance(given)
        output = solved.biomass * solved.production
        # An exact 0 comes out of the solver as rounding error of either sign.
        impossible = given.living & ~(output > 1e-14 * np.abs(output).max())
    except np.linalg.LinAlgError:
        impossible = given.living & np.isnan(rates.biomass * rates.production)
    if impossible.any():
        raise ep.InputError(
            f"No positive Biomass and PB balance {', '.join(groups[impossible])}: nothing eats or "
            "catches them, or through cannibalism or a loop in the diet they eat at least what "
            "they produce. Give their Biomass and PB instead of EE, or correct the diet."
        )
    try:
        return solved, ecopath.trophic_levels(solved)
    except np.linalg.LinAlgError:
        raise ep.InputError(
            "Some consumers eat only each other, so they have no trophic level. Correct the diet."
        ) from None


def _unbalanced(model: ecopath.Ecopath) -> dict[str, str]:
    found = {}
    for i in np.flatnonzero((model.efficiency > HIGHEST_EFFICIENCY) | (model.efficiency < 0)):
        uses = []
        if eaten := model.flows[i].sum():
            uses.append(f"{eaten:.4g} is eaten, by {predators_of(i, model.flows, model.groups)}")
        if model.removals[i]:
            uses.append(f"{model.removals[i]:.4g} is caught")
        if model.accumulation[i]:
            uses.append(f"{model.accumulation[i]:.4g} accumulates")
        supply = model.biomass[i] * model.production[i]
        found[model.groups[i]] = (
            f"{model.groups[i]} has EE {model.efficiency[i]:.4g}. It "
            f"{'produces' if model.living[i] else 'receives'} {supply:.4g} a year, but "
            f"{'; '.join(uses)}."
        )
    return found
