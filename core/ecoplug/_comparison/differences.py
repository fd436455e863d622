"""Whether two models' scores differ by more than chance, given that forecasts overlap in time."""

from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05
_FEWEST_TIMES = 3
_MOST_PERSISTENCE = 0.9


class Difference(NamedTuple):
    """`lower` to `upper` holds 95%. `times_ahead` counts those at which the first scored higher."""

    difference: float
    se: float
    lower: float
    upper: float
    p_value: float
    times_ahead: int
    times: int


def difference(
    first: np.ndarray, second: np.ndarray, steps: np.ndarray, horizon: int
) -> Difference:
    """The mean of `first - second` over forecasts of values at `steps`.

    All forecasts of one time count as one case, since series and horizons share its surprises.
    Neighbouring cases are correlated too. With so few of them no one estimate of that is safe, so
    the variance is the largest of three: for independent cases; for correlation over the overlap
    of the forecasts (Diebold and Mariano 1995, Harvey et al. 1997); and for a first-order
    autoregression. The degrees of freedom shrink as the variance and the overlap grow.
    """
    with np.errstate(invalid="ignore"):
        gaps = np.where(first == second, 0.0, first - second)
        mean, (_, case) = float(gaps.mean()), np.unique(steps, return_inverse=True)
    count, ahead = case.max() + 1, int((np.bincount(case, gaps) > 0).sum())
    if count < _FEWEST_TIMES or not np.isfinite(mean):
        return Difference(mean, np.nan, np.nan, np.nan, np.nan, ahead, count)
    shares = np.bincount(case, gaps - mean) / len(gaps)
    if not (total := shares @ shares) > 0:
        return Difference(mean, 0.0, mean, mean, float(mean == 0), ahead, count)
    overlap = min(horizon, count // 2)
    lagged = [shares[lag:] @ shares[:-lag] / total for lag in range(1, max(overlap, 2))]
    small_sample = (count - 1) / (count + 1 - 2 * overlap + overlap * (overlap - 1) / count)
    persistence = min(lagged[0] + 1 / count, _MOST_PERSISTENCE)  # the estimate is low by about 1/n
    inflation = max(
        1.0,
        (1 + 2 * sum(lagged[: overlap - 1])) * small_sample,
        (1 + persistence) / (1 - persistence),
    )
    se = float(np.sqrt(total * count / (count - 1) * min(inflation, count)))
    freedom = max(min((count - 1) / inflation, count / horizon - 1), 2)
    half, p_value = stats.t.isf(LEVEL / 2, freedom) * se, 2 * stats.t.sf(abs(mean) / se, freedom)
    return Difference(mean, se, mean - half, mean + half, float(p_value), ahead, count)
