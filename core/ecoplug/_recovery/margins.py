"""The margins that fits must keep to, and the evidence on which side of each they lie.

The margins are practical ones, since even an exact fit of a short series is somewhat biased.
Replicates are the independent units of every test.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ecoplug._recovery.statistics import Columns, degrees_of_freedom

MOST_BIAS = 1.0  # standard deviations of the estimate, and likewise its standard errors
LEAST_COVERAGE_95 = 0.80
COVERAGE_50 = (0.30, 0.70)
SPREAD = (0.5, 1.4)  # at 1.4, a 95% interval covers 84%
MOST_POOLED_SPREAD = 1.2  # here it covers 90%
MOST_FAILED = 0.1

Numbers = np.ndarray | float


class Evidence(NamedTuple):
    """One margin's two one-sided tests. Both are NaN where there is nothing to test.

    beyond: a p-value that is small if the fits are beyond the margin.
    within: one that is small if they are within it.
    room: how far an exact method lies within it, in standard deviations of one replicate.
    """

    beyond: np.ndarray
    within: np.ndarray
    room: Numbers


def of_rows(rows: Columns, measured: Mapping[str, np.ndarray]) -> dict[str, Evidence]:
    """The evidence on each margin, for every row."""
    count = rows["replicates"]
    squares, scored = rows["spread"] ** 2, rows["intervals"]
    freedom = degrees_of_freedom(measured["squared_standardised_error"], most=1.0)
    return {
        "bias": _bias(rows),
        "shift": _shift(measured["standardised_error"], scored),
        "coverage_95": share(rows["coverage_95"], count, LEAST_COVERAGE_95, ideal=0.95),
        "low coverage_50": share(rows["coverage_50"], count, COVERAGE_50[0], ideal=0.5),
        "high coverage_50": share(rows["coverage_50"], count, COVERAGE_50[1], ideal=0.5),
        "low spread": spread(squares, scored, freedom, SPREAD[0]),
        "high spread": spread(squares, scored, freedom, SPREAD[1]),
    }


def share(seen: Numbers, count: Numbers, margin: float, *, ideal: float) -> Evidence:
    """Binomial tests. A row that is pooled over time counts as one trial a replicate."""
    hits = np.asarray(seen * count, float)
    low = np.where(hits >= count, 1.0, special.betainc(count - hits, hits + 1, 1 - margin))
    high = np.where(hits <= 0, 1.0, special.betainc(hits, count - hits + 1, margin))
    room = 2 * abs(np.arcsin(ideal**0.5) - np.arcsin(margin**0.5))
    return Evidence(low, high, room) if margin < ideal else Evidence(high, low, room)


def spread(mean_square: Numbers, count: Numbers, freedom: Numbers, margin: float) -> Evidence:
    """Chi-squared tests of standardised errors, with so many degrees of freedom a replicate."""
    total = np.where(np.asarray(count) > 0, count * freedom, np.nan)
    high = special.chdtrc(total, total * mean_square / margin**2)
    low = special.chdtr(total, total * mean_square / margin**2)
    room = np.sqrt(2 * freedom) * abs(np.log(margin))
    return Evidence(high, low, room) if margin > 1 else Evidence(low, high, room)


def _bias(rows: Columns) -> Evidence:
    """In standard deviations of an estimate: as seen, or as the fits report it if that is more."""
    count = rows["estimates"]
    seen = np.sqrt(np.maximum(rows["rmse"] ** 2 - rows["bias"] ** 2, 0) * count / (count - 1))
    margin = MOST_BIAS * np.fmax(seen, rows["median_sd"])
    error = np.sqrt(rows["bias_se"] ** 2 + margin**2 / (2 * count))  # the margin is estimated too
    room = MOST_BIAS / np.sqrt(1 + MOST_BIAS**2 / 2)
    return _students_t((np.abs(rows["bias"]) - margin) / error, count, room)


def _shift(standardised: np.ndarray, count: np.ndarray) -> Evidence:
    """The bias in each fit's own standard errors, which is the sharper test where they exist."""
    error = np.maximum(np.nanstd(standardised, axis=0, ddof=1), 1) / np.sqrt(count)
    excess = np.abs(np.nanmean(standardised, axis=0)) - MOST_BIAS
    return _students_t(excess / error, count, MOST_BIAS)


def _students_t(excess: np.ndarray, count: np.ndarray, room: float) -> Evidence:
    return Evidence(special.stdtr(count - 1, -excess), special.stdtr(count - 1, excess), room)
