"""The whole profile of one parameter or derived quantity, far enough to show its 95% interval."""

from collections.abc import Callable

import numpy as np

from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.ml.profile import Limit, Profiler
from ecoplug._methods.search import Search
from ecoplug._numerics.bfgs import Minimum, minimise

_POINTS_A_SIDE = 14
_BEYOND = 0.45  # of the way from the estimate to an end of the interval
_DEEPEST = 4.0  # in log likelihood, below the maximum
_MOST_STRIDES = 40
_DIFFERENCE = 1e-5

Quantity = Callable[[np.ndarray], np.ndarray]
"""A value for each row of theta."""


def parameter_profile(
    search: Search, peak: Peak, i: int, others: list[np.ndarray]
) -> tuple[list[Minimum], list[Limit]]:
    """The best fits along a grid, and the interval's limits. ``others`` are other optima."""
    profiler, anchors = Profiler(search, peak), [peak.theta, *others]
    costs = np.array([Minimum.at(search.cost, theta).value for theta in anchors])
    limits = [profiler.limit(i, side, np.array(anchors), costs) for side in (-1, 1)]
    # The grid is even on the parameter's own scale, where a bound is not infinitely far.
    own, back = _own_scale(search, i)
    centre, reach = own(peak.theta[i]), 6 * (peak.errors[i] or 1.0)
    grid = [one[i] for one in anchors]
    for limit in limits:
        end = limit.theta[i]
        if limit.open and not (search.two_sided[i] or (search.bounded[i] and limit.side < 0)):
            end = peak.theta[i] + limit.side * min(reach, abs(end - peak.theta[i]))
        shares = np.linspace(0, 1 + _BEYOND * (not limit.open), _POINTS_A_SIDE + 1)[1:]
        with np.errstate(all="ignore"):
            grid += [end, *back(centre + shares * (own(end) - centre))]
    grid = np.unique(np.round([value for value in grid if np.isfinite(value)], 9)).tolist()
    best: dict[float, Minimum] = {}
    for anchor in [*anchors, *(limit.theta for limit in limits)]:
        for side in (-1, 1):
            theta = anchor
            for value in (one for one in grid[::side] if side * (one - anchor[i] + 1e-8) > 0):
                found = profiler.at(i, np.where(np.arange(len(theta)) == i, value, theta))
                if not np.isfinite(found.value) or (
                    value in best and abs(found.value - best[value].value) < 1e-3
                ):
                    break  # it has failed, or joined a branch that was followed before
                theta, best[value] = found.position, min(found, best.get(value, found), key=_cost)
    return list(best.values()), limits


def derived_profile(
    search: Search, peak: Peak, quantity: Quantity, scale: float, others: list[np.ndarray]
) -> list[Minimum]:
    """Best fits at values of a quantity whose standard error is about ``scale``.

    A stiff spring pulls the quantity towards each target. Wherever that ends, no better fit has the
    same value, so each is a true point of the profile.
    """
    steps = _DIFFERENCE * np.vstack(
        [0 * peak.theta, np.eye(len(peak.theta)), -np.eye(len(peak.theta))]
    )

    def pulled(start: np.ndarray, target: float, slack: float) -> Minimum:
        def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = search.cost(theta)
            here, up, down = np.split(quantity(theta + steps), [1, 1 + len(theta)])
            gap = (here[0] - target) / slack
            return value + gap**2 / 2, gradient + gap / slack * (up - down) / (2 * _DIFFERENCE)

        inside = search.start + np.clip(start - search.start, -4, 4)  # able to leave a bound
        found = minimise(
            cost, np.where(search.bounded, inside, start), tolerance=1e-3, iterations=300
        )
        return Minimum.at(search.cost, found.position)

    curve = []
    for anchor in (peak.theta, *others):
        curve.append(Minimum.at(search.cost, anchor))
        for side in (-1, 1):
            here, stride = Minimum.at(search.cost, anchor), scale / 4
            for _ in range(_MOST_STRIDES):
                value = quantity(here.position[None])[0]
                there = pulled(here.position, value + side * stride, stride / 4)
                moved = side * (quantity(there.position[None])[0] - value)
                if not (np.isfinite(there.value) and moved > 1e-4 * scale):
                    break
                if there.value - here.value > 1 and stride > scale / 1000:
                    stride /= 3
                    continue
                stride *= 1.5 if abs(there.value - here.value) < 0.1 else 1
                curve.append(here := there)
                if here.value > peak.optimum.cost + _DEEPEST:
                    break
    return curve


def _cost(found: Minimum) -> float:
    return found.value


def _own_scale(
    search: Search, i: int
) -> tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]:
    """From theta to a linear function of the value, and back."""
    if search.two_sided[i]:
        return lambda theta: np.tanh(theta / 2), lambda own: 2 * np.arctanh(own)
    return (np.exp, np.log) if search.bounded[i] else (np.asarray, np.asarray)
