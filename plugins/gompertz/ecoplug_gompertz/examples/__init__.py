"""The examples, and the public data that three of them are built from."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent


def _from_marss(name: str, file: str, sha256: str, summary: str, credit: str) -> ep.Dataset:
    return ep.Dataset.on_github(
        name,
        repository="atsa-es/MARSS",
        commit="bf06ca8e4d2bbeb0655cfcb9a8562ae7963d3d53",
        files={f"data/{file}": sha256},
        summary=summary,
        credit=credit,
        licence="The MARSS package is GPL-2; none is stated for the data alone.",
    )


ISLE_ROYALE = _from_marss(
    "marss_isle_royale",
    "isleRoyal.rda",
    "caed51c27cc1a362036af2c13fe25e73cd892d6af885fcaa01d73d539cdba50f",
    "Isle Royale wolves and moose, with climate, 1959 to 2011",
    "Peterson, Vucetich and colleagues, Michigan Technological University; climate from the "
    "Western Regional Climate Center",
)
LAKE_WASHINGTON = _from_marss(
    "marss_lake_washington",
    "lakeWAplankton.rda",
    "24eb1c1395f8c8c5ccbb4d1a39df61be69f42ceff0b44f0b9ab468507cd68dfc",
    "Lake Washington plankton by month, 1962 to 1994",
    "W. T. Edmondson's database, supplied by D. Schindler, University of Washington",
)
HARBOR_SEAL = _from_marss(
    "marss_harbor_seal",
    "harborSealWA.rda",
    "10aa8731cda967522db9d4b2fdd697c8709daf20890b4c5dc1d4bf17d8ad0444",
    "Log counts of harbor seals in five regions of Washington, 1978 to 1999",
    "Jeffries et al. 2003",
)
DATASETS = [ISLE_ROYALE, LAKE_WASHINGTON, HARBOR_SEAL]


def _isle_royale() -> dict[str, Any]:
    frame = ep.read_frame(ep.Source(ISLE_ROYALE.path("isleRoyal.rda")))
    climate = ["jan.feb.ave.temp", "jan.feb.ave.precip", "july.sept.ave.temp"]
    return {
        "counts.csv": frame[["Year", "Wolf", "Moose"]],
        "climate.csv": frame[["Year", *climate]],
    }


def _lake_washington() -> dict[str, Any]:
    path = LAKE_WASHINGTON.path("lakeWAplankton.rda")
    frame = ep.read_frame(ep.Source(path, sheet="lakeWAplanktonTrans"))
    return {
        "plankton.csv": frame[["Year", "Month", "Greens", "Bluegreens"]],
        "water.csv": frame[["Year", "Month", "Temp", "TP"]],
    }


def _harbor_seal() -> dict[str, Any]:
    return {"log_counts.csv": ep.read_frame(ep.Source(HARBOR_SEAL.path("harborSealWA.rda")))}


def _example(name: str, summary: str, **more: Any) -> ep.Example:
    return ep.Example(name, summary, _HERE / name, **more)


EXAMPLES = [
    _example("barents-sea", "Five species and sea ice, as in the paper (simulated)", demo=True),
    _example("elk-wolf", "Two species and snow, which a fit recovers well (simulated)"),
    _example("isle-royale", "Wolves and moose (real)", tables=_isle_royale),
    _example("lake-washington", "Monthly plankton with covariates (real)", tables=_lake_washington),
    _example("harbor-seal", "Five regions, with gaps (real)", tables=_harbor_seal),
]
