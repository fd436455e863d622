"""A dense preconditioner: where a sampler should start, and the shape of the posterior there.

It changes how fast a sampler mixes, never what it samples.
"""

from collections.abc import Callable
from functools import partial
from typing import Self

import attrs
import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._methods.nuts.bounds_transform import NO_CLIP, SoftClip
from ecoplug._methods.nuts.parameterisation import IntegratedStates, Parameterisation
from ecoplug._methods.search import Search
from ecoplug._model.parameters import Data
from ecoplug._numerics.bfgs import Function, Minimum, minimise
from ecoplug._numerics.hessian import hessian_by_differences, root_of_inverse
from ecoplug._numerics.jax_runtime import Array, jax

# Beyond this size, the product with a dense root costs a sampler more than a gradient does.
_LARGEST = 1200
_ITERATIONS = 200
_NEAR_THE_MODE = 0.1


@attrs.frozen(eq=False)
class DensePreconditioner:
    """The sampler moves in w, where the clip's x is centre + root @ w, or else centre + w.

    Chains start at w ~ Normal(0, spread).
    """

    centre: np.ndarray
    root: np.ndarray | None = None
    spread: float = 1.0
    clip: SoftClip = NO_CLIP

    @classmethod
    def clipped(cls, centre: np.ndarray, root: np.ndarray, clip: SoftClip) -> Self:
        """From a normal approximation of the positions, which it keeps near their centre."""
        x = clip.undo(centre)
        return cls(x, root / clip.slopes(x)[:, None], clip=clip)

    def positions(self, w: np.ndarray) -> np.ndarray:
        """A row for each row of w."""
        positions = self.centre + (w if self.root is None else w @ self.root.T)
        for row in positions if len(self.clip.places) else ():
            row[:] = self.clip.position(row)
        return positions

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of w."""
        of_x, centre, root = self.clip.within(log_density), self.centre, self.root
        if root is None:
            return lambda w: of_x(centre + w)

        def of_w(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = of_x(centre + root @ w)
            return value, gradient @ root

        return of_w


def approximate_posterior(
    problem: Problem, coordinates: Parameterisation, log_density: Function, start: np.ndarray
) -> DensePreconditioner | str:
    """From a normal approximation, sought from the theta ``start``; or why there is none."""
    search, integrated = Search(problem, jacobian=True), isinstance(coordinates, IntegratedStates)

    def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_density(theta)
        return -value, -gradient

    if integrated:
        normal = _peak(minimise(cost, start, tolerance=1e-3), partial(hessian_by_differences, cost))
    elif coordinates.size > _LARGEST:
        return "the model has too many unknowns for it"
    else:
        normal = normal_approximation(problem, coordinates, start)
    if normal is None:
        return "the posterior has no clear peak"
    theta, root = (part[: len(start)] for part in normal)
    bounds = np.isfinite([problem.data["lower"], problem.data["upper"]]).sum(axis=0)
    clip = SoftClip.where_skewed(cost if integrated else search.cost, theta, root @ root.T, bounds)
    return DensePreconditioner.clipped(*normal, clip)


def normal_approximation(
    problem: Problem, coordinates: Parameterisation, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre of the posterior in these coordinates, and a root of its covariance.

    The centre is the mode of the parameters' marginal posterior, since the joint mode may lie at a
    variance of zero. None if the posterior has no clear peak.
    """
    search = Search(problem, jacobian=True)
    guess = search.approximate_hessian(start)
    mode = minimise(search.cost, start, hessian=guess, tolerance=0.01, iterations=_ITERATIONS)
    if (peak := _peak(mode, search.hessian)) is None:
        return None
    theta, shifts = peak[0], peak[1].T
    system, engine = problem.system, problem.engine
    normals = np.eye(engine.n_normals)
    # An exact engine is not linear in the shifts, so they are kept small.
    step = 1e-4
    shifts = step * np.vstack([0 * theta, shifts, np.zeros((len(normals), len(theta)))])
    normals = step * np.vstack([np.zeros((1 + len(theta), len(normals))), normals])
    latents = engine.latents(theta, shifts, normals)

    def position_and_slope(row: Array, theta: Array, mode: Array, data: Data) -> Array:
        change = (row[: system.n_free], row[system.n_free :])
        return jax.jvp(partial(coordinates.position, data=data), (theta, mode), change)

    changes = np.hstack([shifts, latents - latents[0]]) / step
    positions, slopes = system.each(
        (coordinates.name, "slopes"), position_and_slope, changes, theta, latents[0], problem.data
    )
    if not (np.isfinite(positions[0]).all() and np.isfinite(slopes).all()):
        return None
    # The symmetric root keeps each coordinate nearest to its own unknown, so that the sampler's
    # tuning of a scale for each can correct what the approximation gets wrong.
    scale = np.linalg.norm(slopes, axis=0)
    if not (scale > 0).all():
        return None
    _, sizes, axes = np.linalg.svd(slopes / scale, full_matrices=False)
    return positions[0], np.ascontiguousarray(scale[:, None] * (axes.T * sizes) @ axes)


def _peak(
    mode: Minimum, hessian: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The mode and a root of the covariance there, if the search found a clear peak."""
    if not (np.isfinite(mode.value) and mode.steepness < _NEAR_THE_MODE):
        return None
    root = root_of_inverse(hessian(mode.position))
    return None if root is None else (mode.position, root)
