"""The commands ``validate`` and ``simulate``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import ecoplug
from ecoplug._cli.shared import (
    Data,
    File,
    Force,
    Method,
    Out,
    Seed,
    Set,
    finish,
    parse_overrides,
    say,
)
from ecoplug._warnings import warn


def validate(
    file: File,
    method: Method = None,
    seed: Seed = None,
    data: Data = None,
    set: Set = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="A folder for a page that plots the data."),
    ] = None,
    force: Force = False,
) -> None:
    """Check an analysis and its tables without compiling, and say what was understood."""
    from ecoplug._analysis.understanding import model_sentences
    from ecoplug._api.validate import examine, tables_understood

    study = examine(file, out, force, method=method, seed=seed, **parse_overrides(data, set))
    for summary, *details in tables_understood(study):
        say(summary, hang=2)
        for sentence in details:
            say(sentence, indent=2, hang=2)
    for sentence in (*study.notes, *model_sentences(study)):
        say(sentence, hang=2)
    doubts = study.warnings
    typer.echo(f"{file} is valid" + (", but read the warnings below." if doubts else "."))
    if out is not None:
        finish(out)
    warn(doubts)


def simulate(
    file: File,
    out: Out,
    seed: Seed = None,
    data: Data = None,
    set: Set = None,
    force: Force = False,
) -> None:
    """Simulate tables on the design of an analysis, with the true values and an analysis to fit."""
    simulation = ecoplug.simulate(
        file, out=out, seed=seed, force=force, progress=True, **parse_overrides(data, set)
    )
    tables = ", ".join(f"{name}.csv" for name in simulation.tables)
    say(f"Wrote {tables}, truth.csv, true_states.csv and analysis.toml in {out}. Next:")
    analysis, results = (shlex.quote(str(out / name)) for name in ("analysis.toml", "fit"))
    typer.echo(f"  ecoplug fit {analysis} --out {results}")
