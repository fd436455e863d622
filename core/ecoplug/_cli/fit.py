"""The commands ``fit`` and ``demo``."""

from pathlib import Path
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit

_ROWS_SHOWN = 30


def fit(
    file: File,
    out: Out,
    method: Method = None,
    seed: Seed = None,
    data: Data = None,
    set: Set = None,
    force: Force = False,
) -> None:
    """Fit an analysis. Writes fit.nc, estimates.csv, states.csv, summary.json and report.html."""
    given = parse_overrides(data, set)
    result = ecoplug.fit(
        file, out=out, method=method, seed=seed, force=force, progress=True, **given
    )
    _show(result)
    finish(out, result.converged)


def demo(out: Out = Path("ecoplug-demo"), force: Force = False) -> None:
    """Fit a shipped example, compare it with rivals, run a scenario and test recovery, offline."""
    result = ecoplug.demo(out, force=force, progress=True)
    typer.echo()
    for sentence in result.summary["messages"][:1] if result.converged else ():
        say(sentence)
    finish(out, result.converged)


def _show(result: "Fit") -> None:
    table, summary = result._main_estimates, result.summary
    if len(table):
        text = table.head(_ROWS_SHOWN).to_string(
            index=False, float_format="{:.4g}".format, na_rep="-"
        )
        typer.echo(f"\n{text}")
    if len(table) > _ROWS_SHOWN:
        typer.echo(f"... and {len(table) - _ROWS_SHOWN} more in estimates.csv")
    typer.echo()
    typer.echo(f"Used {summary['n_observations']:,} of the {summary['n_values']:,} values given.")
    if "loglik" in summary:
        typer.echo(
            f"Log likelihood {summary['data_loglik']:.3f} and AIC {summary['data_aic']:.2f}, in "
            "the units of the data."
        )
    for sentence in summary["messages"] if result.converged else ["The fit did not converge."]:
        if sentence not in summary["warnings"]:
            say(sentence)
