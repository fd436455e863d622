"""Timing a command of ecoplug in a process of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

_SHOWN = ("converged", "max_gradient", "max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences")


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
    print(
        f"{label}: {wall:.1f} s, {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {gigabytes:.2f} GB;",
        {key: summary[key] for key in _SHOWN if key in summary},
        flush=True,
    )
    return summary
