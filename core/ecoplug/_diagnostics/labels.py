"""Naming observed series."""

from collections.abc import Iterable

import numpy as np

from ecoplug._analysis.elements import element_names
from ecoplug._pieces.design import Design, Observed

MOST_SERIES = 24  # more than this, such as the lines of a survey, are diagnosed together
_MOST_NAMED = 5


def is_series(observed: Observed) -> bool:
    """Whether each row holds the values of one time, so that they can be forecast."""
    if observed.dims[:1] != ("time",) or observed.known_ahead:
        return False
    return bool((np.arange(len(observed.values)) == observed.positions.T).all())


def series_labels(design: Design, name: str) -> list[str]:
    """The label of each series of an observed array whose first axis is time."""
    observed = design.observed[name]
    labels = [
        design.labels(dim) if dim in ("time", *design.coords) else list(range(1, size + 1))
        for dim, size in zip(observed.dims[1:], observed.values.shape[1:], strict=True)
    ]
    return [text[1:-1] for text in element_names("", labels)] if labels else [name]


def named(labels: Iterable[str]) -> str:
    """A few labels as a phrase."""
    items = [str(label) for label in labels]
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
