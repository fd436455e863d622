"""The predictive distribution of one value, reduced to what scores and residuals need."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ecoplug._pieces.design import Scaling

# Midpoints, so that quantiles at these levels stand for equal shares. They include 2.5% and 97.5%.
LEVELS = (np.arange(220) + 0.5) / 220
_GRID_LEVELS = ndtr(np.linspace(-3.3, 3.3, 45))
# Widths of a kernel over the draws, as shares of their spread, each with the least number of
# draws that must carry the density for it to be trusted.
ENOUGH_DRAWS = 30
_KERNELS = ((0.0, ENOUGH_DRAWS), (0.3, 10), (1.0, 0))
_BLOCKS = 20
_LARGEST_DEVIATION = 10.0


class Event(NamedTuple):
    """What was seen: a value, and for a count or a near-zero the interval that it stands for."""

    value: float
    low: float = math.nan
    high: float = math.nan

    @property
    def is_interval(self) -> bool:
        return not math.isnan(self.high)


class Prediction(NamedTuple):
    """On the scale of the user's data.

    log_score: the log density of a value, or the log probability of an interval.
    log_below, log_above: the log probability of less, and of more, than the event.
    quantiles: at `LEVELS`.
    rough: the event lies beyond nearly all draws, so its log score is an extrapolation.
    deviations: of the log score, when each block of the draws is left out in turn. Their squares
        sum to its Monte Carlo variance. Those of scores from the same draws can be added first.
    """

    log_score: float
    log_below: float
    log_above: float
    quantiles: np.ndarray
    rough: bool = False
    deviations: np.ndarray = np.zeros(_BLOCKS)


@attrs.frozen(eq=False)
class Transform:
    """Scalings applied in turn, from the user's scale to one on which errors are symmetric."""

    steps: tuple[Scaling, ...]

    def forward(self, value: float) -> tuple[float, float]:
        """The transformed value (minus infinity where a log has none), and the log Jacobian."""
        moved, log_jacobian = np.asarray(value, float), 0.0
        for step in self.steps:
            if step.log and not moved + step.shift > 0:
                return -math.inf, 0.0
            log_jacobian += float(step.log_jacobian(moved))
            moved = step.forward(moved)
        return float(moved), log_jacobian

    def backward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            for step in reversed(self.steps):
                values = step.backward(values)
        return values


def normal_mixture(
    means: np.ndarray, sds: np.ndarray, transform: Transform, event: Event, *, smooth: bool
) -> Prediction:
    """An equal mixture of normal distributions on a transformed scale.

    With `smooth` the means are draws of a state. If the observation error is small beside their
    spread, few draws come near the value, and the plain average is far too low. The draws are
    then blurred by a kernel that keeps their mean and variance (Liu and West 2001).
    """
    usable = np.isfinite(means) & np.isfinite(sds)
    if not usable.any():
        raise FloatingPointError("the forecast is not finite in any draw")
    means, sds = means[usable], np.maximum(sds[usable], 1e-150)
    value, log_jacobian = transform.forward(event.value)
    low = high = value
    if event.is_interval:
        low, high = transform.forward(event.low)[0], transform.forward(event.high)[0]

    def blurred(width: float, kept: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """Each draw's log density, and the event's ends in its standard deviations."""
        centres, widths = means[kept], sds[kept]
        if width:
            centre, spread = _robust_moments(centres)
            centres = centre + math.sqrt(1 - width**2) * (centres - centre)
            widths = np.hypot(widths, width * spread)
        with np.errstate(all="ignore"):
            start, end = (low - centres) / widths, (high - centres) / widths
            if event.is_interval:
                return log_between(log_ndtr, start, end), start, end
            return log_jacobian - end**2 / 2 - np.log(widths * math.sqrt(2 * math.pi)), start, end

    for width, least in _KERNELS if smooth else _KERNELS[:1]:
        parts, start, end = blurred(width, slice(None))
        if effective_count(parts) >= min(least, len(parts) / 2):
            break
    return Prediction(
        log_score=log_mean(parts),
        log_below=log_mean(log_ndtr(start)),
        log_above=log_mean(log_ndtr(-end)),
        quantiles=transform.backward(_mixture_quantiles(means, sds)),
        rough=width == 1,
        deviations=jackknife(
            lambda kept: blurred(width, kept)[0] if width else parts[kept], len(parts)
        ),
    )


def log_mean(logs: np.ndarray) -> float:
    if not np.isfinite(largest := logs.max()):
        return float(largest)
    return float(largest + np.log(np.exp(logs - largest).mean()))


def jackknife(log_densities: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """The `deviations` of a log score, from the log densities of the draws that a mask keeps.

    Each block is a run of draws, so the autocorrelation of a sampler is allowed for.
    """
    deviations, blocks = np.zeros(_BLOCKS), min(_BLOCKS, count)
    if blocks > 1:
        block = np.arange(count) * blocks // count
        scores = np.array([log_mean(log_densities(block != one)) for one in range(blocks)])
        if np.isfinite(largest := scores.max()):
            scores = np.maximum(scores, largest - _LARGEST_DEVIATION)
            deviations[:blocks] = (scores - scores.mean()) * math.sqrt(1 - 1 / blocks)
    return deviations


def log_between(log_cdf: Callable[..., Any], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The log probability of an interval under a symmetric distribution, accurate in both tails."""
    flip = start > 0
    near, far = log_cdf(np.where(flip, -start, end)), log_cdf(np.where(flip, -end, start))
    with np.errstate(all="ignore"):
        return np.where(np.isneginf(near), -np.inf, near + np.log(-np.expm1(far - near)))


def effective_count(log_weights: np.ndarray) -> float:
    """How many equal draws would carry as much as these unequal ones."""
    if not np.isfinite(largest := log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - largest)
    return float(weights.sum() ** 2 / (weights**2).sum())


def _robust_moments(values: np.ndarray) -> tuple[float, float]:
    """Mean and standard deviation, with the few draws that crash or explode reined in."""
    lower, median, upper = np.quantile(values, [0.16, 0.5, 0.84])
    reined = np.clip(values, median - 5 * (median - lower), median + 5 * (upper - median))
    return float(reined.mean()), float(reined.std())


def _mixture_quantiles(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """Interpolated in normal scores between exact points, which is exact for one normal."""
    size = max(len(means), 2000)
    normals = ndtri((np.random.default_rng(0).permutation(size) + 0.5) / size)
    grid = np.quantile(np.resize(means, size) + np.resize(sds, size) * normals, _GRID_LEVELS)
    with np.errstate(over="ignore"):
        shares = ndtr((grid[:, None] - means) / sds).mean(axis=1)
    return np.interp(ndtri(LEVELS), ndtri(np.clip(shares, 1e-12, 1 - 1e-12)), grid)
