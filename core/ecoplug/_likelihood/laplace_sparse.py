"""The Laplace approximation over all latent values of any model, using the Hessian's zeros.

    log likelihood = -cost at the mode - (log determinant of its Hessian H) / 2 + a constant

H comes from one product for each colour of its pattern. The log determinant's gradient is
trace(inverse(H) dH), which needs the inverse only where H has entries, and one reverse pass over
the same products. The implicit function theorem adds the movement of the mode.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ecoplug._likelihood.engine import Integral
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import jax
from ecoplug._numerics.sparse_cholesky import Factor
from ecoplug._numerics.sparse_hessian import Pattern, find_entries
from ecoplug._numerics.traces import jit

# The Newton decrement is the squared distance to the mode, in posterior standard deviations.
_FOUND = 1e-18
_ROUNDING = 1e-12  # below this, a decrement that has stopped falling is rounding error
_QUADRATIC = 1e-6  # below this, a full step is safe and its gain too small to measure
_MOST_STEPS = 300
_MOST_HESSIANS = 40
_BATCH = 8


class Trial(NamedTuple):
    """``position`` is theta and then the latent values, and ``gradient`` is by both."""

    position: np.ndarray
    cost: float
    gradient: np.ndarray


class Mode(NamedTuple):
    trial: Trial
    pattern: Pattern
    factor: Factor
    log_likelihood: float


class Derivatives:
    """The cost and its first three derivatives, by theta and the latent values together."""

    def __init__(self, system: System) -> None:
        def cost(position: Any, data: Data) -> Any:
            return -system.log_joint(position[: system.n_free], position[system.n_free :], data)

        def product(position: Any, direction: Any, data: Data) -> Any:
            return jax.jvp(lambda at: jax.grad(cost)(at, data), (position,), (direction,))[1]

        def bend(position: Any, left: Any, right: Any, data: Data) -> Any:
            def slope(at: Any) -> Any:
                return jax.jvp(lambda x: cost(x, data), (at,), (left,))[1]

            return jax.jvp(slope, (position,), (right,))[1]

        def bends(position: Any, lefts: Any, rights: Any, data: Data) -> Any:
            return jax.vmap(bend, (None, 0, 0, None))(position, lefts, rights, data).sum()

        self.first = jit(jax.value_and_grad(cost))
        self.second = jit(jax.vmap(product, (None, 0, None)))
        self.third = jit(jax.grad(bends))


class SparseLaplace(Integral):
    """For any model. It is quick when most latent values meet few others, as sites' effects do."""

    name = "sparse Laplace approximation"

    def __init__(self, system: System, data: Data) -> None:
        super().__init__(system, data)
        self._derivatives = system.compiled(Derivatives, lambda: Derivatives(system))
        self._free = system.n_free
        self._pattern: Pattern | None = None
        self._last: Mode | None = None
        self._best: Mode | None = None
        self._responses: tuple[Mode, np.ndarray, np.ndarray] | None = None

    @classmethod
    def suits(cls, system: System, data: Data, theta: np.ndarray) -> bool:
        return system.n_latent > 0

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        mode, free = self._mode(theta), self._free
        if mode is None:
            return -math.inf, np.full(len(theta), np.nan)
        pattern, position = mode.pattern, mode.trial.position
        weights = pattern.weights(mode.factor.inverse()[pattern.places])
        both = (self._widened(pattern.seeds), self._widened(weights))
        slope = np.sum(self._in_batches(self._derivatives.third, position, *both), axis=0)
        followed = self._products(position, self._widened(mode.factor.solve(slope[free:])[None]))[0]
        return mode.log_likelihood, -(mode.trial.gradient + (slope - followed) / 2)[:free]

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The Hessian with the log determinant left out, which needs no third derivatives."""
        mode = self._mode(theta)
        return None if mode is None or not self._free else self._respond(mode)[0].copy()

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        mode = self._mode(theta)
        if mode is None:
            return np.full(normals.shape, np.nan)
        latents = np.tile(mode.trial.position[self._free :], (len(normals), 1))
        if shifts.any():
            latents += shifts @ self._respond(mode)[1]
        for row in np.flatnonzero(normals.any(axis=1)):
            latents[row] += mode.factor.colour(normals[row])
        return latents

    def _mode(self, theta: np.ndarray) -> Mode | None:
        # The last theta may have been a wild try of a line search, so the best is kept as well.
        known = [mode for mode in (self._last, self._best) if mode is not None]
        gaps = [np.sum((mode.trial.position[: self._free] - theta) ** 2) for mode in known]
        near = known[np.argmin(gaps)] if known else None
        if known and min(gaps) == 0:
            return near
        latent = (
            np.zeros(self.system.n_latent) if near is None else near.trial.position[self._free :]
        )
        trial = self._trial(np.concatenate([theta, latent]))
        mode = self._descend(trial, None if near is None else near.factor)
        if mode is not None:
            self._last = mode
            self._best = max([mode, *known], key=lambda one: one.log_likelihood)
        return mode

    def _descend(self, trial: Trial, factor: Factor | None) -> Mode | None:
        """Newton's method. A Hessian is costly, so each serves while it converges quickly."""
        last, hessians = math.inf, 0
        for _ in range(_MOST_STEPS if math.isfinite(trial.cost) else 0):
            gradient, halvings = trial.gradient[self._free :], 0
            step = gradient if factor is None else factor.solve(gradient)
            if factor is None or not _FOUND < step @ gradient < last / 2:
                factor, exact = self._curvature(trial.position)
                hessians, halvings = hessians + 1, 30
                if factor is None or self._pattern is None or hessians > _MOST_HESSIANS:
                    return None
                step = factor.solve(gradient)
                if step @ gradient < 10 * _FOUND or last / 2 <= step @ gradient < _ROUNDING:
                    constant = len(step) * math.log(2 * math.pi)
                    value = (constant - factor.log_determinant) / 2 - trial.cost
                    return Mode(trial, self._pattern, factor, value) if exact else None
            better = self._along(trial, step, halvings)
            if better is not None:
                trial, last = better, step @ gradient
            elif halvings:
                return None
            else:
                factor = None
        return None

    def _along(self, trial: Trial, step: np.ndarray, halvings: int) -> Trial | None:
        decrement = step @ trial.gradient[self._free :]
        for length in 0.5 ** np.arange(halvings + 1):
            moved = self._trial(trial.position - length * self._widened(step[None])[0])
            gain = trial.cost - moved.cost
            if gain > 0.1 * length * decrement or (decrement < _QUADRATIC and gain > -_QUADRATIC):
                return moved
        return None

    def _trial(self, position: np.ndarray) -> Trial:
        cost, gradient = map(np.asarray, self._derivatives.first(position, self.data))
        finite = np.isfinite(cost) and np.isfinite(gradient).all()
        return Trial(position, float(cost) if finite else math.inf, gradient)

    def _curvature(self, position: np.ndarray) -> tuple[Factor | None, bool]:
        """The factor of a positive-definite Hessian, and whether that is the true one."""
        pattern, entries = self._hessian(position)
        if not np.isfinite(entries).all():
            return None, False
        for ridge in (0.0, *4.0 ** np.arange(-1, 20)):
            if (factor := Factor.of(pattern, entries, ridge)) is not None:
                return factor, not ridge
        return None, False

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

    def _respond(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """The Hessian of minus the cost at the mode, and the mode's derivative by each of theta."""
        if self._responses is None or self._responses[0] is not mode:
            position = mode.trial.position
            rows = self._products(position, np.eye(self._free, len(position)))
            direct, pushes = np.split(rows, [self._free], axis=1)
            answers = -np.array([mode.factor.solve(push) for push in pushes])
            hessian = direct + pushes @ answers.T
            self._responses = mode, -(hessian + hessian.T) / 2, answers
        return self._responses[1:]

    def _products(self, position: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.vstack(self._in_batches(self._derivatives.second, position, rows))[: len(rows)]

    def _in_batches(self, function: Any, position: np.ndarray, *arrays: np.ndarray) -> list[Any]:
        """Rows go in batches of one size, filled with zeros, so that one compilation serves."""
        filled = [np.vstack([a, np.zeros((-len(a) % _BATCH, a.shape[1]))]) for a in arrays]
        return [
            np.asarray(function(position, *(a[first : first + _BATCH] for a in filled), self.data))
            for first in range(0, len(filled[0]), _BATCH)
        ]

    def _widened(self, rows: np.ndarray) -> np.ndarray:
        """Directions among the latent values, as directions of a position."""
        return np.hstack([np.zeros((len(rows), self._free)), rows])
