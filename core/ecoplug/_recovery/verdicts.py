"""From a row's statistics to its verdict.

Ranks face a strict test. Bias and coverage face practical margins, since even an exact fit of a
short series is somewhat biased. A fault is declared only on evidence, corrected for the number of
tests, and so is recovery: what is neither has too few replicates.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special, stats

RECOVERED, WEAK, BIASED, MISCALIBRATED, TOO_FEW = VERDICTS = (
    "recovered",
    "weakly identified",
    "biased",
    "miscalibrated",
    "too few replicates to tell",
)
FAULTS = (BIASED, MISCALIBRATED)

FALSE_ALARMS = 0.01
"""The most that a right model fails the test of ranks, and likewise one within the margins them."""
MOST_BIAS = 1.0  # standard deviations of the estimate
LEAST_COVERAGE_95 = 0.80
COVERAGE_50 = (0.30, 0.70)
LEAST_CONTRACTION = 0.5
MOST_WITHOUT_INTERVAL = 0.25
CONFOUNDED_ABOVE = 0.95
# Priors cut a ridge short: the factors of an exact product then correlate by only 0.9 to 0.98.
CONFOUNDED_IN_DRAWS_ABOVE = 0.9
MOST_FAILED = 0.2

# Knowing only the sum of two alike parameters already halves the variance of each.
_LEAST_CONTRACTION_IF_CONFOUNDED = 0.75
_DOUBT = 0.1  # one-sided, in showing that a row lies within the margins
_FEWEST = 5
_MARGINS = 5  # one-sided tests of a row: two of bias, three of coverage


def verdicts(
    rows: Mapping[str, np.ndarray],
    *,
    fits: int,
    level: np.ndarray | float,
    confounded: np.ndarray,
    uneven_ranks: np.ndarray,
) -> np.ndarray:
    """``level`` is each row's share of the false alarms; ``fits`` is how many fits were used."""
    level = level / _MARGINS
    with np.errstate(all="ignore"):
        beyond, within = _bias(rows)
        weak = _is_weak(rows, fits, confounded)
        low_95, high_95 = _tails(rows, "coverage_95", LEAST_COVERAGE_95)
        low_50, high_50 = (_tails(rows, "coverage_50", COVERAGE_50[end])[end] for end in (0, 1))
    # Where the data say little, intervals that always hold the truth are to be expected.
    off_cover = (low_95 < level) | (low_50 < level) | ((high_50 < level) & ~weak)
    half = rows["coverage_50"]
    sound = (within < _DOUBT) & (high_95 < _DOUBT)
    sound &= (half >= COVERAGE_50[0]) & (half <= COVERAGE_50[1])
    return np.select(
        [beyond < level, uneven_ranks | off_cover, weak & (fits >= _FEWEST), sound & ~weak],
        [BIASED, MISCALIBRATED, WEAK, RECOVERED],
        TOO_FEW,
    ).astype(object)


def bias_scale(rows: Mapping[str, np.ndarray]) -> np.ndarray:
    """The standard deviation of an estimate: as seen, or as the fits report it if that is more."""
    with np.errstate(all="ignore"):
        count = rows["estimates"]
        seen = np.sqrt(np.maximum(rows["rmse"] ** 2 - rows["bias"] ** 2, 0) * count / (count - 1))
    return np.fmax(seen, rows["median_sd"])


def _bias(rows: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """P-values against the bias being within its margin, and against its being beyond."""
    margin, count = MOST_BIAS * bias_scale(rows), rows["estimates"]
    error = np.sqrt(rows["bias_se"] ** 2 + margin**2 / (2 * count))  # the margin is estimated too
    excess = (np.abs(rows["bias"]) - margin) / error
    return stats.t.sf(excess, count - 1), stats.t.cdf(excess, count - 1)


def _tails(
    rows: Mapping[str, np.ndarray], name: str, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """The binomial chances of so low and of so high a coverage, were it at the margin.

    A pooled row counts as one trial a replicate, which errs on the side of doubt.
    """
    count = rows["intervals"].astype(float)
    hits = rows[name] * count
    low = np.where(hits >= count, 1.0, special.betainc(count - hits, hits + 1, 1 - margin))
    high = np.where(hits <= 0, 1.0, special.betainc(hits, count - hits + 1, margin))
    return low, high


def _is_weak(rows: Mapping[str, np.ndarray], fits: int, confounded: np.ndarray) -> np.ndarray:
    least = np.where(confounded, _LEAST_CONTRACTION_IF_CONFOUNDED, LEAST_CONTRACTION)
    return (rows["contraction"] < least) | (rows["intervals"] < (1 - MOST_WITHOUT_INTERVAL) * fits)
