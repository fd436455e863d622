"""A table under its own headings, and any frame as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecoplug_schemas import _selection
from ecoplug_schemas._files import load
from ecoplug_schemas._files.frames import to_cell
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._headings import is_counter
from ecoplug_schemas._labels import guard, label_text
from ecoplug_schemas._numbers import Numbers
from ecoplug_schemas._source import Source


def read(source: Source) -> pd.DataFrame:
    grid = load(source, zoned=False)
    _selection.drop_ignored(grid)
    _selection.keep_chosen(grid, _selection.where_columns(grid))
    if is_row_numbers(grid) and not grid.header[0]:
        grid.set_aside([0])
    names = list(grid.header)
    for ours, theirs in source.columns.items():
        if (column := grid.mapped(ours, theirs)) is not None:
            names[column] = ours
    numeric = list(filter(Numbers(grid, []).is_numeric, range(len(names))))
    numbers = Numbers(grid, numeric)
    columns: list[Any] = []
    for column, cells in enumerate(grid.columns):
        if column in numeric:
            values = numbers.read(column)
            whole = ((values == values.round()) & (abs(values) < 2**53)).all()
            columns.append(values.astype(np.int64) if whole else values)
        else:
            filled = [None if numbers.is_missing(cell) else cell for cell in cells]
            columns.append([label_text(c) if isinstance(c, str) else c for c in filled])
    grid.faults.raise_any()
    frame = assemble(names, columns)
    frame.attrs["source"] = grid.name
    return frame


def is_row_numbers(grid: Grid) -> bool:
    """Whether the first column only counts the rows, as R and pandas write one and read it back."""
    if len(grid.header) < 2 or (grid.header[0] and not is_counter(grid.header[0])):
        return False
    cells = [label_text(cell) for cell in grid.columns[0]]
    return any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))


def assemble(names: Sequence[str], columns: Sequence[Any]) -> pd.DataFrame:
    """A frame whose column names may repeat."""
    return pd.DataFrame(dict(enumerate(columns))).set_axis(list(names), axis="columns")


def to_csv(frame: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (tuple(frame.columns), *frame.itertuples(index=False, name=None)):
        writer.writerow(guard(c) if isinstance(c, str) else c for c in map(to_cell, row))
    return text.getvalue()
