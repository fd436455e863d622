"""The examples, and the public data sets."""

from pathlib import Path
from typing import Any

import ecoplug as ep

_HERE = Path(__file__).parent

BYLOT = ep.Dataset.on_github(
    "bylot",
    repository="chaireBioNorth/BYLOT_species_abundance_dataset",
    commit="6660c43709aa8a9f5ba6c53dc58a2cd2bb8bd294",
    files={
        "DataS1/BYLOT-species_abundance.csv": (
            "46e863675e8ac134695d7d4903ae7ee8a9d5999d7dd63f78c2e2075412da6108"
        ),
        "DataS1/BYLOT-species_body_mass.csv": (
            "7352cf23f3e8fa7b8ed48811817b9ec4a57a15cfcdc2f4c8c0c4a846f696cdcf"
        ),
    },
    summary="Summer abundance and body mass of the vertebrates of Bylot Island, 1993-2023.",
    credit="The Bylot Island monitoring programme (Gauthier, Bêty and colleagues); compiled by "
    "Moisan et al.",
    licence="MIT",
)

DATASETS = [BYLOT]

_STUDY_AREA_KM2 = 389
_SPECIES = {
    "Nearctic brown lemming": "brown lemming",
    "Nearctic collared lemming": "collared lemming",
    "Snow goose": "snow goose",
    "Snowy owl": "snowy owl",
}


def _bylot() -> dict[str, Any]:
    """Summer biomass in kg of live weight a square kilometre: counts times local body mass."""
    counts = ep.read_frame(ep.Source(BYLOT.path("BYLOT-species_abundance.csv")))
    masses = ep.read_frame(ep.Source(BYLOT.path("BYLOT-species_body_mass.csv")))
    grams = masses[masses["site"] == "bylot"].set_index("species_en")["mean_body_mass_g"]
    counts = counts[counts["species_en"].isin(list(_SPECIES))].astype({"year": int})
    numbers = counts.pivot(index="year", columns="species_en", values="abundance")[list(_SPECIES)]
    biomass = numbers.astype(float) * grams[list(_SPECIES)].astype(float) / 1000 / _STUDY_AREA_KM2
    table = biomass.rename(columns=_SPECIES).rename_axis(columns=None).round(6).reset_index()
    return {"observations.csv": table}


EXAMPLES = [
    ep.Example(
        "bylot",
        "Lemmings, geese, foxes and owls, with the paper's rates (simulated)",
        _HERE / "bylot",
    ),
    ep.Example(
        "bylot-observed",
        "The summer surveys of Bylot Island (real)",
        _HERE / "bylot-observed",
        tables=_bylot,
    ),
]


def __getattr__(name: str) -> ep.Dataset:
    """Programs may import cross mapping's data set from here too."""
    if name != "SARDINE_ANCHOVY":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ecoplug_cross_mapping import SARDINE_ANCHOVY

    return SARDINE_ANCHOVY
