"""Time EcoState fits: `python benchmarks/ecostate.py [ml] [six-taxa] [others] [nuts]`.

ml        the command `ecoplug fit` on bering-sea, with an empty compile cache and then a full one
six-taxa  simulations of six-taxa, each refitted with and without process error
others    the paper's other three specifications of bering-sea, cold
nuts      the command on bering-sea by nuts, cold
"""

import statistics
import time
from pathlib import Path

from measure import command, run_parts

import ecoplug as ep

REPLICATES = 5


def fit(label: str, folder: Path, file: str = "analysis.toml", *flags: str) -> None:
    if not (folder / "web").exists():
        ep.init("bering-sea", folder / "web")
    arguments = ("fit", folder / "web" / file, *flags)
    command(f"bering-sea {label}", *arguments, out=folder / label, cache=folder / "cache")


def six_taxa(folder: Path) -> None:
    analysis = ep.init("six-taxa", folder)
    simulations = [ep.simulate(analysis, seed=seed) for seed in range(1, REPLICATES + 2)]
    for label, taxa in (("with process error", "all"), ("without", [])):
        times, converged = [], 0
        for simulation in simulations:
            began = time.perf_counter()
            converged += ep.fit(simulation.analysis, set={"options.process_error": taxa}).converged
            times.append(time.perf_counter() - began)
        print(
            f"six-taxa {label}: the first fit {times[0]:.1f} s; then a median of "
            f"{statistics.median(times[1:]):.1f} s, at most {max(times[1:]):.1f} s; {converged} of "
            f"{len(times)} converged",
            flush=True,
        )


PARTS = {
    "ml": lambda folder: [fit(state, folder) for state in ("cold", "warm")],
    "six-taxa": six_taxa,
    "others": lambda folder: [
        fit(name, folder, f"{name}.toml") for name in ("priors", "no-process-error", "no-catch")
    ],
    "nuts": lambda folder: fit("nuts", folder, "analysis.toml", "--method", "nuts"),
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
