"""Series on a regular time grid, and the spelling of its steps."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import attrs

from ecoplug_schemas._errors import InputError, shown

if TYPE_CHECKING:
    from pandas import DataFrame


def _same_frame(first: DataFrame | None, second: DataFrame | None) -> bool:
    return first is second if first is None or second is None else bool(first.equals(second))


@attrs.frozen
class TimeSeries:
    """Series on one regular time grid. Two are equal if their numbers, labels and steps are.

    Attributes:
        values: A column of floats for each series, NaN for a gap. The index is an unbroken
            range of steps: the year, or `year * 12 + month - 1`.
        errors: Standard errors in the same shape, if the table gave any.
        per_year: Steps in a year, 1 or 12.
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


def format_step(step: int, per_year: int) -> int | str:
    """A step as users write it: 1982, or "1965-03" in monthly data."""
    if per_year == 1:
        return int(step)
    year, month = divmod(int(step), 12)
    return f"{year:04d}-{month + 1:02d}"


def parse_step(value: int | float | str, per_year: int) -> int:
    """The inverse of `format_step`. A bare year in monthly data is its January."""
    match = re.fullmatch(r"(\d{1,4})(?:\.0*|[-/](\d{1,2}))?", str(value).strip())
    if match and match[2] is None:
        return int(match[1]) * per_year
    if match and per_year == 12 and 1 <= int(match[2]) <= 12:
        return int(match[1]) * 12 + int(match[2]) - 1
    if per_year == 1:
        raise InputError(f"{shown(value)} is not a year. The data are yearly: write 1982, say.")
    raise InputError(f'{shown(value)} is not a year or a month. Write 1965 or "1965-03", say.')
