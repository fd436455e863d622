"""Whether residuals have mean 0 and standard deviation 1, and are independent over time.

The series of one table often share their good and bad years. Where many are tested together, they
then count for fewer values than they are. A *design effect* says how many times fewer, and is
estimated from how the times differ from each other.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, stdtr

from ecoplug._diagnostics.labels import MOST_SERIES

LAGS = 5
_FEWEST_PAIRS = 4
COLUMNS = ["n", "mean", "sd", *(f"lag_{k + 1}" for k in range(LAGS)), "p_value", "p_mean", "p_sd"]


class DesignEffect(NamedTuple):
    """A variance as a multiple of that for independent series, and its degrees of freedom."""

    size: float = 1.0
    freedom: float = np.inf

    @classmethod
    def estimated(cls, ratio: float, freedom: float) -> "DesignEffect":
        """Only the excess over 1 is uncertain (Satterthwaite), so independence costs little."""
        if not (ratio > 1 and freedom > 0):
            return cls()
        return cls(ratio, freedom * (ratio / (ratio - 1)) ** 2)


def residual_summary(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series, or by table where those are many: mean, spread, autocorrelations and their tests.

    Pairs never span a gap. `p_value` is that of a Ljung-Box test on the first lags, `p_mean` tests
    for a bias, and `p_sd` for too wide a spread.
    """
    rows = []
    for table, part in residuals.groupby("table", sort=False):
        wide = part.pivot(index="position", columns="series", values="residual")
        wide = wide.reindex(range(wide.index.min(), wide.index.max() + 1))
        labels, values = list(part["series"].unique()), wide.to_numpy()
        if len(labels) > MOST_SERIES:
            rows.append((table, "", *statistics(values)))
        else:
            rows += [(table, x, *statistics(values[:, wide.columns == x])) for x in labels]
    return pd.DataFrame(rows, columns=["table", "series", *COLUMNS])


def statistics(values: np.ndarray) -> list[float]:
    """One row of the summary, from residuals (time, series) with NaN in gaps."""
    present = ~np.isnan(values)
    count, mean = int(present.sum()), values[present].mean()
    centred = np.where(present, values - mean, 0)
    if not (total := (centred**2).sum()) > 0:
        return [count, mean, 0.0 if count > 1 else np.nan, *[np.nan] * (LAGS + 3)]
    sd = np.sqrt(total / (count - 1))
    of_sums = of_products = DesignEffect()
    if values.shape[1] > 1:
        of_sums = _of_sums(centred / sd, present)
        of_products = _of_products(centred / sd, present, of_sums)

    lags, ljung_box = np.full(LAGS, np.nan), 0.0
    for lag in range(1, LAGS + 1):
        if (pairs := (present[lag:] & present[:-lag]).sum()) >= _FEWEST_PAIRS:
            lags[lag - 1] = (centred[lag:] * centred[:-lag]).sum() / total
            ljung_box += count * (count + 2) * lags[lag - 1] ** 2 / pairs / of_products.size
    tested, p_value = np.isfinite(lags).sum(), np.nan
    if tested and of_products.freedom < np.inf:
        p_value = fdtrc(tested, of_products.freedom, ljung_box / tested)
    elif tested:
        p_value = chdtrc(tested, ljung_box)
    t = abs(mean) / sd * np.sqrt(count / of_sums.size)
    p_mean = 2 * stdtr(min(count - 1, of_sums.freedom), -t)
    p_sd = chdtrc((count - 1) / of_products.size, total / of_products.size)
    return [count, mean, sd, *lags, p_value, p_mean, p_sd]


def _of_sums(standard: np.ndarray, present: np.ndarray) -> DesignEffect:
    """For the mean: how much the sum of each time's residuals varies."""
    shares = present.sum(axis=1) / present.sum()
    if (times := 1 / (shares**2).sum()) < 1.5:
        return DesignEffect()
    ratio = (standard.sum(axis=1) ** 2).sum() / present.sum() * times / (times - 1)
    return DesignEffect.estimated(ratio, times - 1)


def _of_products(standard: np.ndarray, present: np.ndarray, of_sums: DesignEffect) -> DesignEffect:
    """For variances and autocorrelations: how much the products of two times' residuals vary.

    It also sees series that move against each other. Each lag has its own mean, so that an
    autocorrelation is not mistaken for it. It is at least what the correlation in the sums implies.
    """
    products, pairs = standard @ standard.T, (1.0 * present) @ present.T
    squares = expected = freedom = 0.0
    for lag in range(1, len(standard)):
        own, counts = products.diagonal(lag), pairs.diagonal(lag)
        if counts.any():
            squares += ((own - counts * own.sum() / counts.sum()) ** 2).sum()
            expected += counts.sum() - (counts**2).sum() / counts.sum()
            freedom += np.count_nonzero(counts) - 1
    others = max(np.average(pairs.diagonal(), weights=pairs.diagonal()) - 1, 1)
    implied = 1 + (of_sums.size - 1) ** 2 / others
    size, freedom = DesignEffect.estimated(
        max(squares / expected if freedom else 1, implied), freedom
    )
    # The more the series move as one, the fewer of these products are independent.
    return DesignEffect(size, freedom / (1 + 2 * (1 - 1 / size) ** 2))
