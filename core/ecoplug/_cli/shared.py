"""Arguments and printing that several commands share."""

import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ecoplug_schemas import InputError

NOT_PASSED = 3

File = Annotated[Path, typer.Argument(metavar="FILE", help="The analysis file.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result in that folder.")]
Seed = Annotated[int | None, typer.Option("--seed", help="Replaces the analysis's seed.")]
Method = Annotated[
    str | None, typer.Option("--method", help="nuts, ml or a plugin's. Replaces the analysis's.")
]
Data = Annotated[
    list[str] | None,
    typer.Option("--data", metavar="TABLE=PATH", help="Use this file for a table."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace an entry: options.years=[1981,2014]."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def parse_overrides(data: list[str] | None, assignments: list[str] | None) -> dict[str, Any]:
    """``--data`` and ``--set`` as the keyword arguments of a verb."""
    from ecoplug._analysis.analysis import parse_assignment

    pairs = [text.partition("=") for text in data or ()]
    if wrong := ["".join(pair) for pair in pairs if not all(pair)]:
        raise InputError(
            f"--data {wrong[0]}: write TABLE=PATH, as in --data observations=mine.csv."
        )
    return {
        "data": {table.strip(): Path(path).expanduser() for table, _, path in pairs},
        "set": dict(map(parse_assignment, assignments or ())),
    }


def say(text: str, indent: int = 0, hang: int = 0, *, err: bool = False) -> None:
    """Print a paragraph: wrapped on a terminal, but one line to search in a file or pipe."""
    is_terminal = (sys.stderr if err else sys.stdout).isatty()
    width = shutil.get_terminal_size().columns if is_terminal else sys.maxsize
    first, rest = " " * indent, " " * (indent + hang)
    typer.echo(
        textwrap.fill(
            text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        ),
        err=err,
    )


def say_pairs(heading: str, pairs: Iterable[tuple[str, str]]) -> None:
    """Print a heading over a list of names, each with its explanation."""
    if not (pairs := list(pairs)):
        return
    typer.echo(typer.style(f"\n{heading}", bold=True))
    width = min(max(len(name) for name, _ in pairs), 36)
    for name, text in pairs:
        say(f"{name:<{width}}  {text}", indent=2, hang=width + 2)


def finish(out: Path, passed: bool = True) -> None:
    typer.echo(f"\nWrote {out}. Open {out / 'report.html'} in a browser.")
    if not passed:
        raise typer.Exit(NOT_PASSED)
