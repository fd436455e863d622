"""Steps other than years and months: quarters, seasons, weeks, days, numbers and uneven times."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ecoplug_schemas import _headings
from ecoplug_schemas._errors import listed, shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._labels import column_key, label_text
from ecoplug_schemas._time import dates
from ecoplug_schemas._time.clock import Clock, Dated, Numbered, Uneven, decimal_years
from ecoplug_schemas._time.years_and_months import NO_STEP, Steps, read_times

_DATES = ("date", "time", "datetime", "timestamp", "dato", "datum", "fecha")
_NUMBERED = {"step": "step", "t": "step", "time_step": "step", "generation": "generation"}
_NUMBERED |= {name: name.rstrip("s") for name in ("day", "days", "week", "weeks", "hour", "hours")}
# Headings that ecoplug writes, which need no option.
_OWN = {"quarter_of_year": "quarter", "season_of_year": "season"}
_OWN |= {"calendar_day": "day", "calendar_week": "week"}
HEADINGS = (*_OWN, *_NUMBERED)
_IN_ORDER = ("spring", "summer", "autumn", "fall", "winter")
_MOSTLY = 0.7


def time_columns(grid: Grid) -> list[int]:
    """Those that together give such a step; none if the usual search is to find the time."""
    mapped = {column_key(key) for key in grid.source.columns}
    if mapped & {"year", "date", "time"} and grid.source.step not in ("quarter", "season"):
        return []
    years, step = grid.find(sorted(_headings.YEAR))[:1], _step_of(grid)
    if "year" in grid.source.columns:
        years = grid.find([grid.source.columns["year"]])[:1]
    if own := grid.find([f"calendar_{step}"]):
        return own[:1]
    within: dict[str, list[tuple[str, ...]]] = {
        "quarter": [("quarter_of_year", "quarter", "qtr", "q")],
        "season": [("season_of_year", "season")],
        "week": [("week", "wk")],
        "day": [("month",), ("day",)] if grid.find(["month"]) else [("day", "doy", "yday")],
    }
    parts = [grid.find(names)[:1] for names in within.get(step or "", [()])]
    if years and all(parts):
        return years + [column for part in parts for column in part]
    numbered = grid.find(list(_NUMBERED))[:1]
    others = (column for column in range(len(grid.header)) if column not in numbered)
    has_time = years or grid.find(_DATES) or any(_may_be_time(grid, one) for one in others)
    return [] if has_time else numbered


def _may_be_time(grid: Grid, column: int) -> bool:
    """Beside such a column, one headed "days" is effort, and one headed "t" is tonnes."""
    heading, cells = grid.header[column], grid.columns[column]
    is_headed = not heading or _headings.says(
        heading, _headings.YEAR, _headings.DATE, _headings.SEASON
    )
    return _is_dated(cells) or (is_headed and any(map(dates.is_time, cells[:20])))


def read_other_steps(
    grid: Grid, columns: Sequence[int], series: np.ndarray, *, uneven: bool
) -> Steps | None:
    """None if the steps are years or months. ``columns`` are all those that tell the time."""
    step, cells = _step_of(grid), grid.columns[columns[0]]
    if step == "quarter":
        return _quarters(grid, columns)
    if step == "season":
        return _seasons(grid, columns)
    if len(columns) > 1:
        return _dated(grid, _days_from_parts(grid, columns, step), step) if step else None
    heading = next((n for n in _NUMBERED if columns[0] in grid.find([n])), None)
    numbers = [_number(cell) for cell in cells] if uneven or step else []
    if uneven and not step and grid.source.per_year is None and any(n and n % 1 for n in numbers):
        times = _each(grid, columns[0], _number, "is not a time. Write a number, such as 1982.5.")
        return _uneven(grid, times, "time", "numbers")
    is_year = columns[0] in grid.find(sorted(_headings.YEAR))
    if heading or (
        step and not is_year and None not in numbers and not any(map(dates.readings, cells))
    ):
        steps = _each(grid, columns[0], dates.whole, "is not a step. Write a whole number from 0.")
        unit = _NUMBERED[heading] if heading else step
        return Steps(_filled(steps), Numbered(str(unit)), "numbers")
    if not step and (grid.source.per_year is not None or not _is_dated(cells)):
        return None
    days = _days(grid, columns[0], needed=step is not None)
    if step is None and days is not None and None not in days:
        step = _evident_step(days, series)
        if step is not None and not uneven:
            grid.note(f"most dates are a {step} apart, so steps are {step}s.")
        elif uneven and len({day.day for day in days}) > 1:
            return _uneven(
                grid, decimal_years([d.toordinal() for d in days]).tolist(), "date", "dates"
            )
    return _dated(grid, days, step) if step and days is not None else None


def _step_of(grid: Grid) -> str | None:
    own = [step for heading, step in _OWN.items() if grid.find([heading])]
    return own[0] if own else grid.source.step


def _is_dated(cells: Sequence[Cell]) -> bool:
    return sum(bool(dates.readings(cell)) for cell in cells[:20]) > min(len(cells), 20) / 2


def _number(cell: Cell) -> float | None:
    text = str(cell).replace(",", ".")
    if re.fullmatch(r"[12],\d{3}", str(cell)):  # a year with a mark of thousands
        text = text.replace(".", "")
    return float(text) if re.fullmatch(r"-?\d+(\.\d*)?(e-?\d+)?", text) else None


def _each(grid: Grid, column: int, read: Callable[[Cell], Any], problem: str) -> list[Any]:
    found = [read(cell) for cell in grid.columns[column]]
    for position in (position for position, one in enumerate(found) if one is None):
        grid.fault(position, column, f"{shown(grid.columns[column][position])} {problem}")
    return found


def _filled(steps: Sequence[int | None]) -> np.ndarray:
    return np.array([NO_STEP if step is None else step for step in steps], int)


def _in_years(years: np.ndarray, parts: Sequence[int | None], clock: Clock) -> np.ndarray:
    within = _filled(parts)
    return np.where((years == NO_STEP) | (within == NO_STEP), NO_STEP, years * clock + within)


def _quarters(grid: Grid, columns: Sequence[int]) -> Steps:
    times, clock = read_times(grid, columns[0]), Clock("quarter")
    if len(columns) == 1:
        if times.months is None:
            grid.faults.add(f"{grid.name}: steps are quarters, but there is none. Add that column.")
            grid.faults.raise_any()
        parts = [month // 3 for month in times.months]  # type: ignore[union-attr]
    elif columns[1] in grid.find(["quarter_of_year", "quarter", "qtr", "q"]):
        names = {f"{q}{n + 1}": n for n in range(4) for q in ("", "q")}

        def quarter(cell: Cell) -> int | None:
            return names.get(label_text(cell).lower())

        parts = _each(grid, columns[1], quarter, "is not a quarter. Write 1 to 4.")
    else:
        parts = [month and (month - 1) // 3 for month in dates.read_months(grid, columns[1])]
    return Steps(_in_years(times.years, parts, clock), clock, "years and quarters")


def _seasons(grid: Grid, columns: Sequence[int]) -> Steps:
    years = read_times(grid, columns[0]).years
    texts = [label_text(cell) for cell in grid.columns[columns[-1]]]
    if len(columns) == 1:  # as in "Spring 1990"
        texts = [re.sub(r"[ ,._\-]*\d{4}[ ,._\-]*", "", text) for text in texts]
    texts = [text.lower() for text in texts]
    if not all(texts):
        grid.faults.add(
            f"{grid.name}: steps are seasons. Name one in every row, in a column season."
        )
        grid.faults.raise_any()
    if all(numbered := [re.fullmatch(r"(\d\d?)(?: (.+))?", text) for text in texts]):
        known = {int(one[1]): one[2] or one[1] for one in numbered if one}
        names = [known.get(number, str(number)) for number in range(min(1, *known), max(known) + 1)]
        texts = [one[2] or one[1] for one in numbered if one]
    else:
        names = _order_of_seasons(grid, years, texts)
        grid.note(f"a year has the seasons {listed(names)}, in that order. To choose, number them.")
    clock = Clock("season", names)
    return Steps(_in_years(years, [*map(names.index, texts)], clock), clock, "years and seasons")


def _order_of_seasons(grid: Grid, years: np.ndarray, texts: list[str]) -> list[str]:
    """That of the rows in the years that have them all, or else the usual one."""
    names = list(dict.fromkeys(texts))
    each = (
        dict.fromkeys(t for t, y in zip(texts, years, strict=True) if y == year)
        for year in set(years)
    )
    orders = {tuple(order) for order in each if len(order) == len(names)}
    usual = [name for name in _IN_ORDER if name in names]
    possible = [usual, usual[-1:] + usual[:-1]] if "winter" in names else [usual]
    if len(orders) == 1 and (len(usual) < len(names) or [*min(orders)] in possible):
        return [*orders.pop()]
    if len(usual) < len(names) or "winter" in names:
        grid.faults.add(
            f"{grid.name}: the rows do not tell the order of the seasons {listed(names)} within a "
            'year. Number them, as in "1 winter" and "2 summer".'
        )
        grid.faults.raise_any()
    return usual


def _days(grid: Grid, column: int, *, needed: bool) -> list[Any] | None:
    """Each row's date. Unless they are ``needed``, None if some cell has no day."""
    cells = grid.columns[column]

    def has_day(cell: Cell) -> bool:
        return any(dates.day_in(cell, *month) for month in dates.readings(cell).values())

    if not needed and not all(map(has_day, cells)):
        return None
    if needed:
        problem = "is not a day. Write it as 1982-03-15."
        _each(grid, column, lambda cell: has_day(cell) or None, problem)
        grid.faults.raise_any()
    months = dates.read_dates(grid, column, cells)
    grid.faults.raise_any()
    return [month and dates.day_in(cell, *month) for cell, month in zip(cells, months, strict=True)]


def _days_from_parts(grid: Grid, columns: Sequence[int], step: str | None) -> list[Any]:
    years, days = read_times(grid, columns[0]).years.tolist(), list[Any]()
    months = dates.read_months(grid, columns[1]) if len(columns) > 2 else [0] * len(years)
    if len(columns) == 2 and columns[1] in grid.find(["month"]):
        grid.faults.add(f"{grid.name}: steps are {step}s, but there is none. Give dates.")
        grid.faults.raise_any()
    for position, (year, month) in enumerate(zip(years, months, strict=True)):
        cell = grid.columns[columns[-1]][position]
        number = dates.whole(cell) or 0
        try:
            if step == "week":
                day = datetime.date.fromisocalendar(year, number, 1)
            elif month != 0:
                day = datetime.date(year, month or 0, number)
            elif (day := datetime.date(year, 1, 1) + datetime.timedelta(number - 1)).year != year:
                raise ValueError(day)
            days.append(day)
        except (ValueError, OverflowError):
            grid.fault(position, columns[-1], f"{shown(cell)} is no {step} of {year}. Correct it.")
            days.append(None)
    return days


def _evident_step(days: Sequence[datetime.date], series: np.ndarray) -> str | None:
    """Days or weeks, where a series has several dates in one month, mostly that far apart."""
    visits = sorted(set(zip(series.tolist(), days, strict=True)))
    if len({(one, day.year, day.month) for one, day in visits}) == len(visits):
        return None
    gaps = np.array([(b[1] - a[1]).days for a, b in itertools.pairwise(visits) if a[0] == b[0]])
    if (gaps == 1).mean() >= _MOSTLY:
        return "day"
    return "week" if (gaps == 7).mean() >= _MOSTLY else None


def _dated(grid: Grid, days: Sequence[datetime.date | None], step: str) -> Steps:
    clock = Dated(step)
    if step == "week" and any(day and day.weekday() for day in days):
        grid.note("a week runs from Monday to Sunday, and goes by the date of its Monday.")
    return Steps(_filled([clock.step_of(day) if day else None for day in days]), clock, "dates")


def _uneven(grid: Grid, times: Sequence[float | None], heading: str, written: str) -> Steps:
    ticks = sorted({time for time in times if time is not None})
    places = {time: place for place, time in enumerate(ticks)}
    grid.note("each time is a step of its own, and the model is given the intervals between them.")
    steps = _filled([None if time is None else places[time] for time in times])
    return Steps(steps, Uneven(heading, ticks), written)
