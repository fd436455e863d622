"""Seasonal food webs with migrations (Hutchison et al. 2020), and convergent cross mapping."""

import importlib
from typing import TYPE_CHECKING, Any

import ecoplug as ep
from ecoplug_seasonal_web.examples import DATASETS, EXAMPLES

if TYPE_CHECKING:
    from ecoplug_seasonal_web._cross_mapping.experiment import Experiment, ccm_experiment
    from ecoplug_seasonal_web._cross_mapping.verb import CrossMap, ccm

__all__ = ["CrossMap", "Experiment", "ccm", "ccm_experiment"]

ECOPLUG_API = 1
_MODULES = {
    "CrossMap": "verb",
    "ccm": "verb",
    "Experiment": "experiment",
    "ccm_experiment": "experiment",
}


def __getattr__(name: str) -> Any:
    """Import cross mapping, and with it Numba, on first use: every command loads this module."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}._cross_mapping.{_MODULES[name]}"), name)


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
        ep.Piece(
            "command",
            "ccm",
            f"{__name__}._cross_mapping.commands:ccm",
            "Infer which series drive which, by convergent cross mapping",
        ),
        ep.Piece(
            "command",
            "ccm-experiment",
            f"{__name__}._cross_mapping.commands:ccm_experiment",
            "Test cross mapping on simulations of a known seasonal web",
        ),
    ]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS
