"""Exact predictions of a linear-Gaussian model, for each of many values of its parameters."""

from functools import partial

import numpy as np

from ecoplug._likelihood.kalman import engine as kalman
from ecoplug._likelihood.problem import Problem
from ecoplug._numerics.jax_runtime import batched

_ROWS_AT_ONCE = 256

Moments = dict[str, tuple[np.ndarray, np.ndarray, bool]]


def is_linear_gaussian(problem: Problem) -> bool:
    return kalman.Kalman.suits(problem._system, problem._data, problem.start)


def thetas_of(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The free parameters of each point, on the real line."""
    system = problem._system
    rows = [system.parameters.unconstrain(row[: system.n_free], problem._data) for row in points]
    return np.reshape(rows, (len(points), system.n_free))


def predicted_moments(problem: Problem, thetas: np.ndarray) -> Moments:
    """By observed name, as `Draws.normal_moments`: each value given the data of earlier times."""
    system, data = problem._system, problem._data
    cost = (system.n_steps + 1) * system.n_state**2
    matrices = system.compiled(
        "state space", lambda: batched(partial(kalman.state_space, system), cost)
    )
    values, present, _ = map(np.asarray, kalman._observed(system, data))
    at_once = int(np.clip(5_000_000 // cost, 1, _ROWS_AT_ONCE))
    with np.errstate(all="ignore"):
        parts = [
            _predict(matrices(thetas[first : first + at_once], data), values, present)
            for first in range(0, len(thetas), at_once)
        ]
    means, sds = np.concatenate(parts, axis=1)
    logged, found, first = system.statement.normal_observations[2], {}, 0  # type: ignore[index]
    for name, shape in system.statement.observed_shapes.items():
        columns = slice(first, first := first + int(np.prod(shape[1:])))
        mean, sd = (array[:, :, columns].reshape(len(thetas), *shape) for array in (means, sds))
        found[name] = mean, sd, logged[name]
    return found


def _predict(model: kalman.StateSpace, values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Means and standard deviations (2, row, time, series). The model's arrays have rows first."""
    predicted = np.empty((2, *model.offset.shape))
    mean, covariance = model.start[..., None], _square(model.start_spread)
    for time, seen in enumerate(present):
        if time:
            transition = model.transition[:, time - 1]
            mean = model.intercept[:, time - 1, :, None] + transition @ mean
            covariance = transition @ covariance @ transition.swapaxes(1, 2)
            covariance = (covariance + covariance.swapaxes(1, 2)) / 2
            covariance += _square(model.spread[:, time - 1])
        loading, offset, noise = model.loading[:, time], model.offset[:, time], model.sd[:, time]
        of_states = np.maximum((loading @ covariance * loading).sum(axis=-1), 0)
        predicted[:, :, time] = offset + (loading @ mean)[..., 0], np.sqrt(of_states + noise**2)
        for series in np.flatnonzero(seen):
            row = loading[:, [series]]
            shared = covariance @ row.swapaxes(1, 2)
            gain = shared / (row @ shared + noise[:, series, None, None] ** 2)
            mean = mean + gain * (values[time, series] - offset[:, series, None, None] - row @ mean)
            covariance = covariance - gain * shared.swapaxes(1, 2)
    return predicted


def _square(root: np.ndarray) -> np.ndarray:
    return root @ root.swapaxes(1, 2)
