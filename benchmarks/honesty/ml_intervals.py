"""Is `ml` honest? `python benchmarks/honesty/ml_intervals.py [coverage] [sharpness] ...`.

coverage   how often 95% intervals hold the truth, in 400 series of each design; and statsmodels'
sharpness  the interval scores of states and forecasts over those of `nuts`, in 50 series
optimum    how often the default search is within 0.01 of the best of 50 starts, in the same 50
real       the same for each example with public data

Each prints a table of docs/fitting.md. It all takes over an hour of CPU time. If BENCH_OUT names a
folder, each series' results are kept there, and an interrupted run goes on from them.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

BENCHMARKS = Path(__file__).parents[1]
sys.path.insert(0, str(BENCHMARKS))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import attrs  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from coverage_designs import AHEAD, DESIGNS, simulate  # noqa: E402
from scipy.optimize import minimize  # noqa: E402

import ecoplug as ep  # noqa: E402

SERIES, COMPARED, STARTS = 400, 50, 50
KINDS = ("interaction", "intercept", "process SD", "observation SD", "states", "1 ahead", "5 ahead")
# As many draws as `ml` has, with small steps from the start.
REFERENCE = {"fit.chains": 2, "fit.draws": 500, "fit.target_accept": 0.95}
KEPT = Path(os.environ.get("BENCH_OUT") or tempfile.mkdtemp())


def analysis(name: str, number: int) -> dict[str, Any]:
    values = simulate(name, number)[1]
    table = pd.DataFrame(values, columns=["a", "b"][: values.shape[1]])
    counts = {"observations": "poisson"} if DESIGNS[name].observation_sd is None else {}
    data = {"observations": table.assign(year=1950 + table.index)}
    return {"model": "gompertz", "data": data, "observations": counts, "fit": {"seed": number}}


def judge(name: str, number: int, method: str) -> dict[str, Any]:
    """For each kind of quantity, the share covered and the mean interval score."""
    design, states = DESIGNS[name], simulate(name, number)[0]
    fit = ep.fit(analysis(name, number), method=method, set=REFERENCE if method == "nuts" else {})
    future, interaction = ep.forecast(fit, AHEAD).trajectories, np.array(design.interaction)

    def rows(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
        names = table["parameter" if "parameter" in table else "quantity"]
        return table[names.str.startswith(f"{prefix}[")]

    ahead = rows(future, "log_abundance")
    pairs = {
        "interaction": (rows(fit.estimates, "interaction_unscaled"), interaction.ravel()),
        "intercept": (
            rows(fit.estimates, "intercept_unscaled"),
            design.mean * (1 - interaction.sum(1)),
        ),
        "process SD": (rows(fit.estimates, "process_sd_unscaled"), design.process_sd),
        "observation SD": (rows(fit.estimates, "observation_sd_unscaled"), design.observation_sd),
        "states": (rows(fit.states, "log_abundance"), states[:-AHEAD].T.ravel()),
        "1 ahead": (ahead.iloc[::AHEAD], states[-AHEAD]),
        "5 ahead": (ahead.iloc[AHEAD - 1 :: AHEAD], states[-1]),
    }
    found = {key: fit.summary.get(key) for key in ("converged", "loglik", "on_boundary")}
    for kind, (table, truth) in pairs.items():
        if truth is not None:
            lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
            outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
            # A missing interval is NaN, and so covers nothing.
            found[kind] = [np.mean(outside == 0), np.mean(upper - lower + 40 * outside)]
    return found


@attrs.frozen
class ManyStarts(ep.FitMethod):
    """SciPy's optimiser, from starts far beyond the plausible. It shares only the likelihood."""

    def solve(self, problem: ep.Problem, seed: int) -> ep.Solution:
        def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = problem.log_likelihood(theta)
            return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e10, 0 * theta)

        def start(name: str) -> float:
            if "_sd" in name:
                return rng.uniform(np.log(0.02), np.log(1.5))
            return rng.uniform(-1, 1) if "interaction" in name else rng.normal(0, 0.3)

        rng = np.random.default_rng(seed)
        starts = [[start(name) for name in problem.names] for _ in range(STARTS)]
        found = [minimize(cost, theta, jac=True, method="L-BFGS-B") for theta in starts]
        best = min(found, key=lambda one: one.fun)
        point = problem.point(best.x)
        return ep.Solution(draws=point[None, None], converged=True, summary={"loglik": -best.fun})


def kept(label: str, count: int, work: Callable[[int], Any]) -> list[Any]:
    file = KEPT / f"{label}.jsonl"
    file.touch()
    with file.open("a") as stream:
        for number in range(len(file.read_text().splitlines()), count):
            print(json.dumps(work(number), default=float), file=stream, flush=True)
    return [json.loads(line) for line in file.read_text().splitlines()[:count]]


def fits(name: str, method: str, count: int) -> list[dict[str, Any]]:
    return kept(f"{method} {name}", count, lambda number: judge(name, number, method))


def peer(name: str) -> list[float]:
    if DESIGNS[name].observation_sd is None or "PEER_PYTHON" not in os.environ:
        return []
    command = [
        os.environ["PEER_PYTHON"],
        BENCHMARKS / "peers" / "statsmodels_coverage.py",
        name,
        str(SERIES),
    ]
    return kept(f"peer {name}", 1, lambda _: json.loads(subprocess.check_output(command)))[0]


def coverage(name: str) -> dict[str, str]:
    found = fits(name, "ml", SERIES)
    theirs = dict(zip(("interaction", *KINDS[-3:]), peer(name), strict=False))
    return {
        kind: f"{100 * np.mean([one[kind][0] for one in found]):.0f}"
        + (f" ({100 * theirs[kind]:.0f})" if kind in theirs else "")
        if kind in found[0]
        else ""
        for kind in KINDS
    } | {"not converged": str(sum(not one["converged"] for one in found))}


def sharpness(name: str) -> dict[str, str]:
    ours, bayesian = (fits(name, method, COMPARED) for method in ("ml", "nuts"))
    scores = [
        np.mean([[one[kind][1] for kind in KINDS[-3:]] for one in found], axis=0)
        for found in (ours, bayesian)
    ]
    return {
        kind: f"{ratio:.2f}" for kind, ratio in zip(KINDS[-3:], scores[0] / scores[1], strict=True)
    }


def optimum(name: str) -> dict[str, str]:
    def best(number: int) -> float:
        return ep.fit(analysis(name, number), method="many-starts").summary["loglik"]

    gaps = np.subtract(
        kept(f"starts {name}", COMPARED, best),
        [one["loglik"] for one in fits(name, "ml", COMPARED)],
    )
    return {"within 0.01": str((gaps < 0.01).sum()), "largest gap": f"{max(gaps.max(), 0):.3f}"}


def real(name: str) -> dict[str, str]:
    def both(_: int) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            path = ep.init(name, Path(folder) / name)
            many = {"fit.starts": STARTS, "fit.intervals": "wald"}
            found = [ep.fit(path, method="ml", set=given).summary for given in ({}, many)]
        return [found[0]["converged"], found[1]["loglik"] - found[0]["loglik"]]

    converged, gap = kept(f"real {name}", 1, both)[0]
    return {"converged": "yes" if converged else "no", "gap": f"{max(gap, 0):.3f}"}


def real_examples() -> list[str]:
    return [one["name"] for one in ep.list()["examples"] if "(real)" in one["summary"]]


PARTS = {"coverage": coverage, "sharpness": sharpness, "optimum": optimum, "real": real}
ep.register("many-starts", ManyStarts)
warnings.simplefilter("ignore", ep.EcoplugWarning)

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for part in sys.argv[1:] or PARTS:
        for place, name in enumerate(real_examples() if part == "real" else DESIGNS):
            row = {"design": name, **PARTS[part](name)}
            if not place:
                print(f"\n| {' | '.join(row)} |\n{'|---' * len(row)}|")
            print(f"| {' | '.join(row.values())} |", flush=True)
