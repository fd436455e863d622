"""A column of times, however they are written, and the step that they imply."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecoplug_schemas._errors import shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._time import dates

NO_STEP = -1
_LONGEST_WINTER = 6  # months


class Times(NamedTuple):
    """Each row's year and, if known, its month from 0. The year is NO_STEP for a gap or a fault."""

    written: str
    years: np.ndarray
    months: np.ndarray | None = None


class Steps(NamedTuple):
    of_rows: np.ndarray
    per_year: int
    written: str
    months_dropped: bool = False


def read_times(grid: Grid, column: int, gaps: Sequence[bool] | None = None) -> Times:
    """Cells that are no time are faults, unless `gaps` marks them."""
    gaps = gaps or [False] * len(grid.rows)
    cells = ["" if gap else cell for cell, gap in zip(grid.columns[column], gaps, strict=True)]
    known = {cell: dates.to_year(cell) for cell in dict.fromkeys(cells) if cell != ""}
    rest = [cell for cell, year in known.items() if year is None]
    split = {cell: year for cell in rest if (year := dates.split_year(cell)) is not None}
    dated = [cell for cell in rest if dates.readings(cell)]
    decimal = {cell: parts for cell in rest if (parts := dates.decimal_year(cell))}
    # 2001/02 is a split year or February, and 1990.91 one or November: the others decide.
    if len(split) < 2 or any(cell not in split for cell in (*dated, *decimal)):
        split = {cell: y for cell, y in split.items() if cell not in decimal and cell not in dated}
    if len([cell for cell in dated if cell not in split]) > len(known) - len(rest) + len(split):
        moments = dates.read_dates(grid, column, _on_local_days(grid, cells))
        years, months = np.array([moment or (NO_STEP, 1) for moment in moments]).reshape(-1, 2).T
        times = Times("dates", years, months - 1)
    elif decimal and not split and (len(decimal) > 1 or len(known) == 1):  # One alone is a slip.
        times = _decimal_years(grid, cells, known, decimal)
    else:
        seasons = {cell: year for cell in rest if (year := dates.season_year(cell))}
        if split:
            cell, year = next(iter(split.items()))
            grid.note(f"took each split year as its first year, so {shown(cell)} is {year}.")
        whole = {cell: year for cell, year in known.items() if year is not None} | split | seasons
        years = np.array([whole.get(cell, NO_STEP) for cell in cells], int)
        written = "split years" if split else "seasons" if seasons else "years"
        times = Times(written, _with_centuries(grid, years))
    for position in np.flatnonzero((times.years == NO_STEP) & ~np.array(gaps, bool)).tolist():
        grid.fault(position, column, dates.year_problem(cells[position]))
    return times


def read_years(grid: Grid, column: int, gaps: Sequence[bool]) -> np.ndarray:
    """Each row's year, where steps can only be years."""
    times = read_times(grid, column, gaps)
    if times.months is None:
        return times.years
    grid.note(f"took the years from the {times.written} in {shown(grid.header[column])}.")
    winters = _winters(times)
    return times.years if winters is None else _noted(grid, times, winters)


def read_steps(
    grid: Grid, time: int, month: int | None, series: np.ndarray, *, keep_months: bool
) -> Steps:
    """Each row's step. `series` numbers the series of each row, or is 0 where a row holds all."""
    times, per_year = read_times(grid, time), grid.source.per_year
    if month is not None and times.months is None:
        months = np.array([(number or 0) - 1 for number in dates.read_months(grid, month)])
        years = np.where(months < 0, NO_STEP, times.years)
        times = Times(f"{times.written} and months", years, months)
    if times.months is None:
        if per_year == 12:
            grid.faults.add(f"{grid.name}: per_year is 12, but there is no month. Add that column.")
        return Steps(times.years, 1, times.written)
    monthly = np.where(times.years == NO_STEP, NO_STEP, 12 * times.years + times.months)
    # A column of months, as ecoplug writes for any monthly table, needs some years to be doubted.
    stated = month is not None and (keep_months or grid.verbatim or len(set(times.years)) < 3)
    if per_year == 1 or (per_year is None and not stated):
        yearly = _yearly(grid, times, monthly, series, has_column=times.written.endswith("months"))
        if yearly is not None and per_year is None:
            grid.note(
                "no series has two dates in one year, so steps are years. "
                "For months, set per_year = 12."
            )
        if yearly is not None or per_year == 1:
            dropped = per_year is None and month is not None
            return Steps(times.years if yearly is None else yearly, 1, times.written, dropped)
    if times.written == "split years and months":
        grid.faults.add(
            f"{grid.name}: with split years, a month may lie in either year. "
            "Give the calendar year of each month."
        )
    return Steps(monthly, 12, times.written)


def _yearly(
    grid: Grid, times: Times, monthly: np.ndarray, series: np.ndarray, *, has_column: bool
) -> np.ndarray | None:
    """Each row's year, if no series was surveyed in two months of one year or one winter."""
    timed = monthly != NO_STEP

    def once(years: np.ndarray) -> bool:
        visits, surveyed = (
            set(zip(series[timed], t[timed], strict=True)) for t in (monthly, years)
        )
        return len(visits) == len(surveyed)

    winters = _winters(times)
    if winters is not None and once(winters):
        # A year beside a month may already be that of the winter; it then leaves fewer gaps.
        keep = (
            has_column and once(times.years) and np.ptp(times.years[timed]) < np.ptp(winters[timed])
        )
        if (not keep and grid.source.per_year is None) or not once(times.years):
            return _noted(grid, times, winters)
    return times.years if once(times.years) else None


def _winters(times: Times) -> np.ndarray | None:
    """For times in a few months around New Year, the year in which most of their winter falls."""
    assert times.months is not None
    timed = times.years != NO_STEP
    months = np.unique(times.months[timed])
    if len(months) < 2 or np.diff(months).max() <= 12 - _LONGEST_WINTER:
        return None
    before = times.months >= months[np.diff(months).argmax() + 1]
    winters = times.years - ~before if before[timed].mean() >= 0.5 else times.years + before
    return np.where(timed, winters, NO_STEP)


def _noted(grid: Grid, times: Times, winters: np.ndarray) -> np.ndarray:
    moved = int(np.argmax(winters != times.years))
    grid.note(
        f"the dates lie around New Year, so each winter is one year: row {grid.rows[moved]}, "
        f"of {times.years[moved]}, counts as {winters[moved]}. To choose, give a column year alone."
    )
    return winters


def _decimal_years(
    grid: Grid,
    cells: list[Cell],
    known: dict[Cell, int | None],
    decimal: dict[Cell, tuple[int, str]],
) -> Times:
    hundredths = {digits.ljust(2, "0") for _, digits in decimal.values()}
    # 1990.01 to 1990.12 are months by their numbers, and not the first six weeks of the year.
    numbered = len(hundredths) > 2 and hundredths <= {f"{month:02}" for month in range(1, 13)}
    # Nor are 1990.1 to 1990.4, with no 1990 or 1990.5, the weeks of spring: they are quarters.
    quarters = len(decimal) == len(known) and {"10", "20"} <= hundredths <= {"10", "20", "30", "40"}
    moments = {cell: (year, 0) for cell, year in known.items() if year is not None}
    for cell, (year, digits) in decimal.items():
        # The margin takes 1990.08, which is 1990 + 1/12 rounded down, into February.
        month = int(digits.ljust(2, "0")) - 1 if numbered else int(float(f".{digits}") * 12 + 0.07)
        moments[cell] = (year, 3 * int(digits[0]) - 3 if quarters else min(month, 11))
    example = next(iter(decimal))
    year, month = moments[example]
    grid.note(f"read decimal years as dates, so {shown(example)} is in {year}-{month + 1:02}.")
    years, months = np.array([moments.get(cell, (NO_STEP, 0)) for cell in cells]).T
    return Times("decimal years", years, months)


def _with_centuries(grid: Grid, years: np.ndarray) -> np.ndarray:
    """98, 99, 0, 1 run across 2000. Other small numbers may as well count steps, so they stay."""
    distinct = np.unique(years[years != NO_STEP])
    if grid.verbatim or len(distinct) < 3 or distinct[-1] > 99:
        return years
    gaps = np.diff(distinct)
    if gaps.max() < 20 or distinct[0] + 100 - distinct[-1] > 5:
        return years
    first = distinct[gaps.argmax() + 1]
    grid.note(f"read the two-digit years as {1900 + first} to {2000 + distinct[gaps.argmax()]}.")
    return np.where(years == NO_STEP, NO_STEP, years + np.where(years < first, 2000, 1900))


def _on_local_days(grid: Grid, cells: list[Cell]) -> list[Cell]:
    """Times in UTC as days of the zone that they were written in, where that can be told."""
    moments = {cell: at for cell in dict.fromkeys(cells) if (at := dates.utc_moment(cell))}
    late = [at for at in moments.values() if dates.is_eve_of_month(at) and at.hour >= 10]
    if not late:
        return cells
    example = f"{late[0]:%Y-%m-%d %H:%M} UTC"
    remedy = "Save plain dates instead; in R, format(time, '%Y-%m-%d')."
    if not dates.are_eastern_midnights(list(moments.values())):
        unstated = any(isinstance(cell, datetime.datetime) for cell in moments)
        if unstated and any(at.hour >= 21 or at.month == 12 for at in late):
            grid.warn(
                f"the times are in UTC or have no zone, and {example} was left in its month, "
                f"though further east it is in the next. {remedy}"
            )
        return cells
    taken = f"took the times as local midnights, so {example} is the first of the next month."
    if late[0].hour >= 13:
        grid.note(taken)
    else:  # Midnight in New Zealand is noon in Europe.
        grid.warn(f"{taken} If they are times of day, that is wrong. {remedy}")
    days = {cell: (at + datetime.timedelta(hours=15)).date() for cell, at in moments.items()}
    return [days.get(cell, cell) for cell in cells]
