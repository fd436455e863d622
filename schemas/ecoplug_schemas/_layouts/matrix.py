"""Numbers with labelled rows and columns."""

import numpy as np
import pandas as pd

from ecoplug_schemas._errors import InputError, counted, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import escape, label_key, label_text
from ecoplug_schemas._layouts.plain import assemble, drop_row_numbers
from ecoplug_schemas._numbers import Numbers, is_text, spell_out
from ecoplug_schemas._tables import Reading


def read(grid: Grid) -> Reading:
    grid.refuse_options("series", "columns", "per_year", "date_order")
    if len(grid.header) > 2 and is_text(grid.columns[1]):
        drop_row_numbers(grid)
    if len(grid.header) < 2 or not grid.rows:
        raise InputError(
            f"{grid.name} is not a matrix. Put row labels in the first column, column labels in "
            "the header, and numbers in the rest."
        )
    labels = [label_text(cell) for cell in grid.columns[0]]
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
    numbers = Numbers(grid, columns)
    values = [numbers.read(column, "Only the first column may hold labels.") for column in columns]
    for column, each in zip(columns, values, strict=True):
        numbers.refuse_codes(column, each, counts=False)
    grid.faults.raise_any()
    frame = pd.DataFrame(np.column_stack(values), index=labels, columns=grid.header[1:])
    frame.attrs["source"] = grid.name
    summary = (
        f"{counted(len(labels), 'row')} by {counted(len(columns), 'column')}, "
        f"with {counted(int(frame.isna().sum().sum()), 'blank cell')}."
    )
    return Reading(frame, grid.name, tuple(grid.notes), summary)


def to_frame(content: pd.DataFrame) -> pd.DataFrame:
    names = [escape(str(name)) for name in content.columns]
    corner = "name"
    while corner in map(label_key, names):
        corner += "_"
    columns = [spell_out(values, counts=False) for values in content.to_numpy(float).T]
    return assemble([corner, *names], [[escape(str(label)) for label in content.index], *columns])
