"""Coordinates that are linear within a parameter's bounds.

A logarithm or a logit stretches one side of a posterior that lies near a bound into a long tail,
and squeezes the other into a wall that forces short steps. It also curves a straight ridge.
"""

import math
from functools import cache
from typing import Self

import attrs
import numpy as np
from scipy.special import expit

from ecoplug._numerics.bfgs import Function, Minimum
from ecoplug._numerics.numba_runtime import native

_PROBED_SDS = 2.0
_NARROW = 0.15  # with a smaller standard deviation of theta, its transform is all but linear
_SKEWED = 1.3
_ON_A_RIDGE = 5.0  # a variance over what it would be, were the other parameters known


@attrs.frozen(eq=False)
class SoftClip:
    """At ``places`` a position is the logit of (softplus(x) - softplus(x - width)) / width.

    For a parameter with one bound the width is infinite, and it is log(softplus(x)) + offset.
    """

    places: np.ndarray
    widths: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, draws: np.ndarray) -> Self:
        """For parameters with two bounds. Corners are rounded over about one standard deviation."""
        widths = 1 / np.maximum(expit(draws[:, places]).std(axis=0), 1e-4)
        return cls(places, widths, np.zeros(len(places)))

    @classmethod
    def where_skewed(
        cls, cost: Function, mode: np.ndarray, covariance: np.ndarray, bounds: np.ndarray
    ) -> Self:
        """For the parameters whose ``cost`` rises more steeply away from a bound than towards it.

        ``bounds`` counts each one's. One on a ridge stays as it is: a product is straight in logs.
        """
        sds, least = np.sqrt(np.diag(covariance)), cache(lambda: cost(mode)[0])

        def is_skewed(i: int) -> bool:
            inward = -np.sign(mode[i]) if bounds[i] == 2 else 1
            step = inward * _PROBED_SDS * covariance[i] / sds[i]
            away, towards = (Minimum.at(cost, mode + s).value - least() for s in (step, -step))
            return away > _SKEWED * towards

        alone = sds**2 * np.diag(np.linalg.inv(covariance)) < _ON_A_RIDGE
        wide = np.flatnonzero((bounds > 0) & (sds > _NARROW) & alone).tolist()
        places = np.array([i for i in wide if is_skewed(i)], np.int64)
        at, corner, two = mode[places], sds[places] / 2, bounds[places] == 2
        widths = np.where(two, 1 / (corner * expit(at) * expit(-at)), np.inf)
        return cls(places, widths, np.where(two, 0, at + np.log(corner)))

    def position(self, x: np.ndarray) -> np.ndarray:
        return clip_with_slopes(x, self.places, self.widths, self.offsets)[0]

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """Of each position by its own x."""
        return clip_with_slopes(x, self.places, self.widths, self.offsets)[1]

    def undo(self, position: np.ndarray) -> np.ndarray:
        x, own = position.copy(), position[self.places]
        below, above = self.widths * expit([own, -own])
        one_bound = np.isinf(self.widths)
        below[one_bound] = np.exp((own - self.offsets)[one_bound])
        x[self.places] = below + np.log(np.expm1(-below) / np.expm1(-above))
        return x

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of x."""
        places, widths, offsets = self.places, self.widths, self.offsets

        def of_x(x: np.ndarray) -> tuple[float, np.ndarray]:
            position, slopes, log_jacobian, by_jacobian = clip_with_slopes(
                x, places, widths, offsets
            )
            value, gradient = log_density(position)
            return value + log_jacobian, gradient * slopes + by_jacobian

        return of_x if len(places) else log_density


NO_CLIP = SoftClip(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@native
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@native
def clip_with_slopes(
    x: np.ndarray, places: np.ndarray, widths: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The position, its slopes, the sum of their logs, and the gradient of that sum."""
    position, slopes, log_jacobian, by_jacobian = x.copy(), np.ones(len(x)), 0.0, np.zeros(len(x))
    for k, i in enumerate(places):
        width = widths[k]
        below = _softplus(x[i]) - _softplus(x[i] - width)
        above = _softplus(width - x[i]) - _softplus(-x[i])
        left, right = 1 / (1 + math.exp(-x[i])), 1 / (1 + math.exp(x[i] - width))
        rise = -left * right * math.expm1(-width)
        position[i] = np.log(below if width == np.inf else below / above) + offsets[k]
        slopes[i] = rise / below + rise / above
        by_jacobian[i] = right - left + rise / above - rise / below
        log_jacobian += np.log(slopes[i])
    return position, slopes, log_jacobian, by_jacobian
