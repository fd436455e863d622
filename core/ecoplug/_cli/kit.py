"""The commands ``new-plugin`` and ``check``."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import attrs
import typer

from ecoplug._cli.shared import NOT_PASSED, Json, Seed, say
from ecoplug._kit import verbs
from ecoplug._kit.outcome import CHECKS


def new_plugin(
    name: Annotated[str, typer.Argument(help="Of the model and its example, as in lake-food-web.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder; by default, NAME.")
    ] = None,
    wrap: Annotated[
        str | None,
        typer.Option("--wrap", metavar="FILE", help="Your models.py:NAME, or an analysis of it."),
    ] = None,
) -> None:
    """Write an installable package with a working model, an example, tests and a README."""
    folder = verbs.new_plugin(name, out=out, wrap=wrap)
    place = shlex.quote(str(folder) if folder.is_absolute() else f"./{folder}")
    typer.echo(f"Wrote {folder}. Next:\n  pip install -e {place}\n  ecoplug check {name}")
    say(f"{folder / 'README.md'} says what to edit.")


def check(
    model: Annotated[str, typer.Argument(help="A name from `ecoplug list`, or models.py:NAME.")],
    file: Annotated[
        Path | None,
        typer.Argument(help="An analysis to check it on; by default, its smallest example."),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option("--only", metavar="CHECK", help=f"Repeatable: {', '.join(CHECKS)}."),
    ] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Run the conformance checks on a model, and give each failure's remedy."""
    result = verbs.check(model, file, only=only or (), seed=seed, progress=True)
    if as_json:
        typer.echo(json.dumps({"passed": result.passed, **attrs.asdict(result)}, indent=2))
    else:
        typer.echo()
        for line in repr(result).splitlines():
            say(line, hang=10)
    if not result.passed:
        raise typer.Exit(NOT_PASSED)
