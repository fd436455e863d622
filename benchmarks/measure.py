"""Timing a command of ecoplug in a process of its own, and choosing a script's parts."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it

_SHOWN = (
    *("converged", "max_gradient", "max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences"),
    *("passed", "failed_fits"),
)


def command(label: str, *arguments: Any, out: Path, cache: Path) -> dict[str, Any]:
    """Print the wall time, CPU time and peak memory of one command; returns its summary.json."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "ecoplug", *map(str, arguments), "--out", out, "--force"],
        env={**os.environ, "ECOPLUG_CACHE": str(cache)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - began
    if (code := os.waitstatus_to_exitcode(status)) not in (0, 3):
        raise SystemExit(f"{label}: ecoplug ended with status {code}.")
    gigabytes = usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    cpu = usage.ru_utime + usage.ru_stime
    print(
        f"{label}: {wall:.1f} s, {cpu:.1f} s of CPU, {gigabytes:.2f} GB;",
        {key: summary[key] for key in _SHOWN if key in summary},
        flush=True,
    )
    return summary


def run_parts(parts: Mapping[str, Callable[[Path], Any]], usage: str | None) -> None:
    """Run the parts named on the command line, or all, each in an empty folder.

    The folders are kept under the one that BENCH_OUT names, if it is set.
    """
    if set(sys.argv[1:]) - set(parts):
        raise SystemExit(usage)
    kept = os.environ.get("BENCH_OUT")
    for name in sys.argv[1:] or parts:
        if kept:
            parts[name](Path(tempfile.mkdtemp(prefix=f"{name}-", dir=kept)))
        else:
            with tempfile.TemporaryDirectory() as place:
                parts[name](Path(place))
