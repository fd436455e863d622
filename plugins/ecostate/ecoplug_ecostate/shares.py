"""Matrices of shares, joined to the taxa by name and checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep

if TYPE_CHECKING:
    import pandas as pd

IMPORT = "Import"
ROUNDING = 0.01 + 1e-12


def aligned(
    table: pd.DataFrame,
    rows: Sequence[str],
    columns: Sequence[str],
    kinds: tuple[str, str],
    note: Callable[[str], None],
) -> np.ndarray:
    """The table in the given order, with 0 for what it leaves out. ``kinds`` name its two axes."""
    source, places = table.attrs["source"], []
    faults: list[str] = []
    for labels, known, kind in zip(table.axes, (rows, columns), kinds, strict=True):
        try:
            places.append(ep.match_labels(labels, known, where=source, kind=kind, note=note))
        except ep.InputError as error:
            faults.extend(error.faults)
    values = table.fillna(0).to_numpy(float)
    if faults:
        raise ep.InputError(*faults)
    matrix = np.zeros((len(rows), len(columns)))
    matrix[np.ix_(*places)] = values
    return matrix


def diet_faults(
    diet: np.ndarray, taxa: Sequence[str], eats: np.ndarray, source: str, remedy: str | None
) -> list[str]:
    """Columns that are no diet. Without a ``remedy`` to offer, any positive sum will do."""
    faults = []
    for taxon, total, is_consumer in zip(taxa, diet.sum(axis=0), eats, strict=True):
        place = f"{source}, column {taxon!r}"
        if total and not is_consumer:
            faults.append(
                f"{place}: it has a diet, but is no consumer. Predators go in columns and prey in "
                "rows; check that, and its type."
            )
        elif is_consumer and not total:
            faults.append(f"{place}: this consumer eats nothing. Give its diet, or its {IMPORT}.")
        elif is_consumer and remedy and abs(total - 1) > ROUNDING:
            faults.append(f"{place}: the shares sum to {total:.4g}, not 1. {remedy}")
    return faults


def predators_of(prey: int | np.integer, flows: np.ndarray, taxa: Sequence[str]) -> str:
    """Who eats most of a prey, with each one's share of the predation, for a message."""
    eaten = flows[prey]
    order = [predator for predator in np.argsort(-eaten, kind="stable") if eaten[predator] > 0]
    named = ", ".join(f"{taxa[j]} ({eaten[j] / eaten.sum():.0%})" for j in order[:5])
    return named + (f" and {len(order) - 5} more" if len(order) > 5 else "")
