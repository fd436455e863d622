"""Whether ranks are uniform, by simultaneous bands on their distribution function.

The method is that of Säilynoja, Bürkner and Vehtari (2022, Statistics and Computing). The chance of
staying inside a band is computed exactly.
"""

from functools import cache

import numpy as np
from scipy import stats

_STEPS = 50
GRID = np.arange(1, _STEPS) / _STEPS


def counts_below(ranks: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(ranks), GRID)


def p_value(ranks: np.ndarray) -> float:
    """The chance that uniform ranks stray, at any point of the grid, as far as these do."""
    ranks = ranks[~np.isnan(ranks)]
    if not len(ranks):
        return np.nan
    tail = _tails(len(ranks))[np.arange(len(GRID)), counts_below(ranks)].min()
    return _chance_of_leaving(len(ranks), float(tail))


def band(count: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and most counts at each point. Ranks leave it if their p-value is at most level."""
    tails = _tails(count)
    candidates = np.unique(tails[tails <= level])
    low, high = -1, len(candidates)
    while high - low > 1:
        middle = (low + high) // 2
        if _chance_of_leaving(count, float(candidates[middle])) <= level:
            low = middle
        else:
            high = middle
    inside = _inside(count, candidates[low] if low >= 0 else 0.0)
    return inside.argmax(axis=1), count - inside[:, ::-1].argmax(axis=1)


@cache
def _tails(count: int) -> np.ndarray:
    """The smaller binomial tail of each possible count, at each point of the grid."""
    counts, points = np.arange(count + 1), GRID[:, None]
    lower, upper = stats.binom.cdf(counts, count, points), stats.binom.sf(counts - 1, count, points)
    return np.minimum(lower, upper)


def _inside(count: int, tail: float) -> np.ndarray:
    return _tails(count) > tail * (1 + 1e-9)  # mirror images differ by rounding


@cache
def _chance_of_leaving(count: int, tail: float) -> float:
    # Uniform ranks are a Poisson process given its total, so each step is one convolution.
    step = np.trim_zeros(stats.poisson.pmf(np.arange(count + 1), count / _STEPS), "b")
    chances = np.zeros(count + 1)
    chances[0] = 1.0
    for allowed in _inside(count, tail):
        chances = np.convolve(chances, step)[: count + 1] * allowed
    staying = np.convolve(chances, step)[count] / stats.poisson.pmf(count, count)
    return float(np.clip(1 - staying, tail, 1))
