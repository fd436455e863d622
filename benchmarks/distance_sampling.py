"""Time distance sampling: `python benchmarks/distance_sampling.py [ptarmigan] [norway] [scaling]`.

The two examples are fitted with their defaults and an empty compile cache. `scaling` times one
gradient of the posterior at the size of ptarmigan, and at ten times its lines and detections.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from measure import command
from ptarmigan_tables import EXAMPLES, design

import ecoplug as ep

_GRADIENTS = 200


def fit(example: str, folder: Path) -> pd.DataFrame:
    analysis, out = ep.init(example, folder / example), folder / "out"
    command(f"{example} cold", "fit", analysis, out=out, cache=folder / "cache")
    return pd.read_csv(out / "estimates.csv", index_col="parameter")


def ptarmigan(folder: Path) -> None:
    table = fit("ptarmigan", folder)[["estimate", "sd", "lower", "upper"]]
    truth = tomllib.loads((folder / "ptarmigan" / "analysis.toml").read_text("utf-8"))["truth"]
    slopes = [name for name in truth if name.endswith(("_effect", "_interaction", "_dependence"))]
    table = table.loc[slopes].assign(truth=pd.Series(truth))
    table["error in sd"] = (table["estimate"] - table["truth"]) / table["sd"]
    print(table.round(3).to_string())
    covered = table["truth"].between(table["lower"], table["upper"])
    print(f"The 95% intervals hold {covered.sum()} of {len(slopes)} true slopes.", flush=True)


def norway(folder: Path) -> None:
    shown = ["detection_scale", "density_dependence", "rodent_effect", "density"]
    print(fit("norway", folder).loc[shown, ["estimate", "lower", "upper"]].round(3).to_string())


def scaling(_: Path) -> None:
    from ecoplug._api.opening import open_analysis
    from ecoplug._likelihood.route import choose_route
    from ecoplug._methods.nuts.parameterisation import PARAMETERISATIONS

    costs = []
    for regions in (36, 360):
        tables = design(regions, lines_each=10, years=11)
        study = open_analysis(EXAMPLES / "ptarmigan" / "analysis.toml", data=tables)
        problem = ep.Problem(study, bayesian=True)
        problem.route = choose_route(
            problem.system, problem.data, problem.start, fast=True, states="auto"
        )
        target = PARAMETERISATIONS[problem.route.states](problem.system)
        log_density = target.density(problem)
        log_density(
            position := np.append(problem.start, np.zeros(target.size - len(problem.start)))
        )
        began = time.process_time()
        for _ in range(_GRADIENTS):
            log_density(position)
        costs.append(1000 * (time.process_time() - began) / _GRADIENTS)
        print(
            f"{len(tables['lines']):,} lines, {len(tables['detections']):,} detections, "
            f"{target.size:,} unknowns: {costs[-1]:.2f} ms of CPU a gradient",
            flush=True,
        )
    print(f"Ten times the data cost {costs[1] / costs[0]:.1f} times as much.")


PARTS = {part.__name__: part for part in (ptarmigan, norway, scaling)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as place:
            PARTS[name](Path(place))
