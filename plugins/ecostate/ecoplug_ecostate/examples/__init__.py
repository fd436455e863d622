"""The examples, and the public data sets that this plugin uses."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent
_RPATH = {
    "repository": "NOAA-EDAB/Rpath",
    "commit": "189d789db68ae1ac69c31ca44589416fb6a258c2",
    "licence": "US Government notice: free to use, copy and adapt.",
}

BERING_SEA = ep.Dataset.on_github(
    "bering_sea",
    repository="James-Thorson-NOAA/EcoState",
    commit="156b14da2c15d7f5c4344c4d9d0d737455122bf4",
    files={
        "data/eastern_bering_sea.rda": (
            "ad671c6b4403d7b6b1efd07a986de9574ca975ea97d893f3aa2d784a4da56eed"
        )
    },
    summary="Surveys, catches and food web of the eastern Bering Sea. The fur seal series is "
    "post-processed, and no abundance index for other uses.",
    credit="Collected by NOAA's Alaska Fisheries Science Center; compiled by Thorson et al.",
    licence="The R package EcoState is GPL-3; none is stated for the data alone.",
)
DATASETS = [
    BERING_SEA,
    ep.Dataset.on_github(
        "rpath_anchovy_bay",
        files={
            "data/AB.params.rda": "05c410cd8b12647125b95b8b32b59b8c338f7043b6406ba11f5e79e7f7d1e29a"
        },
        summary="Rpath parameters of Anchovy Bay, a made-up ecosystem of 11 groups and 5 fleets.",
        credit="Christensen and Walters 2024, Ecosystem Modelling with EwE, as shipped with Rpath.",
        **_RPATH,
    ),
    ep.Dataset.on_github(
        "rpath_bering",
        files={
            "inst/extdata/Ecosense_EBS_base.csv": (
                "13cc77a69e8bb9f57c4f7020e885056b7fe3258f40f2dc12c8326c4d30a125a5"
            ),
            "inst/extdata/Ecosense_EBS_diet.csv": (
                "7975b9fc789e0f2ccbd66491248624a6657023cf4883772d76721733290aa75d"
            ),
        },
        summary="Rpath parameters of the eastern Bering Sea: 53 groups and one fleet.",
        credit="Whitehouse and Aydin 2020, doi:10.1016/j.ecolmodel.2020.109074.",
        **_RPATH,
    ),
]


def bering_sea_tables() -> dict[str, Any]:
    """The tables of the example, as they are in the original file."""
    import pandas as pd

    original = ep.read_r(BERING_SEA.path("eastern_bering_sea.rda"))["eastern_bering_sea"]
    rates = pd.DataFrame({"PB": original["P_over_B"], "QB": original["Q_over_B"]})
    return {
        "taxa.csv": rates.rename_axis("Taxon").reset_index(),
        "diet.csv": original["Diet_proportions"].rename_axis("Prey").reset_index(),
        "biomass.csv": original["Survey"].astype({"Year": int}).reset_index(drop=True),
        "catch.csv": original["Catch"].astype({"Year": int}).reset_index(drop=True),
    }


EXAMPLES = [
    ep.Example(
        "six-taxa",
        "A pelagic and benthic web with two fished predators (simulated)",
        _HERE / "six-taxa",
    ),
    ep.Example(
        "cod-herring",
        "A fished predator and its prey, which a fit recovers well (simulated)",
        _HERE / "cod-herring",
    ),
    ep.Example(
        "bering-sea",
        "Eleven taxa of the eastern Bering Sea, 1982 to 2021 (real)",
        _HERE / "bering-sea",
        tables=bering_sea_tables,
    ),
]
