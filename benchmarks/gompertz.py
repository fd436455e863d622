"""Time the Gompertz examples: `python benchmarks/gompertz.py [barents-sea] [isle-royale] [demo]`.

Each command runs with an empty compile cache, and then with a full one.
"""

from functools import partial
from pathlib import Path

from measure import command, run_parts

import ecoplug as ep


def cold_and_warm(name: str, folder: Path) -> None:
    arguments = ["demo"] if name == "demo" else ["fit", ep.init(name, folder / name)]
    for state in ("cold", "warm"):
        command(f"{name} {state}", *arguments, out=folder / "out", cache=folder / "cache")


if __name__ == "__main__":
    names = ("barents-sea", "isle-royale", "demo")
    run_parts({name: partial(cold_and_warm, name) for name in names}, __doc__)
