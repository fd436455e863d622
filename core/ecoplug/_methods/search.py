"""The optimum of the penalised marginal likelihood, and the parameters that end on a boundary."""

from collections.abc import Sequence

import attrs
import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._numerics.bfgs import (
    Minimum,
    minimise,
    newton_step,
    positive_inverse,
    search_along,
)
from ecoplug._numerics.hessian import hessian_by_differences

GRADIENT_LIMIT = 1e-3
# In log likelihood: a change that no inference would notice.
NEGLIGIBLE = 1e-3
_ROUGHLY = 3e-4
_RESTARTS = 3
# A parameter that is this far towards its bound, in theta, with this gradient, is as good as there.
_FAR, _SETTLED = 3.0, 1e-4


@attrs.frozen(eq=False)
class Optimum:
    minimum: Minimum
    hessian: np.ndarray
    on_boundary: np.ndarray

    @property
    def theta(self) -> np.ndarray:
        return self.minimum.position

    @property
    def cost(self) -> float:
        return self.minimum.value

    @property
    def is_stationary(self) -> bool:
        return self.minimum.steepness < GRADIENT_LIMIT


class Search:
    """Minimises minus the log likelihood and the priors in force."""

    def __init__(self, problem: Problem, *, iterations: int = 2000, jacobian: bool = False) -> None:
        self.problem, self._iterations, self._jacobian = problem, iterations, jacobian
        lower, upper = (np.asarray(problem.data[end]) for end in ("lower", "upper"))
        self.bounded = np.isfinite(lower) | np.isfinite(upper)
        self.two_sided = np.isfinite(lower) & np.isfinite(upper)
        self.one_sided = self.bounded & ~self.two_sided
        self.start = problem.start
        self.evaluations = 0

    def cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        value, gradient = self.problem.log_likelihood(theta)
        penalty, slope = self._log_prior(theta)
        return -(value + penalty), -(gradient + slope)

    def settle(self, here: Minimum) -> Optimum:
        """Finish a descent, and find its Hessian and its boundaries."""
        for restart in range(_RESTARTS + 1):
            here, hessian = self._polish(here)
            on_boundary, better = self._probe_bounds(here, hessian)
            if better is None or restart == _RESTARTS:
                break
            here = self.descend(better)
        return Optimum(here, hessian, on_boundary)

    def _log_prior(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return self.problem.log_prior(theta, jacobian=self._jacobian)

    def _with_prior(self, hessian: np.ndarray | None, theta: np.ndarray) -> np.ndarray | None:
        if hessian is None:
            return None
        return -(hessian + hessian_by_differences(self._log_prior, theta))

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        return self._with_prior(self.problem.engine.approximate_hessian(theta), theta)

    def descend(
        self, start: np.ndarray, iterations: int | None = None, known: Minimum | None = None
    ) -> Minimum:
        """It ends early if it comes to an optimum that is ``known``."""

        def resting(here: Minimum) -> np.ndarray:
            arrived = known is not None and 0 <= here.value - known.value < NEGLIGIBLE
            return self._resting(here) | (arrived and here.steepness < 0.3)

        most = min(iterations or self._iterations, self._iterations)
        guess = self.approximate_hessian(start)
        return minimise(self.cost, start, hessian=guess, iterations=most, resting=resting)

    def descend_holding(
        self, start: np.ndarray, held: Sequence[int], hessian: np.ndarray | None, iterations: int
    ) -> Minimum:
        """Roughly the least cost with some parameters held, from a guess at the Hessian."""
        free, gradients = ~np.isin(np.arange(len(start)), held), {}

        def whole(others: np.ndarray) -> np.ndarray:
            theta = start.copy()
            theta[free] = others
            return theta

        def cost(others: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.cost(whole(others))
            gradients[others.tobytes()] = gradient
            return value, gradient[free]

        guess = None if hessian is None else hessian[np.ix_(free, free)]
        found = minimise(cost, start[free], hessian=guess, gain=_ROUGHLY, iterations=iterations)
        return Minimum(whole(found.position), found.value, gradients[found.position.tobytes()])

    def outward(self, theta: np.ndarray) -> np.ndarray:
        """For each parameter with a bound, the sign of a step towards the nearer."""
        return np.where(self.two_sided & (theta > 0), 1.0, -1.0)

    def _resting(self, here: Minimum) -> np.ndarray:
        """As an observation error nears 0, rounding swamps an approximate engine. So it stops."""
        if self.problem.engine.exact:
            return np.zeros(len(self.start), bool)
        moved = here.position - self.start
        far = np.where(self.two_sided, np.abs(moved), -moved) > _FAR
        return self.bounded & far & (np.abs(here.gradient) < _SETTLED)

    def hessian(self, theta: np.ndarray) -> np.ndarray:
        hessian = self._with_prior(self.problem.engine.hessian(theta), theta)
        return hessian_by_differences(self.cost, theta) if hessian is None else hessian

    def _polish(self, here: Minimum) -> tuple[Minimum, np.ndarray]:
        """Newton steps, until the Hessian was taken where they end."""
        for _ in range(3):
            taken_at, hessian = here, self.hessian(here.position)
            inverse = positive_inverse(hessian)
            for _ in range(min(3, self._iterations - 1)):
                held = self._resting(here)
                if inverse is None or np.abs(here.gradient[~held]).max(initial=0) < 1e-6:
                    break
                step = newton_step(inverse, here.gradient, held)
                here = search_along(self.cost, here, step) or self._flatter(here, step)
            if taken_at.value - here.value < 1e-5:
                return here, hessian
        return here, self.hessian(here.position)

    def _flatter(self, here: Minimum, step: np.ndarray) -> Minimum:
        """Where rounding hides the gain of a step, only the gradient still shows progress."""
        there = Minimum.at(self.cost, here.position + step)
        level = there.value < here.value + NEGLIGIBLE / 1000
        return there if level and there.steepness < here.steepness else here

    def _probe_bounds(
        self, here: Minimum, hessian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Which parameters lie on a bound, or else a better position.

        Near a bound the gradient of theta vanishes whether or not the likelihood is highest there,
        so the way back to the starting value is tried too.
        """
        theta, start = here.position, self.start
        on_boundary = np.zeros(len(theta), bool)

        def rise(index: int, value: float) -> tuple[float, np.ndarray]:
            moved = np.where(np.arange(len(theta)) == index, value, theta)
            return Minimum.at(self.cost, moved).value - here.value, moved

        for i in np.flatnonzero(self.bounded & (np.abs(np.diag(hessian)) < 0.01)).tolist():
            outward = self.outward(theta)[i]
            inside = np.linspace(start[i] - 2 * outward, theta[i], 12)
            back = [
                rise(i, value) for value in np.append(inside, inside[0] + outward * np.arange(9))
            ]
            least, moved = min(back, key=lambda pair: pair[0])
            if least < -NEGLIGIBLE:
                return on_boundary, moved
            at_the_end = rise(i, theta[i] + 2 * outward)[0] < NEGLIGIBLE
            beyond_start = outward * (theta[i] - start[i]) > 0
            on_boundary[i] = at_the_end and beyond_start and back[0][0] > 10 * NEGLIGIBLE
        return on_boundary, None
