"""An edit: one change, tied to its target and its steps, and applied to every draw."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from ecoplug._pieces.scenario import Change
from ecoplug._scenarios.targets import Target
from ecoplug_schemas import InputError, format_step

Rule: TypeAlias = Callable[[Mapping[str, np.ndarray], Any], Any]
"""From the states and outputs so far, and the time of the coming step, to its values."""

Future: TypeAlias = Literal["refuse", "hold", "mean", "resample"]

_ON_ANY_SCALE = ("factor", "percentile", "year")
# A logarithm cannot be stepped from minus infinity. This leaves room to grow within a step.
LOG_OF_NOTHING = -300.0


@attrs.frozen(eq=False)
class History:
    """Values (draw, step, ...) from the step ``first``, NaN where there are none.

    ``fitted`` marks those that the fit used. Values that all draws share have one row.
    """

    values: np.ndarray
    first: int
    per_year: int
    fitted: Any = True
    _kept: dict[Any, np.ndarray] = attrs.field(factory=dict, init=False)

    def at(self, step: int) -> np.ndarray:
        if 0 <= step - self.first < self.values.shape[1]:
            return self.values[:, step - self.first]
        return np.full_like(self.values[:, 0], np.nan)

    def in_year(self, year: int, step: int) -> np.ndarray:
        """The values in that year, in the month of ``step``."""
        return self.at(year * self.per_year + step % self.per_year)

    def percentile(self, percent: float) -> np.ndarray:
        return self._summary(percent, lambda used: np.nanpercentile(used, percent, axis=1))

    def mean(self, step: int) -> np.ndarray:
        """The mean of the fitted years, in the month of ``step``."""
        months = slice((step - self.first) % self.per_year, None, self.per_year)
        return self._summary(("mean", months.start), lambda used: np.nanmean(used[:, months], 1))

    def latest(self, step: int) -> np.ndarray:
        """The last value up to ``step``, in its month."""
        earlier = range(step, self.first - 1, -self.per_year)
        found = self.at(step)
        for before in earlier:
            if not np.isnan(found).any():
                break
            if before - self.first < self.values.shape[1]:
                found = np.where(np.isnan(found), self.at(before), found)
        return found

    def in_years(self, years: np.ndarray, step: int) -> np.ndarray:
        """For each draw, the values in its own one of ``years``."""
        rows = years * self.per_year + step % self.per_year - self.first
        return self.values[np.arange(len(years)) % len(self.values), rows]

    def _summary(self, key: Any, summarise: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if key not in self._kept:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                self._kept[key] = summarise(np.where(self.fitted, self.values, np.nan))
        return self._kept[key]


@attrs.frozen(kw_only=True, eq=False)
class Edit:
    """``how`` is a change, an engine's rule, or None for a removal. The span includes both ends."""

    selector: str
    target: Target
    how: Change | Rule | None
    first: int
    last: int
    per_year: int
    table: Mapping[int, np.ndarray] | None = None

    def mask(self, step: int) -> np.ndarray:
        """The elements that it changes at this step."""
        mask = self.target.mask & (self.first <= step <= self.last)
        if self.table is not None:
            mask = mask & ~np.isnan(self.table.get(step, np.nan))
        return np.asarray(mask)

    @property
    def is_relative(self) -> bool:
        return isinstance(self.how, Change) and self.how.kind in ("shift", "factor")

    def apply(
        self,
        current: np.ndarray,
        step: int,
        history: History | None,
        so_far: Mapping[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        """Values (draw, ...) after the edit. ``so_far`` is what a rule may look at."""
        mask = self.mask(step)
        if not mask.any():
            return current
        if self.target.unlogged and getattr(self.how, "kind", "") not in _ON_ANY_SCALE:
            new = self._logged(self._new(np.exp(current), step, history, so_far), mask)
        else:
            new = self._new(current, step, history, so_far)
        self.check_support(np.where(mask, new, np.nan))
        return np.where(mask, new, current)

    def _logged(self, values: Any, mask: np.ndarray) -> np.ndarray:
        if (np.where(mask, values, 1.0) <= 0).any():
            raise InputError(
                f"{self.selector} would fall to 0 or below, and the model works with its "
                "logarithm. Keep it above 0, as a factor does."
            )
        return np.log(np.where(mask, values, 1.0))

    def check_support(self, values: np.ndarray) -> None:
        low, high = (np.broadcast_to(end, self.target.mask.shape) for end in self.target.support)
        outside = self.target.mask & ((values < low) | (values > high))
        if outside.any():
            first = tuple(np.argwhere(outside)[0])
            place = first[outside.ndim - low.ndim :]
            value = np.broadcast_to(values, outside.shape)[first]
            raise InputError(
                f"{self.target.names[place]} would become {value:g}, which is impossible. Keep it "
                f"from {low[place]:g} to {high[place]:g}."
            )

    def in_words(self) -> str:
        how = self.how
        if not isinstance(how, Change):
            what = "is removed" if how is None else "follows the engine's rule"
        elif how.kind == "table":
            what = "follows a table"
        else:
            what = {
                "value": "is {:g}",
                "percentile": "is at percentile {:g} (of the fitted years)",
                "year": "is as in {}",
                "shift": "is shifted by {:+g}",
                "factor": "is shifted by log({:g})"
                if self.target.log and not self.target.unlogged
                else "is multiplied by {:g}",
            }[how.kind].format(how.amount)
        first, last = (format_step(step, self.per_year) for step in (self.first, self.last))
        if first == last:
            return f"{self.selector} {what} in {first}"
        again = " after every step" if self.is_relative and self.target.kind == "state" else ""
        return f"{self.selector} {what}{again} from {first} to {last}"

    def _new(self, current: np.ndarray, step: int, history: Any, so_far: Any) -> Any:
        how = self.how
        if how is None:
            return LOG_OF_NOTHING if self.target.log else 0.0
        if not isinstance(how, Change):
            return self._ruled(how(so_far, format_step(step, self.per_year)), len(current))
        if self.table is not None:
            return self.table[step]
        if how.kind == "percentile":
            return history.percentile(how.amount)
        if how.kind == "year":
            return history.in_year(how.amount, step)
        if how.kind == "shift":
            return current + how.amount
        if how.kind == "factor":
            return current + np.log(how.amount) if self.target.log else current * how.amount
        return how.amount

    def _ruled(self, given: Any, draws: int) -> np.ndarray:
        mask, values = self.target.mask, np.asarray(given, float)
        if values.shape == (draws, *mask.shape):
            return values
        if values.shape not in ((), (draws,)):
            raise ValueError(
                f"The rule for {self.selector} gave the shape {values.shape}. Give a number, one "
                f"for each draw, or the shape {(draws, *mask.shape)}."
            )
        return values.reshape(-1, *[1] * mask.ndim)
