"""Time and memory of EcoState fits: `python benchmarks/ecostate.py [ml] [six-taxa] [nuts]`.

ml        the command `ecoplug fit` on bering-sea, with an empty compile cache and then a full one
six-taxa  simulations of six-taxa, each refitted with and without process error
nuts      the command on bering-sea by nuts
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPLICATES = 5


def command(label: str, folder: Path, *settings: str) -> None:
    out = folder / label.replace(" ", "-")
    program = [sys.executable, "-c", "from ecoplug._cli.main import main; main()"]
    began = time.perf_counter()
    process = subprocess.Popen(
        [*program, "fit", folder / "bering-sea" / "analysis.toml", "--out", out, *settings],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if (code := os.waitstatus_to_exitcode(status)) not in (0, 3):
        raise SystemExit(f"{label}: ecoplug fit ended with status {code}.")
    gigabytes = usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
    summary = json.loads((out / "summary.json").read_text())
    keys = ("converged", "max_gradient", "max_r_hat", "min_ess_bulk", "divergences")
    print(
        f"{label}: {time.perf_counter() - began:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s of "
        f"CPU, {gigabytes:.2f} GB;",
        {key: summary[key] for key in keys if key in summary},
        flush=True,
    )


def six_taxa(folder: Path) -> None:
    import ecoplug as ep

    simulations = [
        ep.simulate(folder / "six-taxa" / "analysis.toml", seed=seed)
        for seed in range(1, REPLICATES + 2)
    ]
    for label, taxa in (("with process error", "all"), ("without", [])):
        walls, cpus, converged = [], [], 0
        for simulation in simulations:
            wall, cpu = time.perf_counter(), time.process_time()
            converged += ep.fit(simulation.analysis, set={"options.process_error": taxa}).converged
            walls.append(time.perf_counter() - wall)
            cpus.append(time.process_time() - cpu)
        print(
            f"six-taxa {label}: the first fit {walls[0]:.1f} s ({cpus[0]:.1f} s of CPU); then a "
            f"median of {statistics.median(walls[1:]):.1f} s ({statistics.median(cpus[1:]):.1f}), "
            f"at most {max(walls[1:]):.1f} s ({max(cpus[1:]):.1f}); {converged} of {len(walls)} "
            "converged",
            flush=True,
        )


def main(parts: list[str]) -> None:
    if set(parts) - {"ml", "six-taxa", "nuts"}:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        import ecoplug as ep

        for example in ("bering-sea", "six-taxa"):
            ep.init(example, folder / example)
        os.environ["ECOPLUG_CACHE"] = str(folder / "cache")
        if "ml" in parts:
            command("bering-sea cold", folder)
            command("bering-sea warm", folder)
        if "nuts" in parts:
            command("bering-sea nuts", folder, "--method", "nuts")
        if "six-taxa" in parts:
            six_taxa(folder)


if __name__ == "__main__":
    main(sys.argv[1:] or ["ml", "six-taxa", "nuts"])
