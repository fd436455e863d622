"""Multi-species Gompertz dynamics with covariates (Stige et al. 2019)."""

import ecoplug as ep
from ecoplug_gompertz.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    summary = "Interacting species and covariates on the log scale (Stige et al. 2019)"
    return [ep.Piece("model", "gompertz", "ecoplug_gompertz.model:Gompertz", summary)]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {
    "model": "gompertz",
    "example": "barents-sea isle-royale lake-washington harbor-seal",
    "data set": "marss_isle_royale marss_lake_washington marss_harbor_seal",
}
