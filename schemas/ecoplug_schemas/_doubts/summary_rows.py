"""Rows of totals, means and units, which spreadsheets and reports put among the data."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ecoplug_schemas import _headings
from ecoplug_schemas._errors import listed, row_list
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._headings import EVERYTHING, MEAN, STATISTIC, TOTAL
from ecoplug_schemas._numbers import is_blank, is_number, rough_numbers
from ecoplug_schemas._selection import numbered_groups
from ecoplug_schemas._time import dates

_FILLERS = frozenset({"grand", "sub", "of", "i", "alt", "general", "column", "row"})
_MOST_CHECKED = 500
_ROUNDING = 0.005


def drop_units(grid: Grid) -> None:
    """Drop a first row that gives units: words above numbers, and no name above names."""
    if grid.verbatim or len(grid.rows) < 3:
        return
    gives_unit = False
    for first, *rest in (cells[:50] for cells in grid.columns):
        if is_number(first) or dates.is_time(first):
            return
        if any(is_number(cell) or dates.is_time(cell) for cell in rest):
            gives_unit = gives_unit or not (is_blank(first) or first in grid.source.missing)
        elif not re.fullmatch(r"|-+|[(\[].*[)\]]|units?|text", str(first), re.I):
            return
    if gives_unit:
        cells = listed(cells[0] for cells in grid.columns if cells[0] != "")
        grid.note(f"left out row {grid.rows[0]}, which seems to give units: {cells}.")
        grid.keep_rows(range(1, len(grid.rows)))


def drop_untimed_summaries(grid: Grid, times: Sequence[int]) -> None:
    """Drop rows that have a word such as "Total" or "SD" in place of their time."""
    found = {
        position: cell
        for column in times
        for position, cell in _cells_that_say(grid, column, TOTAL, MEAN, EVERYTHING, STATISTIC)
        if not any(map(str.isdigit, _headings.words(cell))) or _headings.says(cell, TOTAL, MEAN)
    }
    if found and len(found) < len(grid.rows) and not grid.verbatim:
        grid.note(f"left out {_rows(grid, found)}, which summarises the others.")
        grid.keep_rows([i for i in range(len(grid.rows)) if i not in found])


def drop_summaries(
    grid: Grid, labels: Sequence[int], numeric: Sequence[int], unit: Sequence[int] = ()
) -> None:
    """Drop rows that are called a total or a mean, or whose numbers show them to be one.

    `labels` are the columns that say what a row is. A quantity of a sampling `unit`, which its
    rows repeat, may have been summed once a unit.
    """
    count = len(grid.rows)
    if grid.verbatim or count < 3 or not numeric:
        return
    called: dict[int, Cell] = {}
    plainly = set()
    for column in (i for i in range(len(grid.header)) if i not in numeric):
        for position, cell in _cells_that_say(grid, column, TOTAL, MEAN, EVERYTHING):
            called.setdefault(position, cell)
            is_plain = _headings.is_only(cell, TOTAL, MEAN, EVERYTHING, _FILLERS)
            if column in labels and is_plain and _headings.says(cell, TOTAL, MEAN):
                plainly.add(position)
    if len(called) > min(count // 2, _MOST_CHECKED):  # An ordinary label, such as the region "All".
        called = {i: called[i] for i in plainly} if len(plainly) <= count // 2 else {}
    numbers = np.column_stack([rough_numbers(grid.columns[column]) for column in numeric])
    is_data = ~np.isin(np.arange(count), list(called))
    units = numbered_groups(grid, unit) if unit else np.arange(count)
    proven, doubted = {}, {}
    for position, cell in called.items():
        means = _headings.says(cell, MEAN)
        agreeing = (
            _agreeing(numbers[position], numbers[rows], means=means, least=2)
            for rows in _summarised(position, is_data, units)
        )
        if any(agreeing):
            proven[position] = cell
        elif position in plainly:
            doubted[position] = cell
    for end in (0, count - 1) if not called else ():
        is_data = np.arange(count) != end
        agreeing = (
            _agreeing(numbers[end], numbers[rows], means=False, least=4)
            for rows in _summarised(end, is_data, units)
        )
        unnamed = bool(labels) and all(is_blank(grid.columns[column][end]) for column in labels)
        # Rows with no labels, such as ages, add up by chance too easily to go by some columns.
        if max(agreeing) >= (1 if unnamed else 2 if labels else max(len(numeric), 2)):
            (proven if unnamed else doubted)[end] = grid.columns[labels[0]][end] if labels else ""
    if proven:
        grid.note(f"left out {_rows(grid, proven)}, which is the sum or the mean of other rows.")
    if doubted:
        grid.warn(
            f"left out {_rows(grid, doubted)}, which seems to summarise other rows. "
            "Delete it if it does; if it is data, give it another name."
        )
    grid.keep_rows([i for i in range(count) if i not in proven and i not in doubted])


def _cells_that_say(
    grid: Grid, column: int, *vocabularies: frozenset[str]
) -> list[tuple[int, Cell]]:
    cells = grid.columns[column]
    texts = (cell for cell in set(cells) if isinstance(cell, str) and 0 < len(cell) <= 60)
    found = {
        cell
        for cell in texts
        if not (is_number(cell) or is_blank(cell)) and _headings.says(cell, *vocabularies)
    }
    return [(i, cell) for i, cell in enumerate(cells) if cell in found] if found else []


def _summarised(position: int, is_data: np.ndarray, units: np.ndarray) -> Iterator[np.ndarray]:
    """The sets of rows that a summary may be of: all, or the block above or below it."""
    data, blocks = np.flatnonzero(is_data), np.cumsum(~is_data)
    above, below = (data[blocks[data] == blocks[position] - back] for back in (1, 0))
    for rows in (data, above, below):
        yield rows
        yield rows[np.unique(units[rows], return_index=True)[1]]


def _agreeing(row: np.ndarray, others: np.ndarray, *, means: bool, least: int) -> int:
    """In how many columns the row is the sum, or the mean, of at least `least` other values."""
    filled = ~np.isnan(others)
    sums = np.nansum(others, axis=0)
    enough = (filled & (others != 0)).sum(axis=0) >= least
    # One value that dwarfs the rest, or a constant column, would agree with anything like it.
    largest = np.where(filled, np.abs(others), 0).max(axis=0, initial=0)
    target = sums / np.maximum(filled.sum(axis=0), 1) if means else sums
    telling = np.abs(np.abs(target) - largest) > 4 * _ROUNDING * largest
    return int((enough & telling & np.isclose(row, target, rtol=_ROUNDING, atol=0)).sum())


def _rows(grid: Grid, found: dict[int, Cell]) -> str:
    rows = row_list([grid.rows[position] for position in sorted(found)])
    names = [cell for cell in dict.fromkeys(found.values()) if cell != ""]
    return f"{rows} ({listed(names, 4)})" if names else rows
