"""State-space surplus production (Meyer and Millar 1999)."""

import ecoplug as ep
from ecoplug_surplus_production.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    target = "ecoplug_surplus_production.model:SurplusProduction"
    summary = "A fished stock, from catches and indices (Schaefer, Pella-Tomlinson)"
    return [ep.Piece("model", "surplus-production", target, summary)]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS
