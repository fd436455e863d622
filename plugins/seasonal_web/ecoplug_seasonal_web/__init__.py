"""Seasonal food webs with migrations (Hutchison et al. 2020)."""

from typing import TYPE_CHECKING, Any

import ecoplug as ep
from ecoplug_seasonal_web.examples import DATASETS, EXAMPLES

if TYPE_CHECKING:
    from ecoplug_cross_mapping import CrossMap, Experiment, ccm, ccm_experiment

__all__ = ["CrossMap", "Experiment", "ccm", "ccm_experiment"]

ECOPLUG_API = 1


def __getattr__(name: str) -> Any:
    """Programs may import the names of ``ecoplug_cross_mapping`` from here too."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import ecoplug_cross_mapping

    return getattr(ecoplug_cross_mapping, name)


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    return [
        ep.Piece(
            "model",
            "seasonal-web",
            f"{__name__}.model:SeasonalWeb",
            "A Lotka-Volterra food web that switches with the season (Hutchison et al. 2020)",
        ),
        ep.Piece(
            "method",
            "refine",
            f"{__name__}.refine:Refine",
            "For seasonal-web: least squares a few years at a time, which finds changes of regime",
        ),
    ]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {
    "model": "seasonal-web",
    "method": "refine",
    "example": "bylot bylot-observed",
    "data set": "bylot",
}
