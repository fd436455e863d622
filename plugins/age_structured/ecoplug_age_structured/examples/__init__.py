"""The examples, and the public data that one of them is built from."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent
_MATURING_LENGTH_CM = 14

CAPELIN = ep.Dataset.on_github(
    "barents_capelin",
    repository="IMRpelagic/bifrost",
    commit="4d4a30aa35db71e0bc3a9ad819ac3a89ad7b189f",
    files={"data/cap.rda": "f51e87ba12484b0e012433fc634a25bdf68fab6a11e99e6dd8c05cd6e4b3993d"},
    summary="Barents Sea capelin by length and age, 1972 to 2019",
    credit="Institute of Marine Research, Norway",
    licence="The bifrost package is MIT.",
)
CLIMATE = ep.Dataset.on_github(
    "barents_climate",
    repository="Bhusson-imr/ECE_fish_barentssea",
    commit="1d8eeefb752c36e8bf8fac8babd03aaf147ba19b",
    files={
        "input_data/EnvMat.dat": "81b2eb8030c15ca464e352548fa1fab8b9acfdbfd8e412c3594760e0e4dc6438"
    },
    summary="Barents Sea ice extent in June, heat and freshwater content, 1970 to 2019",
    credit="Husson et al., from NSIDC and Norwegian-Russian surveys",
    licence="None is stated.",
)
COD = ep.Dataset.on_github(
    "barents_cod",
    repository="ices-eg/wg_MGWG",
    commit="3b9378a6ea1a7a7e48862cc9aa0104de41c36aff",
    files={
        f"selectivity/data/ne_arctic/{name}": sha256
        for name, sha256 in (
            ("natage.csv", "1c6e17bf70c057fc2fba164fabac306495e0f33813c13d2bd2198c3ed27374a1"),
            ("wstock.csv", "b792faf2d06e5c47681387b7a5d9ca2c560747a0319b80e301475233f7b17a21"),
        )
    },
    summary="Northeast Arctic cod, assessed numbers and weights at age, 1946 to 2018",
    credit="ICES Arctic Fisheries Working Group, 2018",
    licence="None is stated.",
)
DATASETS = [CAPELIN, CLIMATE, COD]


def _capelin() -> dict[str, Any]:
    import numpy as np
    import pandas as pd

    survey = ep.read_frame(ep.Source(CAPELIN.path("cap.rda")))
    by_length = survey[["1", "2", "3", "4", "5"]].fillna(0)
    by_length = by_length.assign(**{"4": by_length["4"] + by_length["5"]}).drop(columns="5")
    numbers = by_length.groupby(survey["year"]).sum().round(4)
    biomass = by_length.mul(survey["meanweight(g)"], axis=0)
    mature = biomass[survey["meanlength(cm)"] > _MATURING_LENGTH_CM]
    ages = {
        "age": [1, 2, 3, 4],
        "weight": (biomass.sum() / by_length.sum()).round(1).to_numpy(),
        "maturity": (mature.sum() / biomass.sum()).round(2).to_numpy(),
    }
    climate = ep.read_frame(ep.Source(CLIMATE.path("EnvMat.dat"))).set_index("Year")
    cod, weight = (
        ep.read_frame(ep.Source(COD.path(name))).set_index("Year")
        for name in ("natage.csv", "wstock.csv")
    )
    covariates = {
        "ice": climate["June_sea_ice_extent_BS"] / 1e5,
        "cod": np.log((cod * weight).sum(axis=1, skipna=False) / 1e6),
    }
    return {
        "numbers.csv": numbers.set_axis(["age1", "age2", "age3", "age4+"], axis=1).reset_index(),
        "ages.csv": pd.DataFrame(ages),
        "covariates.csv": pd.DataFrame(covariates).dropna().round(4).reset_index(names="year"),
    }


EXAMPLES = [
    ep.Example(
        "polar-cod", "Ages 0 to 4, with the paper's scenarios (simulated)", _HERE / "polar-cod"
    ),
    ep.Example("sprat", "Ages 0 to 3, which a fit recovers well (simulated)", _HERE / "sprat"),
    ep.Example(
        "capelin", "Barents Sea capelin, ice and cod (real)", _HERE / "capelin", tables=_capelin
    ),
]
