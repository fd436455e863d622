"""A simulated example of each model, and two of public data."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent

PARUS = ep.Dataset.on_github(
    "parus",
    repository="kingaa/pomp",
    commit="a5fec2ae7959d292be2717db6d1858c50715aa02",
    files={"data/parus.csv": "d1eac5446f1df871c7481fe9dad7bb6c2ee12ee40d3c7f06091dc180555b1e6b"},
    summary="Great tits in Wytham Wood, 1960-1986",
    credit="McCleery and Perrins (1991), in Bird Population Studies, pp. 129-147; through the "
    "Global Population Dynamics Database (series 10163) and the R package pomp.",
    licence="pomp is GPL-3; none is stated for the data alone",
)
LYNX_HARE = ep.Dataset.on_github(
    "lynx_hare",
    repository="stan-dev/example-models",
    commit="2847a61097354785ceda9fba40c7f761d6664491",
    files={
        "knitr/lotka-volterra/hudson-bay-lynx-hare.csv": (
            "66d3b24d30221a5654ab48cc461ea1d3f725f8f5719016f702cfb56610b4ee63"
        )
    },
    summary="Thousands of lynx and hare pelts of the Hudson's Bay Company, 1900-1920",
    credit="Hewitt (1921), as tabulated by Howard (2009) and used by Carpenter (2018).",
    licence="none is stated for the data",
)
DATASETS = [PARUS, LYNX_HARE]


def _table(dataset: ep.Dataset) -> Any:
    import pandas as pd

    path = dataset.path(dataset.files[0].name)
    return pd.read_csv(path, comment="#", sep=r"\s*[,;]\s*", engine="python")


def _great_tit() -> dict[str, Any]:
    return {"counts.csv": _table(PARUS).rename(columns={"pop": "Great tit"})}


def _lynx_hare() -> dict[str, Any]:
    return {"pelts.csv": _table(LYNX_HARE).rename(columns={"Year": "year"})}


_SIMULATED = {
    "random-walk": "A slow decline, with no density dependence",
    "ricker": "A population that grows to its capacity and overshoots it",
    "beverton-holt": "A population that grows to its capacity",
    "theta-logistic": "A population that feels crowding only near its capacity",
    "allee": "A small population that is slow to take off",
    "delayed-density": "A population that cycles",
    "lotka-volterra": "Cycles of a predator and its prey",
}
EXAMPLES = [
    *(ep.Example(name, f"{what} (simulated)", _HERE / name) for name, what in _SIMULATED.items()),
    ep.Example("great-tit", "27 yearly counts (real)", _HERE / "great-tit", tables=_great_tit),
    ep.Example("lynx-hare", "21 years of pelts (real)", _HERE / "lynx-hare", tables=_lynx_hare),
]
