"""The optimum of the penalised marginal likelihood, and the parameters that end on a boundary."""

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
from ecoplug_schemas import InputError

# In log likelihood: a change that no inference would notice.
_NEGLIGIBLE = 1e-3
_RESTARTS = 3
# A parameter that is this far towards its bound, in theta, with this gradient, is as good as there.
_FAR, _SETTLED = 3.0, 1e-4


@attrs.frozen(eq=False)
class Optimum:
    minimum: Minimum
    hessian: np.ndarray
    on_boundary: np.ndarray


class Search:
    """Minimises minus the log likelihood and the priors in force."""

    def __init__(self, problem: Problem, *, iterations: int = 2000, jacobian: bool = False) -> None:
        self._problem, self._iterations, self._jacobian = problem, iterations, jacobian
        lower, upper = (np.asarray(problem.data[end]) for end in ("lower", "upper"))
        self.bounded = np.isfinite(lower) | np.isfinite(upper)
        self._two_sided = np.isfinite(lower) & np.isfinite(upper)
        self.one_sided = self.bounded & ~self._two_sided
        self._start = problem.start

    def cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._problem.log_likelihood(theta)
        penalty, slope = self._log_prior(theta)
        return -(value + penalty), -(gradient + slope)

    def run(self, starts: list[np.ndarray]) -> Optimum:
        here = min((self._descend(start) for start in starts), key=lambda found: found.value)
        if not np.isfinite(here.value):
            raise InputError(
                "The likelihood is not finite at the starting values, so the model cannot produce "
                "these data there. Check the units, and any values fixed under [priors]: an exact "
                "observation needs process error. Setting fit.starts = 10 tries other values."
            )
        for restart in range(_RESTARTS + 1):
            here, hessian = self._polish(here)
            on_boundary, better = self._probe_bounds(here, hessian)
            if better is None or restart == _RESTARTS:
                break
            here = self._descend(better)
        return Optimum(here, hessian, on_boundary)

    def _log_prior(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return self._problem.log_prior(theta, jacobian=self._jacobian)

    def _with_prior(self, hessian: np.ndarray | None, theta: np.ndarray) -> np.ndarray | None:
        if hessian is None:
            return None
        return -(hessian + hessian_by_differences(self._log_prior, theta))

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        return self._with_prior(self._problem.engine.approximate_hessian(theta), theta)

    def _descend(self, start: np.ndarray) -> Minimum:
        guess = self.approximate_hessian(start)
        return minimise(
            self.cost, start, hessian=guess, iterations=self._iterations, resting=self._resting
        )

    def _resting(self, here: Minimum) -> np.ndarray:
        """As an observation error nears 0, rounding swamps an approximate engine. So it stops."""
        moved = here.position - self._start
        far = np.where(self._two_sided, np.abs(moved), -moved) > _FAR
        settled = self.bounded & far & (np.abs(here.gradient) < _SETTLED)
        return settled & (not self._problem.engine.exact)

    def hessian(self, theta: np.ndarray) -> np.ndarray:
        hessian = self._with_prior(self._problem.engine.hessian(theta), theta)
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
                here = search_along(self.cost, here, step) or here
            if taken_at.value - here.value < 1e-5:
                return here, hessian
        return here, self.hessian(here.position)

    def _probe_bounds(
        self, here: Minimum, hessian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Which parameters lie on a bound, or else a better position.

        Near a bound the gradient of theta vanishes whether or not the likelihood is highest there,
        so the way back to the starting value is tried too.
        """
        theta, start = here.position, self._start
        on_boundary = np.zeros(len(theta), bool)

        def rise(index: int, value: float) -> tuple[float, np.ndarray]:
            moved = np.where(np.arange(len(theta)) == index, value, theta)
            return Minimum.at(self.cost, moved).value - here.value, moved

        for i in np.flatnonzero(self.bounded & (np.abs(np.diag(hessian)) < 0.01)).tolist():
            outward = np.sign(theta[i]) if self._two_sided[i] else -1.0
            inside = np.linspace(start[i] - 2 * outward, theta[i], 12)
            back = [
                rise(i, value) for value in np.append(inside, inside[0] + outward * np.arange(9))
            ]
            least, moved = min(back, key=lambda pair: pair[0])
            if least < -_NEGLIGIBLE:
                return on_boundary, moved
            at_the_end = rise(i, theta[i] + 2 * outward)[0] < _NEGLIGIBLE
            beyond_start = outward * (theta[i] - start[i]) > 0
            on_boundary[i] = at_the_end and beyond_start and back[0][0] > 10 * _NEGLIGIBLE
        return on_boundary, None
