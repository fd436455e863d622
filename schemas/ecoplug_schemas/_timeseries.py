"""Series on a regular time grid, and the spelling of its steps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from ecoplug_schemas._errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    from ecoplug_schemas._time.clock import Clock


def _same_frame(first: DataFrame | None, second: DataFrame | None) -> bool:
    return first is second if first is None or second is None else bool(first.equals(second))


@attrs.frozen
class TimeSeries:
    """Series on one regular time grid. Two are equal if their numbers, labels and steps are.

    Attributes:
        values: A column of floats for each series, NaN for a gap. The index is an unbroken
            range of steps: the year, or `year * 12 + month - 1`.
        errors: Standard errors in the same shape, if the table gave any.
        per_year: 1 for years and 12 for months. For any other step it equals neither, and is
            the number of seasons in a year, or 1.
        source: What messages call the table.
        rows: The row of the user's file for each `(step, label)` or, if wide, `(step, None)`.
    """

    values: DataFrame = attrs.field(eq=attrs.cmp_using(eq=_same_frame))
    errors: DataFrame | None = attrs.field(
        default=None, eq=attrs.cmp_using(eq=_same_frame, require_same_type=False)
    )
    per_year: int = 1
    source: str = attrs.field(default="the table", eq=False)
    rows: Mapping[tuple[int, str | None], int] = attrs.field(factory=dict, eq=False, repr=False)

    def select(self, labels: Iterable[str]) -> TimeSeries:
        """These series alone, in this order, with their errors."""
        kept = list(labels)
        errors = None if self.errors is None else self.errors[kept]
        return attrs.evolve(self, values=self.values[kept], errors=errors)

    def locate(self, step: int, label: str) -> str:
        """Where a value came from, such as "counts.csv, row 14 (Wolf, 1972)"."""
        row = self.rows.get((step, label), self.rows.get((step, None)))
        place = self.source if row is None else f"{self.source}, row {row}"
        return f"{place} ({label}, {format_step(step, self.per_year)})"


def clock_of(per_year: int) -> Clock:
    """What a `per_year` stands for. Those of years and of months are plain numbers."""
    from ecoplug_schemas._time.clock import Clock  # which needs NumPy

    return per_year if isinstance(per_year, Clock) else Clock("year" if per_year == 1 else "month")


def format_step(step: int, per_year: int) -> Any:
    """A step as users write it: 1982, or "1965-03" in monthly data."""
    return clock_of(per_year).label(int(step))


def parse_step(value: int | float | str, per_year: int) -> int:
    """The inverse of `format_step`. A bare year in monthly data is its January."""
    return clock_of(per_year).parse(value)


def on_one_clock(tables: Mapping[str, TimeSeries]) -> dict[str, TimeSeries]:
    """If any has uneven times, each table with a step for every time of any of them."""
    import numpy as np

    from ecoplug_schemas._time.clock import Dated, Uneven

    clocks = {name: clock_of(table.per_year) for name, table in tables.items()}
    if not any(isinstance(clock, Uneven) for clock in clocks.values()):
        return {}
    times = {n: clocks[n].times(table.values.index.to_numpy()) for n, table in tables.items()}
    if len({clocks[n].is_dated and own[0] >= 1000 for n, own in times.items()}) > 1:
        sources = " and ".join(table.source for table in tables.values())
        raise InputError(f"{sources} mix dates and plain numbers. Write all times in one way.")
    days = all(isinstance(c, Dated) or getattr(c, "written", "") == "date" for c in clocks.values())
    times = times if days else {name: np.round(own, 9) for name, own in times.items()}
    ticks = np.unique(np.concatenate([*times.values()]))
    clock, moved = Uneven("date" if days else "time", ticks.tolist()), {}
    for name, table in tables.items():
        steps = np.searchsorted(ticks, times[name])
        values, errors = (
            None if frame is None else frame.set_axis(steps).reindex(range(len(ticks)))
            for frame in (table.values, table.errors)
        )
        new = dict(zip(table.values.index, steps.tolist(), strict=True))
        rows = {(new[step], label): row for (step, label), row in table.rows.items()}
        moved[name] = attrs.evolve(table, values=values, errors=errors, per_year=clock, rows=rows)
    return moved
