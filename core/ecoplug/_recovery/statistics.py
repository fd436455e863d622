"""Bias, RMSE, coverage, spread and contraction over replicates, each with its Monte Carlo error.

The errors are those of Morris, White and Crowther (2019, Statistics in Medicine). Replicates are
the independent units, so the years of a pooled state do not count as further replicates.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ecoplug._numerics.normal import Z_95

Columns = dict[str, Any]


def summarise_rows(
    measured: Mapping[str, np.ndarray], lost: int, reference_sd: np.ndarray, prior_sd: np.ndarray
) -> Columns:
    """Statistics of each row, from arrays (replicate, row) with NaN where a fit gave nothing.

    A further ``lost`` replicates gave no usable fit. They count as intervals that missed.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        error = measured["estimate"] - measured["truth"]
        bias, bias_se = _mean(error)
        squared, squared_se = _mean(measured["squared_error"])
        columns = {
            "truth": np.nanmean(measured["truth"], axis=0),
            "bias": bias,
            "bias_se": bias_se,
            "rmse": np.sqrt(squared),
            "rmse_se": squared_se / (2 * np.sqrt(squared)),
        }
        for name in ("coverage_50", "coverage_95"):
            held = np.pad(measured[name], ((0, lost), (0, 0)))
            columns[name], columns[f"{name}_se"] = _share(held)
        mean_square, mean_square_se = _mean(measured["squared_standardised_error"])
        # An estimate on a boundary has an interval, but no standard error.
        implied = (measured["upper"] - measured["lower"]) / (2 * Z_95)
        sds = np.where(np.isfinite(measured["sd"]), measured["sd"], implied)
        low, sd, high = _median_and_its_range(sds, np.isfinite(sds).sum(axis=0))
        intervals = np.isfinite(measured["standardised_error"]).sum(axis=0)
        most, typical, least = (_contraction(s, reference_sd, prior_sd) for s in (low, sd, high))
        return columns | {
            "contraction": typical,
            "contraction_se": np.where(intervals > 1, (most - least) / 2, np.nan),
            "median_error": np.nanmedian(error, axis=0),
            "median_sd": sd,
            "estimates": np.isfinite(error).sum(axis=0),
            "intervals": intervals,
            "replicates": np.isfinite(held).sum(axis=0),
            "spread": np.sqrt(mean_square),
            "spread_se": mean_square_se / (2 * np.sqrt(mean_square)),
        }


class PooledSpread(NamedTuple):
    """The root mean square of the standardised errors of several rows, which should be 1.

    ``freedom`` is how many independent rows they are worth, in each of the ``replicates``.
    """

    value: float
    se: float
    replicates: int
    freedom: float


def pool_spread(standardised: np.ndarray, squares: np.ndarray) -> PooledSpread:
    """From arrays (replicate, row). Rows whose errors move together count for fewer."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        each = np.nanmean(squares, axis=1)[:, None]
        errors = np.nan_to_num(standardised)
        products = errors.T @ errors
        # Satterthwaite's count. Chance correlations lower it, so few replicates err towards doubt.
        independent = np.fmax(np.trace(products) ** 2 / (products**2).sum(), 1.0)
        freedom = float(degrees_of_freedom(each, most=independent)[0])
        value, count = np.sqrt(np.nanmean(each)), int(np.isfinite(each).sum())
        return PooledSpread(
            float(value), float(value / np.sqrt(2 * count * freedom)), count, freedom
        )


def degrees_of_freedom(squares: np.ndarray, most: float) -> np.ndarray:
    """Those of the chi-squared that varies as much as each column, so heavy tails give fewer."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean, variance = np.nanmean(squares, axis=0), np.nanvar(squares, axis=0, ddof=1)
        return np.fmin(2 * mean**2 / variance, most)


def _mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = np.isfinite(values).sum(axis=0)
    return np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1) / np.sqrt(count)


def _share(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When every replicate agrees the error is not 0: it is as if half a replicate had not."""
    share, error = _mean(values)
    count = np.isfinite(values).sum(axis=0)
    return share, np.where(error == 0, np.sqrt(0.5 * (count + 0.5) / count) / (count + 1), error)


def _median_and_its_range(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The median of each column, between the quantiles one standard error to either side."""
    ordered = np.sort(values, axis=0)
    places = (0.5 + np.array([[-0.5], [0], [0.5]]) / np.sqrt(counts.clip(1))) * (counts - 1).clip(0)
    below, above = (
        np.take_along_axis(ordered, f(places).astype(int), 0) for f in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)


def _contraction(sd: np.ndarray, reference_sd: np.ndarray, prior_sd: np.ndarray) -> np.ndarray:
    """The share of the reference variance that the data remove.

    What a prior in the fit contributes is taken out first. Where that prior is the reference, this
    is the usual one minus posterior over prior variance.
    """
    from_data = np.maximum(sd**-2.0 - prior_sd**-2.0, 0)
    return 1 - 1 / (1 + from_data * reference_sd**2)
