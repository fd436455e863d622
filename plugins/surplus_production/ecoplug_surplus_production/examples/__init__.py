"""The examples, and the public data that one of them is built from."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent

ALBACORE = ep.Dataset.on_github(
    "albacore",
    repository="DTUAqua/spict",
    commit="0c750002a4f85362ef903108256cf59b72c94250",
    files={
        "data/pol_albacore.txt": "11aae132d01be0539c51ed42717c9e475da3c589213d45ae0a03412af82c7a10"
    },
    summary="South Atlantic albacore, catch and catch per unit effort, 1967 to 1989",
    credit="Polacheck, Hilborn and Punt 1993",
    licence="The spict package is GPL (>= 3); none is stated for the data alone.",
)


def _albacore() -> dict[str, Any]:
    frame = ep.read_frame(ep.Source(ALBACORE.path("pol_albacore.txt")))
    return {"catch.csv": frame[["time", "catch"]], "index.csv": frame[["time", "CPUE"]]}


DATASETS = [ALBACORE]
EXAMPLES = [
    ep.Example(
        "simulated-stock", "Fished down, then rebuilt (simulated)", _HERE / "simulated-stock"
    ),
    ep.Example("two-surveys", "60 years, which a fit recovers (simulated)", _HERE / "two-surveys"),
    ep.Example("albacore", "South Atlantic albacore (real)", _HERE / "albacore", tables=_albacore),
]
