"""The commands ``scenario`` and ``forecast``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecoplug
from ecoplug._cli.shared import Force, Seed, finish, parse_overrides, say

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit
    from ecoplug._scenarios.result import Projection

_ROWS_SHOWN = 30

FitFolder = Annotated[Path, typer.Argument(metavar="FIT_DIR", help="The folder of a fit.")]
File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]", help="A file of scenarios; by default, those of the analysis."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder for the results; by default, in FIT_DIR."
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        "--model", metavar="FILE.py:NAME", help="The fit's model, if it is not installed."
    ),
]
Years = Annotated[int | None, typer.Option("--years", metavar="N", help="Years to forecast.")]
Steps = Annotated[int | None, typer.Option("--steps", metavar="N", help="Or steps to forecast.")]
Future = Annotated[
    str | None,
    typer.Option(
        "--future",
        metavar="RULE",
        help="hold, mean or resample, for drivers that the future lacks.",
    ),
]
Draws = Annotated[int | None, typer.Option("--draws", metavar="N", help="Use at most N draws.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace an entry: forecast.change.ice=10."),
]


def scenario(
    folder: FitFolder,
    file: File = None,
    out: Out = None,
    future: Future = None,
    draws: Draws = None,
    seed: Seed = None,
    set: Set = None,
    force: Force = False,
    model: Model = None,
) -> None:
    """Ask a saved fit "what if". Writes trajectories.csv, contrasts.csv and report.html."""
    _run(
        "scenario",
        folder,
        model,
        file,
        out,
        set,
        future=future,
        draws=draws,
        seed=seed,
        force=force,
    )


def forecast(
    folder: FitFolder,
    years: Years = None,
    steps: Steps = None,
    out: Out = None,
    future: Future = None,
    draws: Draws = None,
    seed: Seed = None,
    set: Set = None,
    force: Force = False,
    model: Model = None,
) -> None:
    """Carry a saved fit past its data. Writes trajectories.csv and report.html."""
    _run(
        "forecast",
        folder,
        model,
        years,
        out,
        set,
        steps=steps,
        future=future,
        draws=draws,
        seed=seed,
        force=force,
    )


def _run(
    verb: str,
    folder: Path,
    model: str | None,
    question: Any,
    out: Path | None,
    set: list[str] | None,
    **rest: Any,
) -> None:
    out = out or (folder.parent if folder.is_file() else folder) / verb
    given = parse_overrides(None, set)["set"]
    fit = ecoplug.load(folder, model=model)
    result = getattr(ecoplug, verb)(fit, question, out=out, set=given, progress=True, **rest)
    _show(fit, result)
    finish(out, result.summary["converged"])


def _show(fit: "Fit", result: "Projection") -> None:
    from ecoplug._report.scenario import described, headline

    typer.echo()
    for sentence in described(result):
        say(sentence, hang=2)
    table, caption = headline(fit, result)
    text = table.head(_ROWS_SHOWN).to_string(index=False, float_format="{:.4g}".format, na_rep="-")
    typer.echo()
    say(caption)
    typer.echo(text)
    if len(table) > _ROWS_SHOWN:
        typer.echo(f"... and {len(table) - _ROWS_SHOWN} more in the report")
