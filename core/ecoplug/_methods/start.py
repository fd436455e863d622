"""Where to start a search, if the default start is a poor one."""

import numpy as np

from ecoplug._likelihood.direct import Direct
from ecoplug._likelihood.problem import Problem
from ecoplug._numerics.bfgs import minimise

_LEAPS, _MOST_AXES = (-12, -8, -4, 4, 8, 12), 20
_SHARES_OF_TIME = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)


def first_guess(problem: Problem) -> np.ndarray:
    """The default start or, without noise, a better one if fitting ever longer spans finds it.

    A cycle of slightly the wrong period drifts out of step with the data, and a search on the
    whole series then settles for no cycle at all. Over a short span it has not drifted yet.
    """
    system, data, start = problem.system, problem.data, problem.start
    if system.n_latent or not system.n_free:
        return start
    # A pull towards the start holds the parameters that a short span says nothing about.
    bounded = np.isfinite(data["lower"]) | np.isfinite(data["upper"])
    scale = np.where(bounded, 1.0, np.maximum(np.abs(start), 1.0))

    def search(theta: np.ndarray, last: float) -> np.ndarray:
        present = {
            name: data["present"][name] & (observed.positions <= last)
            for name, observed in problem.design.observed.items()
        }
        if sum(mask.sum() for mask in present.values()) <= system.n_free:
            return theta
        span = Direct(system, {**data, "present": present})

        def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = span.value_and_gradient(theta)
            pull = (theta - start) / scale
            return pull @ pull / 2 - value, pull / scale - gradient

        return minimise(cost, theta, tolerance=0.01, iterations=100).position

    theta = start
    for share in _SHARES_OF_TIME:
        theta = search(theta, share * system.n_steps)

    def height(theta: np.ndarray) -> float:
        value = problem.log_likelihood(theta)[0] + problem.log_prior(theta)[0]
        return value if np.isfinite(value) else -np.inf

    return max(start, theta, key=height)


def in_other_units(problem: Problem) -> np.ndarray:
    """The likeliest start that differs from the default in the magnitude of one parameter.

    A default such as a capacity of 150 can be hopeless for data in other units.
    """
    start = problem.start
    tried = [
        start,
        *(start + step * axis for axis in np.eye(len(start))[:_MOST_AXES] for step in _LEAPS),
    ]
    values = np.array([problem.log_likelihood(theta)[0] for theta in tried])
    return tried[np.where(np.isfinite(values), values, -np.inf).argmax()]
