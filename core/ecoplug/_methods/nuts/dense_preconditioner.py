"""Where a sampler should start, and the shape of the posterior there.

These change how fast a sampler mixes, never what it samples.
"""

from functools import partial
from typing import Any

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._methods.nuts.bounds_transform import SoftClip
from ecoplug._methods.nuts.frame import Frame
from ecoplug._methods.nuts.parameterisation import Target
from ecoplug._methods.search import Search
from ecoplug._numerics.bfgs import Function, hessian_by_differences, minimise
from ecoplug._numerics.jax_runtime import batched, jax

# Beyond this size, the product with a dense root costs a sampler more than a gradient does.
_LARGEST = 1200
_ITERATIONS = 200
_NEAR_THE_MODE = 0.01
# Of the Hessian scaled to a unit diagonal; below this, the normal approximation is no guide.
_LEAST_EIGENVALUE = 1e-8


def around_mode(problem: Problem, log_density: Function, start: np.ndarray) -> Frame | None:
    """For a posterior of theta alone. None if it has no clear peak."""

    def cost(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_density(position)
        return -value, -gradient

    mode = minimise(cost, start, tolerance=1e-3)
    if not mode.steepness < 0.1:
        return None
    if (root := _root_of_inverse(hessian_by_differences(cost, mode.position))) is None:
        return None
    return Frame.clipped(mode.position, root, _clip(problem, cost, mode.position, root))


def around_laplace_fit(problem: Problem, target: Target) -> Frame | None:
    if (normal := normal_approximation(problem, target)) is None:
        return None
    theta, root = (part[: len(problem.names)] for part in normal)
    return Frame.clipped(*normal, _clip(problem, Search(problem, jacobian=True).cost, theta, root))


def _clip(problem: Problem, cost: Function, theta: np.ndarray, root: np.ndarray) -> SoftClip:
    bounds = np.isfinite([problem._data["lower"], problem._data["upper"]]).sum(axis=0)
    return SoftClip.where_lopsided(cost, theta, root @ root.T, bounds)


def normal_approximation(problem: Problem, target: Target) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre of the posterior in the target's coordinates, and a root of its covariance.

    The centre is the mode of the parameters' marginal posterior, since the joint mode may lie at a
    variance of zero. None if the model is too large, or its posterior has no clear peak.
    """
    if target.size > _LARGEST or (peak := _peak(problem)) is None:
        return None
    theta, shifts = peak
    system, integral = problem._system, problem._integral
    normals = np.eye(integral.n_normals)
    # An exact engine is not linear in the shifts, so they are kept small.
    step = 1e-4
    shifts = step * np.vstack([0 * theta, shifts, np.zeros((len(normals), len(theta)))])
    normals = step * np.vstack([np.zeros((1 + len(theta), len(normals))), normals])
    latents = integral.latents(theta, shifts, normals)

    def position_and_slope(row: Any, theta: Any, mode: Any, data: Any) -> Any:
        change = (row[: system.n_free], row[system.n_free :])
        return jax.jvp(partial(target.position, data=data), (theta, mode), change)

    run = system.compiled((target.name, "slopes"), lambda: batched(position_and_slope, system.cost))
    changes = np.hstack([shifts, latents - latents[0]]) / step
    positions, slopes = run(changes, theta, latents[0], problem._data)
    if not (np.isfinite(positions[0]).all() and np.isfinite(slopes).all()):
        return None
    # The symmetric root keeps each coordinate nearest to its own unknown, so that the sampler's
    # tuning of a scale for each can correct what the approximation gets wrong.
    scale = np.linalg.norm(slopes, axis=0)
    if not (scale > 0).all():
        return None
    _, sizes, axes = np.linalg.svd(slopes / scale, full_matrices=False)
    return positions[0], np.ascontiguousarray(scale[:, None] * (axes.T * sizes) @ axes)


def _peak(problem: Problem) -> tuple[np.ndarray, np.ndarray] | None:
    """The mode of theta, and rows whose outer products sum to its covariance."""
    search, integral = Search(problem, jacobian=True), problem._integral
    if not problem.names:
        return np.zeros(0), np.zeros((0, 0))
    found = minimise(
        search.cost,
        problem._first_guess,
        curvature=search._with_prior(
            integral.approximate_hessian(problem._first_guess), problem._first_guess
        ),
        tolerance=_NEAR_THE_MODE,
        iterations=_ITERATIONS,
    )
    if not (np.isfinite(found.value) and found.steepness < 10 * _NEAR_THE_MODE):
        return None
    root = _root_of_inverse(search._hessian(found.position))
    return None if root is None else (found.position, root.T)


def _root_of_inverse(hessian: np.ndarray) -> np.ndarray | None:
    """A root of the covariance that a Hessian implies, or None if its peak is not clear."""
    if not (np.isfinite(hessian).all() and (np.diag(hessian) > 0).all()):
        return None
    scale = np.sqrt(np.diag(hessian))
    sizes, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
    if sizes[0] < _LEAST_EIGENVALUE:
        return None
    return (axes / np.sqrt(sizes)) @ axes.T / scale[:, None]
