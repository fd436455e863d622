"""Profile likelihood: the best fit with one parameter held at each of its values."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.search import NEGLIGIBLE, Search
from ecoplug._numerics.bfgs import Minimum
from ecoplug._numerics.normal import Z_95

_CLOSE = 0.02  # in the signed root of the likelihood ratio, which is about 2 at an end
_MOST_TRIES = 20
_MOST_STEPS = 200
# In theta, from its starting value: as good as on the bound; and just off it.
_AT_THE_BOUND, _OFF_THE_BOUND = 12.0, 2.5
_UNLIMITED = 1000  # standard errors, beyond which an interval has no end


class Limit(NamedTuple):
    """One end of an interval. If it is ``open``, the data allow all values beyond ``theta`` too."""

    parameter: int
    side: int
    theta: np.ndarray
    open: bool


class OutOfBudget(Exception):
    pass


def small_sample_reach(values: int, parameters: int) -> float:
    """What takes the place of 1.96. It is exact for a linear regression, as Student's t is."""
    left = max(values - parameters, values / 2, 3)
    return float(np.sqrt(max(values, left) * np.log1p(stdtrit(left, 0.975) ** 2 / left)))


class Profiler:
    """``better`` is the best point that it met, if that beats the peak."""

    def __init__(
        self, search: Search, peak: Peak, budget: float = np.inf, reach: float = Z_95
    ) -> None:
        """``reach`` is the root of the likelihood ratio statistic at the end of an interval."""
        self._reach = reach
        self._search, self._peak = search, peak
        self._end = search.evaluations + budget
        self.better: Minimum | None = None
        root = peak.curvature.root
        self._covariance = root.T @ root
        self._hessian = peak.optimum.hessian.copy()
        held = peak.on_boundary | peak.curvature.unidentified
        self._hessian[held] = self._hessian[:, held] = 0
        self._hessian[held, held] = 0.05

    @property
    def left(self) -> float:
        """Of its budget of evaluations."""
        return self._end - self._search.evaluations

    def limit(self, i: int, side: int, thetas: np.ndarray, costs: np.ndarray) -> Limit:
        """The furthest value on one ``side`` that the data allow at 95%.

        ``thetas`` with their ``costs`` are other points known. The best of those beyond the end
        shows whether the profile rises again there, as it does near a second optimum.
        """
        peak = self._peak
        if peak.on_boundary[i] and side == self._search.outward(peak.theta)[i]:
            return Limit(i, side, peak.theta, True)
        found = self._follow(i, side, peak.optimum.minimum)
        for _ in range(2):
            beyond = side * (thetas[:, i] - found.theta[i]) > 0.05 * peak.errors[i]
            if found.open or not beyond.any():
                break
            other = self.at(i, thetas[beyond][costs[beyond].argmin()])
            if self.root(other) > self._reach:
                break
            found = self._follow(i, side, other)
        return found

    def at(self, i: int, start: np.ndarray) -> Minimum:
        """The best fit with parameter i as in ``start``."""
        search = self._search
        if (left := self.left) <= 0:
            raise OutOfBudget
        # On its bound a parameter has no gradient by which to leave it.
        outward = search.outward(start)
        stuck = search.bounded & (outward * (start - search.start) > 2 * _OFF_THE_BOUND)
        stuck[i] = False
        found = search.descend_holding(start, [i], self._hessian, int(min(left, _MOST_STEPS)))
        if (lifted := stuck & (outward * found.gradient > 0)).any():
            again = np.where(lifted, search.start + outward * _OFF_THE_BOUND, found.position)
            other = search.descend_holding(again, [i], self._hessian, int(min(left, _MOST_STEPS)))
            found = min(found, other, key=lambda one: one.value)
        if found.value < (self.better or self._peak.optimum.minimum).value - NEGLIGIBLE:
            self.better = found
        return found

    def root(self, here: Minimum) -> float:
        """The square root of the likelihood ratio statistic."""
        return float(np.sqrt(2 * max(here.value - self._peak.optimum.cost, 0)))

    def _follow(self, i: int, side: int, inside: Minimum) -> Limit:
        """Newton's method on the root, kept between a point inside and one outside."""
        search, peak = self._search, self._peak
        origin, outside = inside.position[i], None
        error = peak.errors[i] or 1.0
        if search.two_sided[i] or (search.bounded[i] and side < 0):
            furthest = side * max(side * search.start[i] + _AT_THE_BOUND, side * origin)
        else:
            furthest = origin + side * (_AT_THE_BOUND if search.bounded[i] else _UNLIMITED * error)
        stride = min(
            error * max(self._reach - self.root(inside), 0.2), 1.0 if search.bounded[i] else np.inf
        )
        value = origin + side * stride
        if search.bounded[i] and side * (search.start[i] - origin) > _OFF_THE_BOUND:
            value = origin = search.start[i] - side * _OFF_THE_BOUND
            furthest, stride = search.start[i] + side * _AT_THE_BOUND, 1.0
        # How the others move with it: by the Hessian at first, then as they have just done.
        trend = self._covariance[i] / error**2 * (inside is peak.optimum.minimum)
        for _ in range(_MOST_TRIES):
            value = side * min(side * value, side * furthest)
            shift = trend * (value - inside.position[i])
            start = inside.position + np.where(search.bounded, np.clip(shift, -1, 1), shift)
            start[i] = value
            here = self.at(i, start)
            root = self.root(here)
            slope = here.gradient[i] / max(root, 1e-3)
            if abs(root - self._reach) < _CLOSE:
                return Limit(i, side, here.position, False)
            if root > self._reach:
                outside = here
            elif value == furthest:
                return Limit(i, side, here.position, True)
            else:
                if value != inside.position[i]:
                    trend = (here.position - inside.position) / (value - inside.position[i])
                inside = here
            step = side * (self._reach - root) / slope if side * slope > 0 else np.inf
            if outside is None:
                value += side * min(step, 2 * abs(value - origin) + stride)
                continue
            low, high = inside.position[i], outside.position[i]
            if abs(high - low) < 1e-3 * min(error, 1):
                break
            share = (value + side * step - low) / (high - low)
            value = low + (high - low) * (share if 0.02 < share < 0.98 else 0.5)
        return Limit(i, side, inside.position, outside is None)
