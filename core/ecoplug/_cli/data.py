"""The command `ecoplug data`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from ecoplug._datasets import verb
from ecoplug._registry.dataset import Dataset


def data(
    name: Annotated[
        str | None, typer.Argument(help="The data set to download. Leave out to list them all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy its files to this folder.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier copy.")] = False,
) -> None:
    """List the public data sets, with source, credit and licence, or download one."""
    if name is None:
        if out is not None:
            raise typer.BadParameter("name the data set to copy.", param_hint="--out")
        for dataset in verb.data().values():
            typer.echo(_describe(dataset) + "\n")
        typer.echo("Download one with: ecoplug data NAME --out DIR")
        return
    paths = verb.data(name, out=out, force=force)
    # Standard output holds only the paths, for scripts.
    typer.echo(_describe(verb.data()[name]) + "\n", err=True)
    for path in paths.values():
        typer.echo(path)


def _describe(dataset: Dataset) -> str:
    wrapper = textwrap.TextWrapper(
        width=min(shutil.get_terminal_size().columns, 100),
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    facts = [f"{label}: {text}" for label, text in verb.provenance(dataset).items()]
    lines = map(wrapper.fill, [dataset.summary, *facts])
    return "\n".join([typer.style(dataset.name, bold=True), *lines])
