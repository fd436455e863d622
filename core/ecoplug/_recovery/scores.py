"""Estimates and their intervals, scored against the truth."""

from typing import NamedTuple

import numpy as np

from ecoplug._numerics.normal import Z_95

LARGEST_SCORE = 4.0  # so that one wild fit cannot decide a test


class Intervals(NamedTuple):
    estimate: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    lower_50: np.ndarray
    upper_50: np.ndarray
    upper: np.ndarray


def score(found: Intervals, truth: np.ndarray) -> dict[str, np.ndarray]:
    """What is averaged over replicates. An interval that is lacking does not hold the truth."""
    with np.errstate(all="ignore"):
        standardised = _standardised_error(found, truth)
        return {
            "truth": truth,
            "estimate": found.estimate,
            "sd": found.sd,
            "lower": found.lower,
            "upper": found.upper,
            "squared_error": (found.estimate - truth) ** 2,
            "coverage_50": ((found.lower_50 <= truth) & (truth <= found.upper_50)).astype(float),
            "coverage_95": ((found.lower <= truth) & (truth <= found.upper)).astype(float),
            "standardised_error": standardised,
            "squared_standardised_error": standardised**2,
        }


def _standardised_error(found: Intervals, truth: np.ndarray) -> np.ndarray:
    """The error over the standard error that the 95% interval implies on the side of the truth.

    It is beyond 1.96 just when the interval misses, however lopsided that is.
    """
    inside = (found.lower <= found.estimate) & (found.estimate <= found.upper)
    centre = np.where(inside, found.estimate, (found.lower + found.upper) / 2)
    error = centre - truth
    reach = np.where(error > 0, centre - found.lower, found.upper - centre)
    return np.where(error == 0, 0, Z_95 * error / reach).clip(-LARGEST_SCORE, LARGEST_SCORE)
