"""Time the age-structured examples: `python benchmarks/age_structured.py [polar-cod] [capelin]`.

Each is fitted with an empty compile cache and then with a full one, and so are its scenarios.
capelin needs its public data.
"""

from functools import partial
from pathlib import Path

from measure import command, run_parts

import ecoplug as ep


def example(name: str, folder: Path) -> None:
    sources = {"fit": ep.init(name, folder / name), "scenario": folder / "fit"}
    for verb, source in sources.items():
        for state in ("cold", "warm"):
            label = f"{name} {verb} {state}"
            command(label, verb, source, out=folder / verb, cache=folder / "cache")


if __name__ == "__main__":
    run_parts({name: partial(example, name) for name in ("polar-cod", "capelin")}, __doc__)
