"""Convergent cross mapping (Sugihara et al. 2012, Science 338:496), for any table of series."""

import importlib
from typing import TYPE_CHECKING, Any

import ecoplug as ep
from ecoplug_cross_mapping.datasets import SARDINE_ANCHOVY

if TYPE_CHECKING:
    from ecoplug_cross_mapping.experiment import ccm_experiment
    from ecoplug_cross_mapping.results import CrossMap, Experiment
    from ecoplug_cross_mapping.verb import ccm

__all__ = ["CrossMap", "Experiment", "ccm", "ccm_experiment"]

ECOPLUG_API = 1
_MODULES = {
    "CrossMap": "results",
    "Experiment": "results",
    "ccm": "verb",
    "ccm_experiment": "experiment",
}


def __getattr__(name: str) -> Any:
    """Import cross mapping, and with it Numba, on first use: every command loads this module."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    return [
        ep.Piece(
            "command",
            "ccm",
            f"{__name__}.commands:ccm",
            "Infer which series drive which, by convergent cross mapping",
        ),
        ep.Piece(
            "command",
            "ccm-experiment",
            f"{__name__}.commands:ccm_experiment",
            "Test cross mapping on simulations of a known seasonal web",
        ),
    ]


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return [SARDINE_ANCHOVY]


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {"command": "ccm ccm-experiment", "data set": "ccm_sardine_anchovy"}
