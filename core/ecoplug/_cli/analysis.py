"""The commands ``validate`` and ``simulate``."""

import shlex

import typer

import ecoplug
from ecoplug._cli.shared import Data, File, Force, Method, Out, Seed, Set, parse_overrides, say


def validate(
    file: File, method: Method = None, seed: Seed = None, data: Data = None, set: Set = None
) -> None:
    """Check an analysis and its tables without compiling, and say what was understood."""
    for sentence in ecoplug.validate(file, method=method, seed=seed, **parse_overrides(data, set)):
        say(sentence, hang=2)
    typer.echo(f"{file} is valid.")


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
