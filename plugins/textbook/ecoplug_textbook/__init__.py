"""Textbook models of one population, and of a predator and its prey."""

import ecoplug as ep
from ecoplug_textbook.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1

_ONE_SPECIES = {
    "random-walk": "One population with no density dependence (Dennis et al. 1991)",
    "ricker": "One population that can overshoot its capacity (Ricker 1954)",
    "beverton-holt": "One population that levels off at its capacity (Beverton and Holt 1957)",
    "theta-logistic": "Density dependence of any shape (Gilpin and Ayala 1973)",
    "allee": "A population that grows poorly when small (Lewis and Kareiva 1993)",
    "delayed-density": "Growth that answers to an earlier density (Turchin 1990)",
}


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    return [
        *(
            ep.Piece("model", name, f"{__name__}.one_species:{name.replace('-', '_')}", summary)
            for name, summary in _ONE_SPECIES.items()
        ),
        ep.Piece(
            "model",
            "lotka-volterra",
            f"{__name__}.predator_prey:lotka_volterra",
            "A predator and its prey in continuous time (Volterra 1926)",
        ),
    ]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS
