"""Time recovery tests on barents-sea: `python benchmarks/recovery.py [ml] [nuts]`.

ml    200 replicates with one search and Wald intervals, cold and warm on two workers, and warm on
      one; then a tenth as many
nuts  100 replicates on two workers, cold
"""

from pathlib import Path

from measure import command, run_parts

import ecoplug as ep


def recover(label: str, folder: Path, method: str, replicates: int, workers: int) -> None:
    if not (folder / "sea").exists():
        ep.init("barents-sea", folder / "sea")
    command(
        f"{replicates} {method} replicates, {workers} workers, {label}",
        *("recover", folder / "sea" / "analysis.toml", "--method", method),
        *("--replicates", replicates, "--workers", workers),
        *("--set", "fit.starts=1", "--set", "fit.intervals=wald") * (method == "ml"),
        out=folder / f"{replicates}-{method}",
        cache=folder / "cache",
    )


def ml(folder: Path) -> None:
    recover("cold", folder, "ml", 200, 2)
    for replicates, workers in ((200, 2), (200, 1), (20, 1)):
        recover("warm", folder, "ml", replicates, workers)


if __name__ == "__main__":
    run_parts({"ml": ml, "nuts": lambda folder: recover("cold", folder, "nuts", 100, 2)}, __doc__)
