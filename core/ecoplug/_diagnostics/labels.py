"""Naming observed series."""

from collections.abc import Iterable

from ecoplug._analysis.elements import element_names
from ecoplug._pieces.design import Design

MOST_SERIES = 24  # more than this, such as the lines of a survey, are diagnosed together
_MOST_NAMED = 5


def series_labels(design: Design, name: str) -> list[str]:
    """The label of each series of an observed array whose first axis is time."""
    labels = [design.labels(dim) for dim in design.observed[name].dims[1:]]
    return [text[1:-1] for text in element_names("", labels)] if labels else [name]


def named(labels: Iterable[str]) -> str:
    """A few labels as a phrase."""
    items = [str(label) for label in labels]
    if len(items) > _MOST_NAMED + 1:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
