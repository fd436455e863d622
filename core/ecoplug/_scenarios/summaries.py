"""From the draws of scenarios to their tables: trajectories, paired contrasts and risks."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._fit.delta_method import Estimate
from ecoplug._model.variables import Variable
from ecoplug._pieces.design import Timeline

KEYS = ["scenario", "quantity", "time"]
TRAJECTORIES = [*KEYS, "estimate", "lower", "upper"]
CONTRASTS = [
    *TRAJECTORIES,
    *("measure", "percent_change", "percent_lower", "percent_upper"),
    *("probability_higher", "probability_lower", "reference"),
]
RISKS = [*KEYS, "threshold", "probability", "probability_so_far"]
SHORTFALLS = [*KEYS, "share_short"]
LOG_DIFFERENCE = "log difference"


@attrs.frozen(eq=False)
class Summariser:
    """Arrays are (row, time, ...) from the first fitted time, and ``shown`` is a slice of time.

    With ``has_best``, the first row is the fit's point estimate and the others are its draws.
    """

    fitted: Timeline
    has_best: bool

    def draws(self, values: np.ndarray) -> np.ndarray:
        return values[int(self.has_best) :]

    def interval(self, values: np.ndarray, shown: slice) -> dict[str, np.ndarray]:
        """The median and 95% interval. In the fitted years a point estimate replaces the median."""
        with np.errstate(all="ignore"):
            found = Estimate.from_draws(self.draws(values[:, shown]))
        estimate = found.estimate.copy()
        if self.has_best:
            past = values[0, shown.start : min(shown.stop, len(self.fitted))]
            estimate[: len(past)] = past
        return {"estimate": estimate, "lower": found.lower, "upper": found.upper}

    def contrast(
        self, one: np.ndarray, other: np.ndarray, shown: slice, *, log: bool, positive: bool
    ) -> dict[str, Any]:
        one, other = one[:, : shown.stop], other[:, : shown.stop]
        numbers: dict[str, Any] = self.interval(difference(one, other, positive and not log), shown)
        in_logs = log or positive
        numbers["measure"] = LOG_DIFFERENCE if in_logs else "difference"
        names = {"estimate": "percent_change", "lower": "percent_lower", "upper": "percent_upper"}
        with np.errstate(over="ignore"):
            for key, name in names.items():
                numbers[name] = 100 * np.expm1(numbers[key]) if in_logs else np.nan
        one, other = self.draws(one[:, shown]), self.draws(other[:, shown])
        valid = ~np.isnan(one) & ~np.isnan(other)
        return numbers | {
            "probability_higher": share(one > other, valid),
            "probability_lower": share(one < other, valid),
        }

    def risk(self, values: np.ndarray, shown: slice, level: float, exists: Any) -> dict[str, Any]:
        draws = self.draws(values[:, shown])
        below, valid = (draws < level) & exists, ~np.isnan(draws)
        so_far = np.logical_or.accumulate(below, axis=1)
        return {
            "threshold": level,
            "probability": share(below, valid),
            "probability_so_far": share(so_far, valid | so_far),
        }

    def exists(self, variable: Variable, shown: slice) -> np.ndarray:
        """Which values (time, ...) are reported. The future is like the last fitted time."""
        times = np.minimum(np.arange(shown.start, shown.stop), len(self.fitted) - 1)
        return (variable.roles != "")[times]

    def rows(
        self,
        scenario: str,
        variable: Variable,
        shown: slice,
        numbers: Mapping[str, Any],
        mask: Any = True,
    ) -> pd.DataFrame:
        """One series after another."""
        first = self.fitted.first
        times = Timeline(first + shown.start, first + shown.stop - 1, self.fitted.per_year).labels
        kept = self.exists(variable, shown) & mask

        def by_series(values: Any) -> np.ndarray:
            return np.broadcast_to(values, kept.shape).reshape(len(times), -1).T.ravel()

        names = variable.series_names
        keys = {"quantity": np.repeat(names, len(times)), "time": np.tile(times, len(names))}
        columns = {name: by_series(values) for name, values in numbers.items()}
        return pd.DataFrame({"scenario": scenario, **keys, **columns})[by_series(kept)]


def difference(one: np.ndarray, other: np.ndarray, in_logs: bool) -> np.ndarray:
    """Draw by draw. Equal values differ by 0, even where both are nothing."""
    with np.errstate(all="ignore"):
        return np.where(one == other, 0.0, np.log(one / other) if in_logs else one - other)


def share(happened: np.ndarray, valid: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return (happened & valid).sum(axis=0) / valid.sum(axis=0)


def joined(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
