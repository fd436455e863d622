"""An age-structured Gompertz model with covariates (Dupont et al. 2021)."""

import ecoplug as ep
from ecoplug_age_structured.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    summary = "Numbers at age, with recruitment and covariates (Dupont et al. 2021)"
    target = "ecoplug_age_structured.model:AgeStructured"
    return [ep.Piece("model", "age-structured", target, summary)]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {
    "model": "age-structured",
    "example": "polar-cod capelin",
    "data set": "barents_capelin barents_climate barents_cod",
}
