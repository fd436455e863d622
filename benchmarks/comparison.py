"""Time the comparison of the Bering Sea surveys in docs/comparison.md, from a cold cache.

    python benchmarks/comparison.py [--out DIR] [--workers N]

The target is 10 minutes. The data come from ECOPLUG_DATA, or are downloaded.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_SECONDS = 600
NOT_CONVERGED = 3
GOMPERTZ = """\
model = "gompertz"

[data.observations]
path = "biomass.csv"
series = ["Pollock", "Cod", "Arrowtooth", "Copepod", "Other_zoop", "Chloro", "NFS", "Krill"]

[options]
years = [1982, 2021]
interactions = "self"

[fit]
method = "ml"
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="keep the results in this folder")
    parser.add_argument("--workers", default="2")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, program = Path(scratch) / "bering", [sys.executable, "-m", "ecoplug"]
        subprocess.run([*program, "init", "bering-sea", folder], check=True)
        (folder / "analysis.toml").rename(folder / "ecostate.toml")
        (folder / "gompertz.toml").write_text(GOMPERTZ)
        files = [folder / f"{name}.toml" for name in ("ecostate", "no-process-error", "gompertz")]
        options = ["--origins", "10", "--workers", arguments.workers]
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        status = subprocess.run(
            [*program, "compare", *files, *options, "--out", arguments.out or folder / "out"],
            env={**os.environ, "ECOPLUG_CACHE": str(Path(scratch) / "cache")},
        ).returncode
        wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{wall:.0f} s (target {TARGET_SECONDS}), {sum(after[:2]) - sum(before[:2]):.0f} s of CPU, "
        f"largest process {after.ru_maxrss / 2**20:.1f} GB, exit status {status}"
    )
    sys.exit(status not in (0, NOT_CONVERGED) or wall > TARGET_SECONDS)


if __name__ == "__main__":
    main()
