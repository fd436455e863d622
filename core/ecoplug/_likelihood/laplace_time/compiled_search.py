"""The same Laplace approximation for a small model, with all of Newton's method in one JAX loop.

Called piece by piece, such a model spends nearly all its time in getting in and out of JAX.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ecoplug._likelihood.laplace import QUADRATIC, ROUNDING, Mode, Trial
from ecoplug._likelihood.laplace_time import lagrangian, riccati, step_derivatives
from ecoplug._likelihood.laplace_time.engine import Laplace, RiccatiHessian
from ecoplug._likelihood.laplace_time.riccati import Blocks, Factor, Path
from ecoplug._likelihood.laplace_time.step_derivatives import Point
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import WHOLE_LOOPS, Array, jax, jit, jnp

_ROWS = 32
_MOST_STEPS, _MOST_HALVINGS = 100, 30
_SEARCHING, _FOUND, _LOST = 0, 1, 2


class Guide(NamedTuple):
    """Where a search starts: a mode at another theta, and the feedback that keeps it near."""

    path: Path
    gain: Array


class Search(NamedTuple):
    """``cautious`` asks for a Gauss-Newton step, after a Hessian that was not positive definite."""

    point: Point
    cost: Array
    blocks: Blocks
    factor: Factor
    decrement: Array
    cautious: Array
    steps: Array
    status: Array


class CompiledLaplace(Laplace):
    """Every search starts from the likeliest mode so far."""

    _best: tuple[float, Guide] | None = None

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = self.values_and_gradients(np.asarray(theta, float)[None])
        return float(values[0]), gradients[0]

    def values_and_gradients(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._evaluate_rows(thetas, np.zeros((len(thetas), self.n_normals)))[0]
        return rows[:, 0], rows[:, 1 : 1 + self.system.n_free]

    def approximate_hessian(self, theta: np.ndarray) -> None:
        return None

    def hessian(self, theta: np.ndarray) -> None:
        return None

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        if shifts.any():
            return self.draws(theta + shifts, normals)
        return super().latents(theta, shifts, normals)

    def draws(self, thetas: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return self._evaluate_rows(thetas, normals)[0][:, 1 + self.system.n_free :]

    def _find(self, theta: np.ndarray, near: Mode | None, enough: float = 0.0) -> Mode | None:
        rows, last = self._evaluate_rows(theta[None], np.zeros((1, self.n_normals)))
        value, _, latent = np.split(rows[0], [1, 1 + len(theta)])
        if not np.isfinite(value[0]):
            return None
        (_, path, adjoints), cost, blocks, factor = self._unflatten(np.asarray(last))
        trial = Trial(theta, latent, float(cost), 0 * latent, (path.states, adjoints))
        return Mode(trial, RiccatiHessian(self._lagrangian, blocks, factor), float(value[0]))

    def _evaluate_rows(self, thetas: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, Array]:
        """For each row its value, gradient and drawn latent values; and the last row's mode."""
        system, parts = self.system, []
        run = system.compiled(
            CompiledLaplace, lambda: jit(partial(_rows, system), compiler_options=WHOLE_LOOPS)
        )
        guide = _no_guide(system) if self._best is None else self._best[1]
        for first in range(0, len(thetas), _ROWS):
            given = np.zeros((_ROWS, system.n_free + system.n_latent))
            count = min(_ROWS, len(thetas) - first)
            given[:count] = np.hstack([part[first : first + count] for part in (thetas, normals)])
            found, last = run(given, np.int64(count), (tuple(guide.path), guide.gain), self.data)
            parts.append(np.asarray(found)[:count])
        if (value := parts[-1][-1, 0]) > (-math.inf if self._best is None else self._best[0]):
            (_, path, _), _, _, factor = self._unflatten(np.asarray(last))
            self._best = value, Guide(path, factor.gain)
        return np.vstack(parts), last

    def _unflatten(self, flat: np.ndarray) -> tuple[Point, Array, Blocks, Factor]:
        leaves, tree = self._form
        parts = np.split(flat, np.cumsum([leaf.size for leaf in leaves[:-1]]))
        return tree.unflatten(
            [part.reshape(leaf.shape) for part, leaf in zip(parts, leaves, strict=True)]
        )

    @cached_property
    def _form(self) -> tuple[list[np.ndarray], jax.tree_util.PyTreeDef]:
        return jax.tree.flatten(_blank(self.system)[:4])


def _no_guide(system: System) -> Guide:
    blank = _blank(system)
    return Guide(blank.point[1], blank.factor.gain)


def _blank(system: System) -> Search:
    steps, first, n, noise = system.n_steps, system.n_effects, system.n_state, system.n_noise

    def zeros(*shapes: tuple[int, ...]) -> list[np.ndarray]:
        return [np.zeros(shape) for shape in shapes]

    path, each, inputs = (
        Path(*zeros((first,), (steps, noise), (steps + 1, n))),
        (steps + 1, n, n),
        n + noise,
    )
    blocks = Blocks(
        *zeros((n, first), (first, first), (steps, n, inputs), (steps, inputs, inputs), each)
    )
    factor = Factor(*zeros((first, first), (steps, noise, noise), (steps, noise, n), each, ()))
    point = (np.zeros(system.n_free), path, path.states)
    return Search(
        point, np.zeros(()), blocks, factor, *map(np.asarray, (np.inf, False, 0, _SEARCHING))
    )


def _rows(
    system: System, given: Array, count: Array, guide: tuple[tuple[Array, ...], Array], data: Data
) -> tuple[Array, Array]:
    """Only ``count`` of the rows are worked on, so that one compilation serves one row or many."""

    def flat(search: Search) -> Array:
        return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(search[:4])])

    def one(row: Array, carried: tuple[jax.Array, Array]) -> tuple[Array, Array]:
        theta, normals = jnp.split(given[row], [system.n_free])
        mode = _newton(system, theta, Guide(Path(*guide[0]), guide[1]), data)
        volume = system.n_latent * math.log(2 * math.pi) - mode.factor.log_determinant
        latent, _ = lagrangian.draw(system, normals, mode.point, mode.blocks, mode.factor, data)
        found = jnp.hstack([volume / 2 - mode.cost, _gradient(system, mode, data), latent])
        failed = np.append(-np.inf, np.full(len(found) - 1, np.nan))
        return carried[0].at[row].set(jnp.where(mode.status == _FOUND, found, failed)), flat(mode)

    return jax.lax.fori_loop(
        0, count, one, (jnp.zeros((_ROWS, 1 + given.shape[1])), flat(_blank(system)))
    )


def _newton(system: System, theta: Array, guide: Guide, data: Data) -> Search:
    blank, span = _blank(system), np.arange(system.n_steps)
    still = blank.point[1]

    def improve(search: Search) -> Search:
        first, noise, _ = search.point[1]
        cost, states, slopes = lagrangian.run(system, theta, first, noise, data)
        point = (theta, path := Path(first, noise, states), slopes.states)
        *start, direct = lagrangian.other_blocks(system, point, data)
        blocks = Blocks._make(
            [*start, *step_derivatives.derivatives(system, span, point, data), direct]
        )
        blocks = jax.tree.map(partial(jnp.where, search.cautious), _gauss_newton(blocks), blocks)
        factor = riccati.factorise(blocks)
        change, _ = riccati.solve(blocks, factor, slopes._replace(states=still.states))
        decrement = -(change.first @ slopes.first + jnp.sum(change.noise * slopes.noise))
        usable = jnp.isfinite(decrement + factor.log_determinant + cost)
        ended = (decrement < 10 * Laplace.found) | (
            (search.decrement / 4 <= decrement) & (decrement < ROUNDING)
        )

        def too_long(tried: tuple[Array, Path, Array]) -> Array:
            return usable & ~ended & ~tried[2] & (tried[0] < _MOST_HALVINGS)

        def halve(tried: tuple[Array, Path, Array]) -> tuple[Array, Path, Array]:
            length = 0.5 ** tried[0]
            shorter = Path(*(length * part for part in change))
            moved, after = lagrangian.track(system, theta, path, factor.gain, shorter, data)
            fell = cost - after > 0.1 * length * decrement
            return (
                tried[0] + 1,
                moved,
                fell | ((decrement < QUADRATIC) & (cost - after > -QUADRATIC)),
            )

        _, moved, better = jax.lax.while_loop(too_long, halve, (0.0, path, False))
        found = usable & ended & ~search.cautious
        retry = ~usable & ~search.cautious & jnp.isfinite(cost)
        going = (better | retry) & (search.steps < _MOST_STEPS)
        return Search(
            (theta, moved, slopes.states),
            cost,
            blocks,
            factor,
            jnp.where(usable, decrement, search.decrement),
            retry,
            search.steps + 1,
            jnp.where(found, _FOUND, jnp.where(going, _SEARCHING, _LOST)),
        )

    near, cost = lagrangian.track(system, theta, guide.path, guide.gain, still, data)
    start = jax.tree.map(partial(jnp.where, jnp.isfinite(cost)), near, still)
    search = blank._replace(point=(theta, start, still.states))
    return jax.lax.while_loop(lambda search: search.status == _SEARCHING, improve, search)


def _gauss_newton(blocks: Blocks) -> Blocks:
    """The dynamics count as linear, and a dominant diagonal keeps each cost convex."""
    direct, identity = blocks.state_hessian, np.eye(blocks.state_hessian.shape[-1])
    lack = (jnp.abs(direct) * (1 - identity) - direct * identity).sum(-1, keepdims=True)
    return blocks._replace(
        start_hessian=0 * blocks.start_hessian,
        step_hessian=0 * blocks.step_hessian,
        state_hessian=direct + 2 * jnp.maximum(lack, 0) * identity,
    )


def _gradient(system: System, mode: Search, data: Data) -> Array:
    point, _, blocks, factor = mode[:4]
    others, by_jacobian, by_hessian = lagrangian.other_gradient(system, point, blocks, factor, data)
    of_steps = step_derivatives.weighted_gradient(
        system, np.arange(system.n_steps), point, by_jacobian, by_hessian, data
    )
    by_theta, *by_rest = jax.tree.map(jnp.add, others, of_steps)
    direction = (0 * by_theta, *riccati.solve(blocks, factor, *by_rest))
    of_cost, (through_mode, _, _) = lagrangian.curvature(system, point, direction, data)
    return -of_cost - (by_theta + through_mode) / 2
