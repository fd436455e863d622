"""Tables whose early rows tell of later times, so that hiding the later rows is not enough.

An m-array is one: the row of the birds released in 2003 counts their recaptures up to the end. A
model makes such a table safe by dating each value with ``Observed.times``. Nothing here compiles.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._analysis.study import Study
from ecoplug._diagnostics.dated_cells import DatedTable, dated_tables, years_named
from ecoplug._diagnostics.holdout import differing, inputs, replaced, up_to
from ecoplug._pieces.design import Design, Observed
from ecoplug_schemas import format_step

REMEDY = (
    "Leave that table out, or have the model give each value the time by which it was known, as "
    "Observed.times. What is truly known beforehand is marked known_ahead."
)
_FEWEST_TIMES = 4


def future_leaks(study: Study, lasts: list[int]) -> dict[str, str]:
    """By the name of a table, how its later values would reach fits up to the steps `lasts`."""
    design, leaks = study.design, {}
    for name, observed in design.observed.items():
        if not observed.known_ahead and (dim := _undated_axis(design, observed)) is not None:
            leaks[name] = (
                f"The table {name} runs over later times along {dim!r}, and those values cannot be "
                "held out, so a fit to the earlier years would see the future."
            )
    tables = [one for one in dated_tables(study) if one.headings or one.has_two_times]
    for table in tables if not leaks else ():
        for last in sorted({min(lasts), max(lasts)}):
            if changed := _changed_by_later_cells(study, table, last):
                leaks[table.name] = (
                    f"The table {table.name} has cells from after "
                    f"{format_step(last, design.timeline.per_year)} that change {changed[0]} in a "
                    "fit up to that time, which would so see the future."
                )
    return leaks


def undated_warnings(study: Study, refits: str) -> list[str]:
    """Of observations with no time at all, which the core cannot hold out."""
    return [
        f"The values of {name} have no time, so all {refits} use all of them. If some come from "
        "the years held out, the model looks better than it is."
        for name, observed in study.design.observed.items()
        if _is_undated(observed) and not observed.known_ahead
    ]


def _is_undated(observed: Observed) -> bool:
    return observed.times is None and "time" not in observed.dims


def _undated_axis(design: Design, observed: Observed) -> str | None:
    """A dim that runs over time, though the values along it all have the same position."""
    times, positions = len(design.timeline), observed.positions
    if times < _FEWEST_TIMES or not positions.size:
        return None
    for axis, (dim, size) in enumerate(zip(observed.dims, positions.shape, strict=False)):
        if size < 3 or np.diff(positions, axis=axis).any():
            continue
        if _is_undated(observed):
            years = years_named(design.coords.get(dim, ()), design.timeline)
            if len(years) > size / 2 or (positions.ndim > 1 and times - 1 <= size <= times + 1):
                return dim
        elif _is_triangle(observed, axis):
            return dim
    return None


def _is_triangle(observed: Observed, axis: int) -> bool:
    """Whether the cells are empty just where they would lie before their row, or after the end.

    The first is a table by the time of recapture, and the second one by the time since release.
    """
    values = np.moveaxis(observed.values, axis, -1).reshape(-1, observed.values.shape[axis])
    row = np.take(observed.positions, 0, axis).reshape(-1, 1)
    seen = ~np.isnan(values)
    used = seen.any(axis=1)
    if len(np.unique(row[used])) < _FEWEST_TIMES - 1:
        return False
    values, seen, row, column = values[used], seen[used], row[used], np.arange(values.shape[1])
    filled, since_first = seen & (values != 0), row - row.min()

    def is_cut(beyond: np.ndarray, edge: np.ndarray, held: np.ndarray, least: int) -> bool:
        return beyond.sum() >= least and not held[beyond].any() and held[edge].mean() > 0.5

    square = len(column) >= since_first.max()
    for first in (since_first, since_first + 1) if square else ():
        if is_cut(column < first, column == first, filled, 3 if observed.series is None else 6):
            return True
    last = row.max() - row
    for spare in (0, 1):  # a last column may count those never seen again
        beyond = (column > last) & (column < len(column) - spare)
        if square and is_cut(beyond, (column == 0) & (last >= 0), filled, 6):
            return True
        if observed.series is None and beyond.sum() >= 3 and (seen != beyond).all():
            return True
    return False


def _changed_by_later_cells(study: Study, table: DatedTable, last: int) -> list[str]:
    """What moves in a fold when the table's later cells are changed."""

    def seen(frame: pd.DataFrame) -> dict[str, Any]:
        changed = attrs.evolve(study, readings=replaced(study.readings, table.name, frame))
        fold = up_to(changed, last)
        found = {
            f"the values of {name}": np.sort(one.values[~np.isnan(one.values)])
            for name, one in fold.design.observed.items()
            if not one.known_ahead
        }
        # In a table of sites by years, constants may be effort, which a forecast may know.
        kinds = (
            "the prior",
            "the fixed",
            *["the constant"] * (table.has_two_times and bool(table.headings)),
        )
        return found | {key: value for key, value in inputs(fold).items() if key.startswith(kinds)}

    before = seen(table.frame)
    for frame in _other_futures(table, last // study.design.timeline.per_year):
        try:
            after = seen(frame)
        except Exception:  # a model may refuse such a table in any way, which shows no leak
            continue
        if changed := differing(before, after):
            return changed
    return []


def _other_futures(table: DatedTable, year: int) -> Iterator[pd.DataFrame]:
    """The table with other later cells. Rows that begin after the year are hidden in any case."""
    frame, columns = table.frame, table.after(year)
    if not table.headings:
        yield frame[~(table.rows_after(year) & (table.years <= year).any(axis=1))]
    elif columns and table.has_two_times:
        # A row's total is the number released, which was known. So later cells only change places.
        rows, moved = ~table.rows_after(year), frame.copy()
        cells = frame.loc[rows, columns]
        for shift in (1, -1):
            moved.loc[rows, columns] = np.roll(cells.to_numpy(), shift, axis=1)
            yield moved
    elif columns:
        cells, mirrored = frame[columns], frame.copy()
        mirrored[columns] = cells.max(axis=None) + cells.min(axis=None) - cells
        yield mirrored
