"""Time the Gompertz examples: `python benchmarks/gompertz.py [barents-sea] [isle-royale] [demo]`.

Each command runs with an empty compile cache, and then with a full one. Each example is also
refitted within one process, without a report, as a notebook would do it.
"""

import sys
import tempfile
import time
from pathlib import Path

from measure import command

import ecoplug as ep

PARTS = ("barents-sea", "isle-royale", "demo")


def refit(name: str, analysis: Path) -> None:
    ep.fit(analysis)
    wall, cpu = time.perf_counter(), time.process_time()
    summary = ep.fit(analysis, seed=2).summary
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    rate = f"; {summary['min_ess_bulk'] / cpu:.0f} ESS a CPU second" if summary["bayesian"] else ""
    print(f"{name} refit: {wall:.2f} s, {cpu:.2f} s of CPU{rate}", flush=True)


def main(parts: list[str]) -> None:
    if set(parts) - set(PARTS):
        raise SystemExit(__doc__)
    for name in parts:
        with tempfile.TemporaryDirectory() as place:
            folder = Path(place)
            analysis = None if name == "demo" else ep.init(name, folder / name)
            arguments = ["fit", analysis] if analysis else ["demo"]
            for state in ("cold", "warm"):
                command(f"{name} {state}", *arguments, out=folder / "out", cache=folder / "cache")
            if analysis:
                refit(name, analysis)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
