"""Time cross mapping against pyEDM, the paper's experiment, and how cross mapping scales.

    python benchmarks/seasonal_web.py [peer] [experiment] [scaling] [--pyedm PYTHON]

pyEDM's licence keeps it out of ecoplug's environment. Install it in one of its own, and name that
environment's interpreter with --pyedm or PEER_PYTHON; without it the peer is skipped.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = [10, 16, 25, 39, 62, 97, 153, 241, 380, 598]
# Each side averages 100 libraries; at the smallest size one library's skill varies by about 0.1.
AGREEMENT = 0.05

_TIMED = """
import json, resource, sys, time
import pandas as pd
{setup}
def cpu():
    kinds = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(kind)[:2]) for kind in kinds)
if __name__ == "__main__":
    table, times = pd.read_csv("series.csv"), []
    for _ in range(3):
        wall, used = time.perf_counter(), cpu()
        skill = run(table)
        times.append((time.perf_counter() - wall, cpu() - used))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps(dict(first=times[0], warm=min(times[1:]), peak=peak, skill=skill)))
"""
_OURS = f"""
from ecoplug_cross_mapping import ccm
def run(table):
    found = ccm(table, embedding=3, library_sizes={SIZES}, libraries=100, surrogates=0)
    return found.skill.sort_values(["source", "target", "library_size"])["skill"].tolist()
"""
_PYEDM_MATRIX = f"""
import pyEDM
def run(table):
    maps = pyEDM.CCM_Matrix(table, 3, libSizes={SIZES}, sample=100, seed=1, parallel=PARALLEL)
    maps.Run()
    count = table.shape[1] - 1
    pairs = [(a, b) for a in range(count) for b in range(count) if a != b]
    return [float(skill) for pair in pairs for skill in maps.tensor[pair]]
"""


def chain_of_maps(points: int, count: int) -> pd.DataFrame:
    """Chaotic logistic maps, each driven by the one before."""
    rng = np.random.default_rng(1)
    rates, rows = rng.uniform(3.72, 3.8, count), [rng.uniform(0.2, 0.6, count)]
    for _ in range(points + 99):
        now = rows[-1]
        rows.append(now * (rates * (1 - now) - 0.1 * np.r_[0, now[:-1]]))
    table = pd.DataFrame(rows[100:], columns=[f"series {i:02d}" for i in range(count)])
    table.insert(0, "year", 1001 + np.arange(points))
    return table


def timed(python: str, setup: str, folder: Path, cache: str) -> dict:
    (folder / "timed.py").write_text(_TIMED.format(setup=setup))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
    done = subprocess.run(
        [python, "timed.py"], cwd=folder, env=environment, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def peer(folder: Path, pyedm: str | None) -> None:
    print("Cross mapping of 5 series of 600 points: 20 maps, 10 sizes, 100 libraries")
    chain_of_maps(600, 5).to_csv(folder / "series.csv", index=False)
    results = {"ecoplug": timed(sys.executable, _OURS, folder, "cache")}
    if pyedm is None:
        print("  pyEDM: skipped, because it is not installed")
    for name, parallel in {"pyEDM, one process": False, "pyEDM, all cores": True}.items():
        if pyedm is not None:
            setup = _PYEDM_MATRIX.replace("PARALLEL", str(parallel))
            results[name] = timed(pyedm, setup, folder, "cache")
    ours = results["ecoplug"]
    for name, result in results.items():
        line = (
            f"  {name}: cold {result['first'][0]:.2f} s, warm {result['warm'][0]:.2f} s "
            f"({result['warm'][1]:.2f} s CPU), peak {result['peak']:.0f} MB"
        )
        if result is not ours:
            gap = np.abs(np.subtract(result["skill"], ours["skill"])).max()
            ratio = f"{result['warm'][0] / ours['warm'][0]:.1f} times our warm time"
            line += (
                f"; skills differ by up to {gap:.3f}: {ratio if gap < AGREEMENT else 'DISAGREE'}"
            )
        print(line)


def experiment(folder: Path) -> None:
    command = [sys.executable, "-c", "from ecoplug._cli.main import main; main()"]
    caches = {"ECOPLUG_CACHE": str(folder / "cold"), "NUMBA_CACHE_DIR": str(folder / "cold")}
    subprocess.run([*command, "init", "bylot", "bylot"], cwd=folder, check=True)
    wall, before = time.perf_counter(), os.times()
    subprocess.run(
        [*command, "ccm-experiment", "bylot/analysis.toml", "--out", "experiment"],
        cwd=folder,
        env=os.environ | caches,
        check=True,
    )
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    print(f"The paper's experiment, cold: {time.perf_counter() - wall:.0f} s ({cpu:.0f} s CPU)")


def scaling() -> None:
    from ecoplug_cross_mapping import ccm

    ccm(chain_of_maps(100, 2))
    print("The whole of ccm with its defaults, warm")
    for points, count in [(600, 5), (6000, 5), (600, 50)]:
        table, used = chain_of_maps(points, count), time.process_time()
        ccm(table)
        print(f"  {count} series of {points} points: {time.process_time() - used:.1f} s CPU")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["peer", "experiment", "scaling"])
    parser.add_argument("--pyedm", default=os.environ.get("PEER_PYTHON"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "peer": lambda: peer(Path(scratch), arguments.pyedm),
            "experiment": lambda: experiment(Path(scratch)),
            "scaling": scaling,
        }
        for part in arguments.parts:
            parts[part]()
