"""The commands ``list``, ``describe`` and ``init``."""

import json
import math
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ecoplug._api import catalogue
from ecoplug._cli.shared import NOT_PASSED, Force, Json, say, say_pairs

_HEADINGS = {
    "models": "Models (ecoplug describe NAME)",
    "examples": "Examples (ecoplug init NAME DIR)",
    "methods": "Fitting methods",
    "observations": "Observation models",
    "scenarios": "Scenario engines",
}


def list_installed(
    as_json: Json = False,
    check: Annotated[
        bool, typer.Option("--check", help="Also import the code of every piece.")
    ] = False,
) -> None:
    """Show the installed models, examples and other pieces, and plugins that failed to load."""
    listing = catalogue.list(check=check)
    if as_json:
        typer.echo(json.dumps(listing, indent=2))
    else:
        for kind, heading in _HEADINGS.items():
            say_pairs(heading, [(row["name"], row["summary"]) for row in listing[kind]])
        typer.echo(typer.style("\nPriors", bold=True))
        say(", ".join(row["name"] for row in listing["priors"]), indent=2)
        failed = [(f"{f['plugin']} ({f['distribution']})", f["reason"]) for f in listing["failed"]]
        say_pairs("Plugins that failed", failed)
    if check and listing["failed"]:
        raise typer.Exit(NOT_PASSED)


def describe(
    model: Annotated[str, typer.Argument(help="A name from `ecoplug list`.")], as_json: Json = False
) -> None:
    """Show a model's equations, tables, options, parameters and citation."""
    found = catalogue.describe(model)
    if as_json:  # strict JSON has no infinity, so an open end of a support is null
        typer.echo(
            json.dumps(json.loads(json.dumps(found), parse_constant=lambda _: None), indent=2)
        )
        return
    typer.echo(f"{typer.style(model, bold=True)}: {found['summary']}\n\n{found['description']}")
    say_pairs(
        "Tables ([data])",
        [
            (t["name"], f"{'' if t['required'] else 'Optional. '}{t['help']} {t['layout']}")
            for t in found["tables"]
        ],
    )
    say_pairs("Options ([options])", [(o["name"], _option(o)) for o in found["options"]])
    say_pairs("Parameters ([priors])", [(_name(p), _parameter(p)) for p in found["parameters"]])
    say_pairs("Also reported", [(_name(q), q["help"]) for q in found["quantities"]])
    for heading, text in {
        "Examples": ", ".join(found["examples"]),
        "Cite": found["citation"],
    }.items():
        if text:
            typer.echo(typer.style(f"\n{heading}", bold=True))
            say(text, indent=2)


def init(
    example: Annotated[str, typer.Argument(help="A name from `ecoplug list`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    force: Force = False,
) -> None:
    """Write an example's analysis.toml and its tables, to run or edit."""
    path = catalogue.init(example, folder, force=force)
    names = sorted(file.name for file in folder.iterdir() if not file.name.startswith("."))
    say(f"Wrote {', '.join(names)} in {folder}. Next:")
    typer.echo(f"  ecoplug fit {shlex.quote(str(path))} --out {shlex.quote(str(folder / 'fit'))}")


def _name(declared: dict[str, Any]) -> str:
    return declared["name"] + (f"[{', '.join(declared['dims'])}]" if declared["dims"] else "")


def _option(option: dict[str, Any]) -> str:
    default = option["default"]
    shown = "" if default in (None, (), {}) else f" Default: {json.dumps(default)}."
    return f"{option['help']} Takes {option['accepts']}.{shown}"


def _parameter(parameter: dict[str, Any]) -> str:
    text = f"{parameter['help']} {'Random effect' if parameter['random'] else 'Prior'}: "
    text += parameter["prior"]
    if (plausible := parameter["plausible"]) and all(map(math.isfinite, plausible)):
        text += f"; plausible from {plausible[0]:g} to {plausible[1]:g}"
    return f"{text.strip()}."
