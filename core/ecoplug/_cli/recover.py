"""The command ``recover``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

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
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from ecoplug._recovery.result import Recovery

_ROWS_SHOWN = 30

Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Local processes; by default one a core."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
_Replicates = Annotated[
    Any,
    typer.Option(
        "--replicates",
        metavar="N|auto",
        parser=lambda text: int(text) if str(text).strip().lstrip("+-").isdecimal() else text,
        help="Data sets to simulate and refit. auto goes on until the outcome is decided, up to "
        "800.",
    ),
]
_Truth = Annotated[
    str | None,
    typer.Option(
        "--truth",
        metavar="SOURCE",
        help="True values: stated, plausible, prior, or the folder of a fit. By default prior "
        "for nuts; for ml, stated if the file has a [truth], and else plausible. All but prior "
        "test your own priors.",
    ),
]
_FitWith = Annotated[
    list[Path] | None,
    typer.Option("--fit-with", metavar="FILE", help="Fit this analysis instead. May be repeated."),
]
_Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="KEY=A,B,C", help="Repeat the test for each value of an entry."),
]
_Only = Annotated[
    int | None,
    typer.Option(
        "--only", metavar="NUMBER", help="Run this replicate alone, and write its tables."
    ),
]


def recover(
    file: File,
    out: Out,
    replicates: _Replicates = 100,
    truth: _Truth = None,
    fit_with: _FitWith = None,
    vary: _Vary = None,
    only: _Only = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = None,
    seed: Seed = None,
    data: Data = None,
    set: Set = None,
    force: Force = False,
) -> None:
    """Simulate on the design of an analysis, refit, and judge how well the truth comes back.

    The outcome is passed, failed or undecided, and only failed gives the exit status 3.

    Writes recovery.csv, replicates.csv, estimates.csv, summary.json and report.html. If it is
    interrupted, the same command resumes.
    """
    from ecoplug._api.recover import recover as run

    result = run(
        file,
        out=out,
        replicates=replicates,
        truth=truth,
        fit_with=fit_with or (),
        vary=dict(map(parse_values, vary or ())),
        only=only,
        workers=workers,
        scheduler=scheduler,
        method=method,
        seed=seed,
        force=force,
        progress=True,
        **parse_overrides(data, set),
    )
    _show(result)
    finish(out, result.passed)


def parse_values(text: str) -> tuple[str, list[Any]]:
    """Split ``KEY=A,B,C`` at the commas outside brackets and quotes. Each value is as in --set."""
    from ecoplug._analysis.analysis import parse_assignment

    parts, depth, quote, key = [""], 0, "", None
    for letter in text:
        outside = not (depth or quote)
        if outside and letter == "=" and key is None:
            key, parts = ",".join(parts), [""]
        elif outside and letter == ",":
            parts.append("")
        else:
            parts[-1] += letter
            if letter in "\"'" and quote in ("", letter):
                quote = "" if quote else letter
            elif not quote:
                depth += (letter in "[{(") - (letter in "]})")
    if not key or depth or not all(part.strip() for part in parts):
        raise InputError(f"--vary {text}: write KEY=A,B,C, as in truth.process_sd=0.1,0.2,0.4.")
    return key.strip(), [parse_assignment(f"{key}={part}")[1] for part in parts]


def _show(result: "Recovery") -> None:
    table, cases = result._main_rows, result.summary["cases"]
    if len(cases) == 1 and cases[0]["used_fits"]:
        shown = table.head(_ROWS_SHOWN)
        typer.echo("\n" + shown.to_string(index=False, float_format="{:.2g}".format, na_rep="-"))
        if len(table) > _ROWS_SHOWN:
            typer.echo(f"... and {len(table) - _ROWS_SHOWN} more in recovery.csv")
    for case in cases:
        typer.echo()
        say(f"{case['name']}: {case['verdict']}" if len(cases) > 1 else case["verdict"])
        for sentence in (*case["faults"], *case["remarks"]):
            if sentence not in case["warnings"]:  # which are printed last
                say(f"- {sentence}", hang=2)
