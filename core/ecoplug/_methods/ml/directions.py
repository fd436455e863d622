"""The covariance of a point, as directions along which the delta method takes slopes."""

import numpy as np

from ecoplug._likelihood.problem import Problem

# Beyond this many latent values their errors come from random directions, accurate to about 2%.
_MOST_DIRECTIONS = 1500
_SMALL_STEP = 1e-4


def directions(
    problem: Problem, theta: np.ndarray, shifts: np.ndarray, rng: np.random.Generator | None = None
) -> np.ndarray:
    """How the point moves with each shift of theta and, with ``rng``, with each latent error."""
    system, engine = problem.system, problem.engine
    size = engine.n_normals
    normals = (
        np.zeros((0, size))
        if rng is None
        else np.eye(size)
        if size <= _MOST_DIRECTIONS
        else (rng.standard_normal((_MOST_DIRECTIONS, size)) / np.sqrt(_MOST_DIRECTIONS))
    )

    def points(shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        shifts, normals = _SMALL_STEP * shifts, _SMALL_STEP * normals
        return problem.points(theta + shifts, engine.latents(theta, shifts, normals))

    found = [np.zeros((0, system.n_free + system.n_latent))]
    if len(shifts):
        still = np.zeros((len(shifts), size))
        found.append((points(shifts, still) - points(-shifts, still)) / (2 * _SMALL_STEP))
    if len(normals):  # points are all but linear in the normals, so one side suffices
        moved = points(
            np.zeros((len(normals) + 1, len(theta))), np.vstack([0 * normals[0], normals])
        )
        found.append((moved[1:] - moved[0]) / _SMALL_STEP)
    return np.vstack(found)
