"""Whether two models' scores differ by more than chance, when one year's lead predicts the next."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtridf, stdtrit

LEVEL = 0.05
_FEWEST_TIMES = 3
_MOST_PERSISTENCE = 0.9
# By the number of cases, the log inflation from which they count as autocorrelated. These and the
# next two were set by simulation; benchmarks/honesty/comparison_checks.py measures the result.
_ONSET = {3: -0.95, 4: -0.68, 5: -0.54, 8: -0.11, 10: 0.09, 12: 0.2, 15: 0.29, 25: 0.33, 400: 0.0}
_STEEPNESS = 5
_ALLOWANCE = 16


class Difference(NamedTuple):
    """`lower` to `upper` holds 95%. `times_ahead` counts those at which the first scored higher."""

    difference: float
    se: float
    lower: float
    upper: float
    p_value: float
    times_ahead: int
    times: int


class Error(NamedTuple):
    """A standard error, and the degrees of freedom of Student's t that go with it."""

    se: float
    freedom: float

    @property
    def margin(self) -> float:
        return float(stdtrit(self.freedom, 1 - LEVEL / 2) * self.se)


def difference(
    first: np.ndarray,
    second: np.ndarray,
    steps: np.ndarray,
    horizon: int,
    ahead: np.ndarray | None = None,
) -> Difference:
    """The mean of `first - second` over forecasts of values at `steps`, made so many steps `ahead`.

    All forecasts of one time count as one case, since series and horizons share its surprises.
    Neighbouring cases are correlated where a lead persists, and where forecasts overlap. The wider
    of the two allowances is used.
    """
    with np.errstate(invalid="ignore"):
        gaps = np.where(first == second, 0.0, first - second)
        mean, (_, case) = float(gaps.mean()), np.unique(steps, return_inverse=True)
    count, led = case.max() + 1, int((np.bincount(case, gaps) > 0).sum())
    if count < _FEWEST_TIMES or not np.isfinite(mean):
        return Difference(mean, np.nan, np.nan, np.nan, np.nan, led, count)
    shares = np.bincount(case, gaps - mean) / len(gaps)
    if not shares @ shares > 0:
        return Difference(mean, 0.0, mean, mean, float(mean == 0), led, count)
    # Overlap alone makes cases alike, so persistence is judged from the shortest forecasts.
    shortest = np.ones(len(gaps), bool)
    if ahead is not None:
        shortest = ahead == np.array([ahead[case == one].min() for one in range(count)])[case]
    own = np.bincount(case, (gaps - gaps[shortest].mean()) * shortest)
    error = _for_persistence(shares, own if own.any() else shares)
    if horizon > 1:
        error = max(error, _for_overlap(shares, horizon), key=lambda one: one.margin)
    p_value = float(2 * stdtr(error.freedom, -abs(mean) / error.se))
    return Difference(mean, error.se, mean - error.margin, mean + error.margin, p_value, led, count)


def _for_persistence(shares: np.ndarray, errors: np.ndarray) -> Error:
    """A t test while the cases' `errors` look independent, and soon a much wider one if not.

    An autocorrelation r inflates the variance of a mean by (1 + r) / (1 - r), which von Neumann's
    ratio estimates. But ten cases with r = 0.8 usually show about 0.4, so plugging that in is not
    enough. The margin gets a further allowance, which fades as cases grow in number.
    """
    count, total = len(shares), shares @ shares
    log_inflation = math.log(max(4 * (errors @ errors) / (np.diff(errors) ** 2).sum() - 1, 1e-9))
    onset = np.interp(math.log(count), np.log(list(_ONSET)), list(_ONSET.values()))
    widest = log_inflation / 2 + _ALLOWANCE / count
    log_widening = max(min(_STEEPNESS * (log_inflation - onset), widest), 0)
    # The standard error takes the likely inflation, and the degrees of freedom the doubt about it.
    likely = min(log_widening, max(log_inflation / 2 + 2 / count, 0))
    critical = stdtrit(count - 1, 1 - LEVEL / 2) * math.exp(log_widening - likely)
    return Error(math.sqrt(total) * math.exp(likely), float(stdtridf(1 - LEVEL / 2, critical)))


def _for_overlap(shares: np.ndarray, horizon: int) -> Error:
    """The larger of two inflations of the variance, with few degrees of freedom.

    One is that of Diebold and Mariano (1995), as corrected by Harvey et al. (1997), and the other
    that of a first-order autoregression.
    """
    count, total = len(shares), shares @ shares
    overlap = min(horizon, count // 2)
    lagged = [shares[lag:] @ shares[:-lag] / total for lag in range(1, max(overlap, 2))]
    small_sample = (count - 1) / (count + 1 - 2 * overlap + overlap * (overlap - 1) / count)
    persistence = min(lagged[0] + 1 / count, _MOST_PERSISTENCE)  # the estimate is low by about 1/n
    inflation = max(
        1.0,
        (1 + 2 * sum(lagged[: overlap - 1])) * small_sample,
        (1 + persistence) / (1 - persistence),
    )
    se = math.sqrt(total * count / (count - 1) * min(inflation, count))
    return Error(se, max(min((count - 1) / inflation, count / horizon - 1), 2))
