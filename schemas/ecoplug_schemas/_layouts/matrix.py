"""Numbers with labelled rows and columns."""

import re

import numpy as np
import pandas as pd

from ecoplug_schemas._errors import InputError, counted, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import escape, label_key, label_text
from ecoplug_schemas._layouts.plain import assemble, drop_row_numbers
from ecoplug_schemas._numbers import Numbers, is_text, remark_columns, spell_out
from ecoplug_schemas._tables import Reading

_CORNER = "name"


def read(grid: Grid) -> Reading:
    grid.refuse_options("series", "columns", "per_year", "date_order")
    if len(grid.header) > 2 and is_text(grid.columns[1]):
        drop_row_numbers(grid)
    remarks = [column for column in remark_columns(grid) if column]
    grid.note_left_out(remarks)
    for column in reversed(remarks):
        del grid.header[column], grid.columns[column]
    if len(grid.header) < 2 or not grid.rows:
        raise InputError(
            f"{grid.name} is not a matrix. Put row labels in the first column, column labels in "
            "the header, and numbers in the rest."
        )
    labels = [label_text(cell) for cell in grid.columns[0]]
    fractions = [label for label in labels if re.fullmatch(r"0[.,]\d+", label)]
    if fractions and grid.header[0].rstrip("_") not in ("", _CORNER):
        grid.fault(
            labels.index(fractions[0]),
            0,
            f"{shown(fractions[0])} looks like a value, but the first column must hold the row "
            f"labels. Add that column or, if these are labels, head it {_CORNER!r}.",
        )
    seen: dict[str, int] = {}
    for position, label in enumerate(labels):
        if not label:
            grid.fault(position, 0, "the row has no label. Name it, or delete it if it is a total.")
        elif (first := seen.setdefault(label_key(label), position)) != position:
            grid.faults.add(
                f"{grid.rows_text([first, position])}: both are {shown(label)}. Keep one."
            )
    columns = range(1, len(grid.header))
    grid.check_headings(columns)
    numbers = Numbers(grid, columns, labels=[0])
    values = [numbers.read(column, "Only the first column may hold labels.") for column in columns]
    for column, each in zip(columns, values, strict=True):
        numbers.refuse_codes(column, each, counts=False)
    grid.faults.raise_any()
    frame = pd.DataFrame(np.column_stack(values), index=labels, columns=grid.header[1:])
    if len(labels) > 1 and label_key(labels[-1]) in ("total", "totals", "sum"):
        sums = frame.iloc[:-1].sum()
        if np.allclose(frame.iloc[-1].fillna(0), sums, rtol=0.01):
            grid.note(f"left out row {grid.rows[-1]}, which is the sum of the others.")
            frame = frame.iloc[:-1].copy()
    frame.attrs["source"] = grid.name
    summary = (
        f"{counted(len(frame), 'row')} by {counted(len(columns), 'column')}, "
        f"with {counted(int(frame.isna().sum().sum()), 'blank cell')}."
    )
    return Reading(frame, grid.name, tuple(grid.notes), summary)


def to_frame(content: pd.DataFrame) -> pd.DataFrame:
    names = [escape(str(name)) for name in content.columns]
    corner = _CORNER
    while corner in map(label_key, names):
        corner += "_"
    columns = [spell_out(values, counts=False) for values in content.to_numpy(float).T]
    return assemble([corner, *names], [[escape(str(label)) for label in content.index], *columns])
