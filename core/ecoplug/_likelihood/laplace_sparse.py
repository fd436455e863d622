"""The Laplace approximation over all latent values of any model, using the Hessian's zeros.

The Hessian H takes one product for each colour of its pattern. The log determinant's gradient is
trace(inverse(H) dH), which needs the inverse only where H has entries, and one reverse pass over
the same products. The implicit function theorem adds the movement of the mode.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ecoplug._likelihood.engine import FastPaths
from ecoplug._likelihood.laplace import LaplaceEngine, Mode, Response, Trial
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import Array, jax, jit
from ecoplug._numerics.sparse_cholesky import Factor
from ecoplug._numerics.sparse_hessian import Pattern, find_entries

_BATCH = 8


class SparseHessian(NamedTuple):
    pattern: Pattern
    factor: Factor
    log_determinant: float

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self.factor.solve(vector)


class Derivatives:
    """The cost and its first three derivatives, by theta and the latent values together."""

    def __init__(self, system: System) -> None:
        def cost(position: Array, data: Data) -> Array:
            return -system.log_joint(position[: system.n_free], position[system.n_free :], data)

        def product(position: Array, direction: Array, data: Data) -> Array:
            return jax.jvp(lambda at: jax.grad(cost)(at, data), (position,), (direction,))[1]

        def curvature(position: Array, left: Array, right: Array, data: Data) -> Array:
            def slope(at: Array) -> Array:
                return jax.jvp(lambda x: cost(x, data), (at,), (left,))[1]

            return jax.jvp(slope, (position,), (right,))[1]

        def curvatures(position: Array, lefts: Array, rights: Array, data: Data) -> Array:
            return jax.vmap(curvature, (None, 0, 0, None))(position, lefts, rights, data).sum()

        self.first = jit(jax.value_and_grad(cost))
        self.second = jit(jax.vmap(product, (None, 0, None)))
        self.third = jit(jax.grad(curvatures))


class SparseLaplace(LaplaceEngine):
    """For any model. It is quick when most latent values meet few others, as sites' effects do.

    A *position* is theta and then the latent values. A trial keeps the cost's gradient by theta.
    """

    name = "sparse Laplace approximation"
    found, progress = 1e-18, 1 / 2

    def __init__(self, system: System, data: Data, paths: FastPaths | None = None) -> None:
        super().__init__(system, data, paths)
        self._derivatives = system.compiled(Derivatives, lambda: Derivatives(system))
        self._free = system.n_free
        self._pattern: Pattern | None = None

    @property
    def work(self) -> float:
        return 3000 + 30 * self.system.cost

    def _evaluate(self, theta: np.ndarray, latent: np.ndarray) -> Trial:
        cost, gradient = self._derivatives.first(np.append(theta, latent), self.data)
        by_theta, by_latent = np.split(np.asarray(gradient), [self._free])
        return Trial(theta, latent, float(cost), by_latent, (by_theta,))

    def _curvature(self, trial: Trial) -> tuple[SparseHessian | None, bool]:
        pattern, entries = self._hessian(np.append(trial.theta, trial.latent))
        for ridge in (0.0, *4.0 ** np.arange(-1, 20)) if np.isfinite(entries).all() else ():
            if (factor := Factor.of(pattern, entries, ridge)) is not None:
                return SparseHessian(pattern, factor, factor.log_determinant), not ridge
        return None, False

    def _gradient(self, mode: Mode) -> np.ndarray:
        (pattern, factor, _), free = cast(SparseHessian, mode.hessian), self._free
        position = np.append(mode.trial.theta, mode.trial.latent)
        weights = pattern.weights(factor.inverse()[pattern.places])
        both = (self._widened(pattern.seeds), self._widened(weights))
        slope = np.sum(self._in_batches(self._derivatives.third, position, *both), axis=0)
        followed = self._products(position, self._widened(factor.solve(slope[free:])[None]))[0]
        return -(mode.trial.kept[0] + (slope - followed)[:free] / 2)

    def _draw(self, mode: Mode, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        theta, factor = mode.trial.theta, cast(SparseHessian, mode.hessian).factor
        latents = mode.trial.latent + np.array([factor.colour(row) for row in normals])
        return latents, np.array([self._trial(theta, latent).cost for latent in latents])

    def _hessian(self, position: np.ndarray) -> tuple[Pattern, np.ndarray]:
        """One more product checks the pattern, which grows if a branch had hidden an entry."""
        rng, size = np.random.default_rng(0), self.system.n_latent

        def product_at(at: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            return lambda rows: self._products(at, self._widened(rows))[:, self._free :]

        if self._pattern is None:  # away from the start, where slopes of 0 would hide entries
            elsewhere = position + 0.01 * rng.standard_normal(len(position))
            self._pattern = Pattern(find_entries(product_at(elsewhere), size))
        pattern, product, probe = self._pattern, product_at(position), rng.standard_normal(size)
        products = product(np.vstack([pattern.seeds, probe]))
        entries = pattern.read(products)
        error = np.abs(pattern.times(entries, probe) - products[-1])
        if error.max() > 1e-9 * np.abs(entries).max():
            pattern = self._pattern = Pattern(pattern.entries + find_entries(product, size))
            entries = pattern.read(product(pattern.seeds))
        return pattern, entries

    def _respond(self, mode: Mode) -> Response:
        position = np.append(mode.trial.theta, mode.trial.latent)
        rows = self._products(position, np.eye(self._free, len(position)))
        direct, pushes = np.split(rows, [self._free], axis=1)
        answers = -np.array([mode.hessian.solve(push) for push in pushes])
        hessian = direct + pushes @ answers.T
        return Response(-(hessian + hessian.T) / 2, answers)

    def _products(self, position: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.vstack(self._in_batches(self._derivatives.second, position, rows))[: len(rows)]

    def _in_batches(
        self, function: Callable[..., Array], position: np.ndarray, *arrays: np.ndarray
    ) -> list[Array]:
        """Rows go in batches of one size, filled with zeros, so that one compilation serves."""
        filled = [np.vstack([a, np.zeros((-len(a) % _BATCH, a.shape[1]))]) for a in arrays]
        return [
            np.asarray(function(position, *(a[first : first + _BATCH] for a in filled), self.data))
            for first in range(0, len(filled[0]), _BATCH)
        ]

    def _widened(self, rows: np.ndarray) -> np.ndarray:
        """Directions among the latent values, as directions of a position."""
        return np.hstack([np.zeros((len(rows), self._free)), rows])
