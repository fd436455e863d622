"""The commands ``compare`` and ``diagnose``."""

from pathlib import Path
from typing import Annotated

import typer

import ecoplug
from ecoplug._cli.recover import Scheduler, Workers, parse_values
from ecoplug._cli.scenario import Model
from ecoplug._cli.shared import Force, Method, Out, Seed, Set, finish, parse_overrides, say

_Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Analysis files. Or models, as ricker or models.py:mine, with --data.",
    ),
]
_Data = Annotated[
    list[str] | None,
    typer.Option(
        "--data", metavar="[TABLE=]PATH", help="Use this file for a table, or the only one."
    ),
]
_Origins = Annotated[
    int | None,
    typer.Option("--origins", metavar="N", help="Times to forecast from; by default the last 10."),
]
_Horizon = Annotated[int, typer.Option("--horizon", metavar="H", help="Steps to forecast ahead.")]
_Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=A,B,C", help="Compare a variant for each value of a key."),
]
_Scenario = Annotated[
    str | None,
    typer.Option("--scenario", metavar="NAME", help="Run this scenario through every model."),
]
_FitFolder = Annotated[Path, typer.Argument(metavar="FIT_DIR", help="The folder of a fit.")]
_Peels = Annotated[
    int | None,
    typer.Option("--peels", metavar="N", help="Refits without the last times; by default 5."),
]


def compare(
    files: _Files,
    out: Out,
    origins: _Origins = None,
    horizon: _Horizon = 3,
    vary: _Vary = None,
    scenario: _Scenario = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = None,
    seed: Seed = None,
    data: _Data = None,
    set: Set = None,
    force: Force = False,
) -> None:
    """Rank models, and two baselines, by their forecasts of years that they were not shown.

    Writes scores.csv, the detail behind it, summary.json and report.html. If it is interrupted, the
    same command resumes.
    """
    from ecoplug._api.compare import compare as run

    is_unnamed = data is not None and len(data) == 1 and "=" not in data[0]
    overrides = parse_overrides(None if is_unnamed else data, set)
    if data and is_unnamed:
        overrides["data"] = Path(data[0]).expanduser()
    result = run(
        files,
        out=out,
        origins=origins,
        horizon=horizon,
        vary=dict(map(parse_values, vary or ())),
        scenario=scenario,
        workers=workers,
        scheduler=scheduler,
        method=method,
        seed=seed,
        force=force,
        progress=True,
        **overrides,
    )
    table = result._main_scores.round({"weight": 3})
    typer.echo(f"\n{table.to_string(index=False, float_format='{:.4g}'.format, na_rep='-')}\n")
    say(result.summary["verdict"])
    if not result.converged:
        say("Some fits failed or did not converge: see the warnings.")
    finish(out, result.converged)


def diagnose(
    fit: _FitFolder,
    out: Out,
    peels: _Peels = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    model: Model = None,
) -> None:
    """Check a fit by one-step-ahead residuals, replicated data and retrospective peels."""
    from ecoplug._api.diagnose import diagnose as run

    summary = run(
        ecoplug.load(fit, model=model),
        out=out,
        peels=peels,
        workers=workers,
        scheduler=scheduler,
        force=force,
        progress=True,
    ).summary
    typer.echo()
    say(summary["verdict"])
    for sentence in summary["findings"]:
        say(f"- {sentence}", hang=2)
    finish(out, summary["converged"])
