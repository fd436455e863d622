"""Columns of labels: one spelling for each, and names that look like gaps."""

from typing import Any

from ecoplug_schemas._errors import shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import label_key
from ecoplug_schemas._numbers import is_blank


def unify(grid: Grid, labels: list[Any], spellings: dict[str, str]) -> list[Any]:
    """Spell labels that share a key alike: as in `spellings`, or else as first met."""
    chosen = {
        label: spellings.setdefault(label_key(label), label)
        for label in dict.fromkeys(labels)
        if label is not None
    }
    if merged := [(label, first) for label, first in chosen.items() if label != first]:
        pairs = ", ".join(f"{shown(label)} as {shown(first)}" for label, first in merged[:5])
        grid.note(f"read {pairs}" + (", and others likewise." if len(merged) > 5 else "."))
    return [chosen.get(label) for label in labels]


def note_names_like_gaps(grid: Grid, column: int, blank: list[bool]) -> None:
    for row, cell, gap in zip(grid.rows, grid.columns[column], blank, strict=True):
        if not gap and is_blank(cell):
            grid.note(f"{shown(cell)} in row {row} is taken as a name, not as a missing value.")
            return
