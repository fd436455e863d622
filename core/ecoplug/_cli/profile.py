"""The command ``profile``."""

import re
from typing import Annotated

import typer

import ecoplug
from ecoplug._cli.scenario import FitFolder, Model, Out
from ecoplug._cli.shared import Force, finish, say

Name = Annotated[
    str,
    typer.Argument(
        metavar="PARAMETER", help='A name in estimates.csv, in quotes: "process_sd[Wolf]".'
    ),
]


def profile(
    folder: FitFolder, parameter: Name, out: Out = None, force: Force = False, model: Model = None
) -> None:
    """Profile the likelihood of an ml fit. Writes profile.csv, summary.json and report.html."""
    name = "-".join(["profile", *re.findall(r"\w+", parameter)])
    out = out or (folder.parent if folder.is_file() else folder) / name
    result = ecoplug.profile(
        ecoplug.load(folder, model=model), parameter, out=out, force=force, progress=True
    )
    typer.echo()
    say(result.summary["verdict"])
    finish(out, result.summary["converged"])
