"""What a step is: a year, part of a year, a day or week, a plain number, or one of uneven times."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecoplug_schemas._errors import InputError, shown

_DAYS = {"day": 1, "week": 7}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_DAYS_A_YEAR = 365.2425


class Clock(int):
    """As a number, the steps in one round of seasons: 12 for months, and 1 where there is none.

    Only clocks of years and of months equal plain numbers, so that code which knows just those two
    refuses the others. This class is that of years and their equal parts.

    unit: the word for one step.
    names: of the seasons, in order.
    """

    unit: str
    names: tuple[str, ...]
    is_dated = True

    def __new__(cls, unit: str, names: Sequence[str] = ()) -> Clock:
        clock = super().__new__(cls, {"month": 12, "quarter": 4}.get(unit, len(names) or 1))
        clock.unit, clock.names = unit, tuple(names)
        return clock

    def _arguments(self) -> tuple[Any, ...]:
        return self.unit, self.names

    def __reduce__(self) -> Any:
        return type(self), self._arguments()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Clock):
            return type(self) is type(other) and self._arguments() == other._arguments()
        return type(self) is Clock and self.unit in ("year", "month") and int(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return int(self)

    @property
    def axis(self) -> str:
        """What to write under a plot of ``times``."""
        return "Year" if self.is_dated else self.unit.capitalize()

    def times(self, steps: Any) -> np.ndarray:
        """In decimal years if the clock is dated, and else in the table's own numbers."""
        return np.asarray(steps) / int(self)

    def intervals(self, steps: np.ndarray) -> np.ndarray:
        """The time that it takes to reach each step."""
        return np.full(len(steps), 1 / int(self))

    def first_of(self, year: int) -> int:
        """The first step of a year. Without dates, a "year" is one unit of the table's time."""
        return year * int(self)

    def steps_in(self, years: int, after: int) -> int:
        return years * int(self)

    def label(self, step: int) -> Any:
        year, part = divmod(step, int(self))
        if self.unit == "month":
            return f"{year:04d}-{part + 1:02d}"
        if self.unit == "quarter":
            return f"{year:04d}-Q{part + 1}"
        return f"{year:04d}-{self.names[part]}" if self.names else step

    def parse(self, value: Any) -> int:
        """The inverse of ``label``. A bare year is its first step."""
        text = str(value).strip()
        if bare := re.fullmatch(r"(\d{1,4})(?:\.0*)?", text):
            return self.first_of(int(bare[1]))
        if match := re.fullmatch(r"(\d{1,4})[-/](?!00)(.+)", text):
            first = self.first_of(int(match[1]))
            for step in range(first, first + int(self)) if int(self) > 1 else ():
                if self.label(step)[5:].lower().lstrip("0") == match[2].lower().lstrip("0"):
                    return step
        if int(self) == 1:
            raise InputError(f"{shown(value)} is not a year. The data are yearly: write 1982, say.")
        example = self.label(self.first_of(1965) + min(2, int(self) - 1))
        raise InputError(
            f'{shown(value)} is not a year or a {self.unit}. Write 1965 or "{example}", say.'
        )

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        """The time columns of a table, under headings that read back as this clock."""
        years, parts = np.divmod(steps, int(self))
        if self.names:
            return {"year": years, "season_of_year": [f"{i + 1} {self.names[i]}" for i in parts]}
        heading = {"month": "month", "quarter": "quarter_of_year"}.get(self.unit)
        return {"year": years} | ({heading: parts + 1} if heading else {})


class Numbered(Clock):
    """Steps that are numbered, with no dates: day 1, day 2, and so on."""

    is_dated = False

    def __new__(cls, unit: str, names: Sequence[str] = ()) -> Numbered:
        clock = int.__new__(cls, 1)
        clock.unit, clock.names = unit, ()
        return clock

    def parse(self, value: Any) -> int:
        if not re.fullmatch(r"\d+(\.0*)?", str(value).strip()):
            raise InputError(f"{shown(value)} is not the number of a {self.unit}. Write 12, say.")
        return int(float(value))

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        return {self.unit: steps}


class Dated(Clock):
    """Days, or weeks from Monday to Sunday. A step counts them from the first of the calendar."""

    def step_of(self, day: datetime.date) -> int:
        return (day.toordinal() - 1) // _DAYS[self.unit]

    def times(self, steps: Any) -> np.ndarray:
        return decimal_years(np.asarray(steps) * _DAYS[self.unit] + 1)

    def intervals(self, steps: np.ndarray) -> np.ndarray:
        return np.full(len(steps), _DAYS[self.unit] / _DAYS_A_YEAR)

    def first_of(self, year: int) -> int:
        year = min(max(year, 1), datetime.MAXYEAR)
        return self.step_of(datetime.date(year, 1, _DAYS[self.unit]))

    def steps_in(self, years: int, after: int) -> int:
        return round(years * _DAYS_A_YEAR / _DAYS[self.unit])

    def label(self, step: int) -> Any:
        return datetime.date.fromordinal(step * _DAYS[self.unit] + 1).isoformat()

    def parse(self, value: Any) -> int:
        if re.fullmatch(r"\d{4}", text := str(value).strip()):
            return self.first_of(int(text))
        return self.step_of(_date(value))

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        return {f"calendar_{self.unit}": [self.label(step) for step in steps.tolist()]}


class Uneven(Clock):
    """Step i is at ``ticks[i]``. Beyond them, steps go on at the median interval.

    ``written`` is "date" for ticks that are days, as decimal years, and "time" for numbers.
    """

    ticks: np.ndarray

    def __new__(cls, written: str, ticks: Sequence[float]) -> Uneven:
        clock = int.__new__(cls, 1)
        clock.unit, clock.names, clock.ticks = "step", (), np.array(ticks, float)
        clock.written, clock.is_dated = written, written == "date" or min(ticks) >= 1000
        return clock

    written: str

    def _arguments(self) -> tuple[Any, ...]:
        return self.written, tuple(self.ticks.tolist())

    @property
    def axis(self) -> str:
        return "Year" if self.is_dated else "Time"

    @property
    def _usual(self) -> float:
        gaps = np.sort(np.diff(self.ticks))
        return float(gaps[len(gaps) // 2]) if len(gaps) else 1.0

    def times(self, steps: Any) -> np.ndarray:
        within = np.clip(steps, 0, len(self.ticks) - 1)
        return self.ticks[within] + (np.asarray(steps) - within) * self._usual

    def intervals(self, steps: np.ndarray) -> np.ndarray:
        return self.times(steps) - self.times(steps - 1)

    def first_of(self, year: float) -> int:
        beyond = max(math.ceil((year - self.ticks[-1]) / self._usual - 1e-6) - 1, 0)
        return int(np.searchsorted(self.ticks, year - 1e-6 * self._usual)) + beyond

    def steps_in(self, years: int, after: int) -> int:
        return self.first_of(float(self.times(after)) + years) - after

    def label(self, step: int) -> Any:
        time = float(self.times(step))
        if self.written != "date":
            return round(time, 9)
        return datetime.date.fromordinal(round((time - 1970) * _DAYS_A_YEAR) + _EPOCH).isoformat()

    def parse(self, value: Any) -> int:
        """The first step that is not before a time."""
        if re.fullmatch(r"-?\d+(\.\d*)?(e-?\d+)?", text := str(value).strip()):
            return self.first_of(float(text))
        return self.first_of(float(decimal_years(_date(value).toordinal())))

    def columns(self, steps: np.ndarray) -> dict[str, Any]:
        return {self.written: [self.label(step) for step in steps.tolist()]}


def decimal_years(ordinals: Any) -> np.ndarray:
    """Every day has one length, so New Year is a whole number only to within a day."""
    return 1970 + (np.asarray(ordinals) - _EPOCH) / _DAYS_A_YEAR


def _date(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f'{shown(value)} is not a date. Write "1982-03-15", say.') from None
