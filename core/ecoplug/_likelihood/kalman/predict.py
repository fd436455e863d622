"""Exact predictions of a linear Gaussian model, for each of many values of its parameters."""

import math

import numpy as np

from ecoplug._likelihood.kalman.engine import Kalman

Moments = dict[str, tuple[np.ndarray, np.ndarray, bool]]


def predicted_moments(engine: Kalman, thetas: np.ndarray) -> Moments:
    """By observed name: each value's mean and standard deviation, and whether they are of logs."""
    statement, (means, sds) = engine.system.statement, engine.predict(thetas)
    logged, found, first = statement.normal_observations[2], {}, 0  # type: ignore[index]
    for name, shape in statement.observed_shapes.items():
        columns = slice(first, first := first + math.prod(shape[1:]))
        mean, sd = (array[:, :, columns].reshape(len(thetas), *shape) for array in (means, sds))
        found[name] = mean, sd, logged[name]
    return found
