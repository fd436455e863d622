"""The examples, and the public data that two of them are built from."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent
_PORTAL = (
    "Volunteers of Hønsefuglportalen (NINA and landowners), prepared by E. B. Nilsen and others"
)
_FIRST_YEAR = 2009

WREN = ep.Dataset.on_github(
    "distance_wren",
    repository="DistanceDevelopment/Distance",
    commit="f161b2346995481e4386d476387ff8c8e1367fbe",
    files={
        "data/wren_lt.RData": "3d47879da28e5b8635fa3f44bb2ef713f715b24e8bd9b8850137ebb117bddbe7"
    },
    summary="Winter wrens on 19 line transects at Montrave, Scotland",
    credit="Steve Buckland",
    licence="The Distance package is GPL (>= 2); none is stated for the data alone.",
)
PTARMIGAN = ep.Dataset.on_github(
    "ptarmigan_norway",
    repository="ErlendNilsen/Ptarmigan_Trend_ET",
    commit="67d0d6952d60c9702f734e73efb961ae1a6a4b10",
    files={
        "Bugs_GBIF_data2009_2019.RData": (
            "d9a0e43deb181ccbe8a7ca48b9821e23b7869eb53504af4f17429a80718e32e8"
        )
    },
    summary="Willow ptarmigan on 1,839 Norwegian line transects, 2009 to 2019",
    credit=_PORTAL,
    licence="None is stated; the repository offers the file for reuse.",
)
RODENTS = ep.Dataset.on_github(
    "ptarmigan_rodents",
    repository="ErlendNilsen/OpenPop_Integrated_DistSamp",
    commit="3e032b91ee99827db2b03a1989c9963631eed0cf",
    files={
        "data/Rodent_data.rds": "c4299235d178aeeebaff1e670fb0dd8b385b34250c18aa1ac8c0b494b0c83ce9"
    },
    summary="Rodent sightings on Norwegian ptarmigan transects, 1999 to 2022",
    credit=_PORTAL,
    licence="The repository is GPL-3.",
)
DATASETS = [WREN, PTARMIGAN, RODENTS]


def _wren() -> dict[str, Any]:
    return {"survey.csv": ep.read_frame(ep.Source(WREN.path("wren_lt.RData"), sheet="wren_lt"))}


def _norway() -> dict[str, Any]:
    import numpy as np
    import pandas as pd

    lists = ep.read_r(PTARMIGAN.path("Bugs_GBIF_data2009_2019.RData"))["bugs.data_GBIF_Total"]
    effort, counts = lists["TransectLength"].to_numpy(), lists["NuIndivs"].to_numpy()
    line, year = np.indices(effort.shape).reshape(2, -1)
    sightings = ep.read_frame(ep.Source(RODENTS.path("Rodent_data.rds")))
    sightings = sightings[sightings["year"].between(_FIRST_YEAR, _FIRST_YEAR + year.max())]
    rodents = sightings.groupby("year")["rodentOcc"].agg(present="sum", surveys="count")
    return {
        "lines.csv": pd.DataFrame(
            {"line": np.arange(len(effort)) + 1, "region": lists["site2"].astype(int)}
        ),
        "line_years.csv": pd.DataFrame(
            {
                "line": line + 1,
                "year": year + _FIRST_YEAR,
                "effort": effort.ravel(),
                "count": pd.array(counts.ravel(), "Int64"),
            }
        ),
        "detections.csv": pd.DataFrame(
            {
                "year": lists["detectionYear"].astype(int) - 1 + _FIRST_YEAR,
                "region": lists["detectionSite2"].astype(int),
                "distance": lists["y"],
            }
        ),
        "rodents.csv": rodents.reset_index(),
    }


def _example(name: str, summary: str, **more: Any) -> ep.Example:
    return ep.Example(name, summary, _HERE / name, **more)


EXAMPLES = [
    _example("wren", "One line-transect survey, in a flat table (real)", tables=_wren),
    _example("grouse", "40 lines over 12 years, which a fit recovers well (simulated)"),
    _example("ptarmigan-small", "Every part of the model, on 36 lines (simulated)"),
    _example("ptarmigan", "360 lines over 11 years, as in the paper (simulated)"),
    _example("norway", "A national programme of 1,839 lines (real)", tables=_norway),
]
