"""Time the age-structured examples: `python benchmarks/age_structured.py [polar-cod] [capelin]`.

Each is fitted with an empty compile cache and then with a full one, and so are its scenarios.
capelin needs its public data.
"""

import sys
import tempfile
from pathlib import Path

from measure import command

import ecoplug as ep

PARTS = ("polar-cod", "capelin")


def main(parts: list[str]) -> None:
    if set(parts) - set(PARTS):
        raise SystemExit(__doc__)
    for name in parts:
        with tempfile.TemporaryDirectory() as place:
            folder = Path(place)
            sources = {"fit": ep.init(name, folder / name), "scenario": folder / "fit"}
            for verb, source in sources.items():
                for state in ("cold", "warm"):
                    label = f"{name} {verb} {state}"
                    command(label, verb, source, out=folder / verb, cache=folder / "cache")


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
