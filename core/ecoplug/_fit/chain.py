"""The derivatives of a model whose latent values are its first state and its process noise.

The *cost* is minus the log density of the observations and the latent values. Its minimum over
the latent values is a stationary point of the Lagrangian

    cost(states, latent) + sum over time of adjoint @ (what the model predicts - state)

in which each step stands alone. So second and third derivatives are taken for all steps at once,
and the whole trajectory is never differentiated more than once.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ecoplug._fit import riccati
from ecoplug._fit.riccati import Array, Blocks, Factor, Path
from ecoplug._model.backend import jax, jnp
from ecoplug._model.graph import Graph
from ecoplug._model.parameters import Data
from ecoplug._model.system import System, standard_normal, unflatten
from ecoplug._model.traces import jit

# Steps are differentiated in batches of about this many directions times inputs, to bound memory.
_NUMBERS_IN_A_BATCH = 40_000


def is_chain(system: System) -> bool:
    """Whether random effects, if there are any, reach the observations only through the start."""
    statement, blocks = system.statement, system.parameters.blocks
    random = {name for name, b in blocks.items() if b.parameter.random and b.unknown.any()}
    random |= {n for n, v in statement.transformed.outputs.items() if random & _names_in([v])}
    later = (statement.shape_noise, statement.step, statement.outputs, statement.log_densities)
    return not any(random & _read_by(graph) for graph in later)


class Chain:
    """Jitted functions of a system. Each compiles when first called."""

    def __init__(self, system: System) -> None:
        self._system = system
        shapes = system.statement.state_shapes
        places, read = unflatten(np.arange(system.n_state), shapes), _read_by(system.statement.step)
        # States that no step reads, such as last year's catch, need no derivatives.
        self._live = np.concatenate(
            [
                *(places[name].ravel() for name in shapes if name in read),
                system.n_state + np.arange(system.n_noise),
            ]
        )
        self._directions = np.eye(system.n_state + system.n_noise)[self._live]
        self.run = jit(self._run)
        self.curvature = jit(self._curvature)
        # XLA runs the loop of a differential equation on one core, so two threads share the steps.
        spans = 2 if system.statement.integrates else 1
        self._blocks_by_span = _BySpan(jit(self._blocks), system.n_steps, spans)
        self._gradient_by_span = _BySpan(jit(self._log_determinant_gradient), system.n_steps, spans)
        self.factorise = jit(riccati.factorise)
        self.solve = jit(riccati.solve)
        self.colour = jit(jax.vmap(riccati.colour, (None, None, 0, 0)))

    def blocks(self, theta: Array, path: Path, adjoints: Array, data: Data) -> Blocks:
        parts, steps = self._blocks_by_span(theta, path, adjoints, data), self._system.n_steps
        return parts[0]._replace(
            step_jacobian=np.concatenate([part.step_jacobian for part in parts])[:steps],
            step_hessian=np.concatenate([part.step_hessian for part in parts])[:steps],
        )

    def log_determinant_gradient(
        self, point: Any, blocks: Blocks, factor: Factor, data: Data
    ) -> Any:
        """Partial derivatives of the log determinant by each part of a point."""
        parts = self._gradient_by_span(point, blocks, factor, data)
        return jax.tree.map(lambda *terms: sum(map(np.asarray, terms)), *parts)

    def _run(
        self, theta: Array, first: Array, noise: Array, data: Data
    ) -> tuple[Array, Array, Path]:
        """The cost, the states, and the cost's total derivatives: by the states, the adjoints."""
        p, inputs = self._context(theta, data)

        def cost(first: Array, noise: Array, nudges: Array) -> tuple[Array, Array]:
            def advance(state: Array, row: Any) -> tuple[Array, Array]:
                standard, now, nudge = row
                state = self._step(jnp.concatenate([state, standard]), now, p) + nudge
                return state, state

            start = self._start(first, theta, data) + nudges[0]
            _, later = jax.lax.scan(advance, start, (noise, inputs, nudges[1:]))
            states = jnp.concatenate([start[None], later])
            return self._cost(Path(first, noise, states), p, data), states

        nudges = jnp.zeros((len(noise) + 1, self._system.n_state))
        (value, states), slopes = jax.value_and_grad(cost, (0, 1, 2), has_aux=True)(
            first, noise, nudges
        )
        return value, states, Path(*slopes)

    def _blocks(self, span: Array, theta: Array, path: Path, adjoints: Array, data: Data) -> Blocks:
        p, inputs = self._context(theta, data)
        start = _derivatives(
            lambda first: self._start(first, theta, data),
            path.first,
            adjoints[0],
            np.eye(len(path.first)),
        )
        steps = self._each_step(
            lambda at, now, adjoint: _derivatives(
                lambda at: self._step(at, now, p), at, adjoint, self._directions
            ),
            span,
            _step_inputs(path),
            inputs,
            adjoints[1:],
        )
        slope = jax.grad(lambda states: -self._system.log_likelihood(states, p, data))
        # Each observation depends on one time, so one direction can move all times at once.
        direct = jax.vmap(lambda unit: _along(slope, path.states, unit), out_axes=1)
        return Blocks._make([*start, *steps, direct(np.eye(self._system.n_state))])

    def _curvature(self, point: Any, direction: Any, data: Data) -> tuple[Array, Any]:
        """The Lagrangian's gradient by theta, and its whole Hessian times a direction.

        A point, like a direction, is (theta, path, adjoints).
        """

        def lagrangian(point: Any) -> Array:
            theta, path, adjoints = point
            p, inputs = self._context(theta, data)
            later = jax.vmap(self._step, (0, 0, None))(_step_inputs(path), inputs, p)
            predicted = jnp.concatenate([self._start(path.first, theta, data)[None], later])
            return self._cost(path, p, data) + jnp.sum(adjoints * (predicted - path.states))

        gradient, product = jax.jvp(jax.grad(lagrangian), (point,), (direction,))
        return gradient[0], product

    def _log_determinant_gradient(
        self, span: Array, point: Any, blocks: Blocks, factor: Factor, data: Data
    ) -> Any:
        """The terms of a span's steps. Those that belong to no step go with the first span."""
        weights = riccati.log_determinant_gradient(blocks, factor)

        def weighted_blocks(point: Any) -> Array:
            theta, path, adjoints = point
            p, inputs = self._context(theta, data)
            start = _weighted(
                lambda first: self._start(first, theta, data),
                path.first,
                adjoints[0],
                np.eye(len(path.first)),
                weights.start_jacobian,
                weights.start_hessian,
            )
            steps = self._each_step(
                lambda at, now, adjoint, *weights: _weighted(
                    lambda at: self._step(at, now, p), at, adjoint, self._directions, *weights
                ),
                span,
                _step_inputs(path),
                inputs,
                adjoints[1:],
                weights.step_jacobian,
                weights.step_hessian,
            )

            def direct(unit: Array, weight: Array) -> Array:
                cost = lambda states: -self._system.log_likelihood(states, p, data)  # noqa: E731
                return _along(lambda states: _along(cost, states, weight), path.states, unit)

            states = jax.vmap(direct, (0, 1))(np.eye(self._system.n_state), weights.state_hessian)
            own = jnp.where(span < self._system.n_steps, steps, 0).sum()
            return own + jnp.where(span[:1].sum() == 0, start + states.sum(), 0)

        return jax.grad(weighted_blocks)(point)

    def _context(self, theta: Array, data: Data) -> tuple[Any, Any]:
        p = self._system.p(theta, jnp.zeros(self._system.n_effects), data)
        return p, self._system.step_inputs(p, data)

    def _start(self, first: Array, theta: Array, data: Data) -> Array:
        return self._system.start(self._system.p(theta, first, data))

    def _step(self, inputs: Array, now: Any, p: Any) -> Array:
        state, standard = jnp.split(inputs, [self._system.n_state])
        return self._system.step(state, self._system.shape_noise(standard, now, p), now, p)

    def _cost(self, path: Path, p: Any, data: Data) -> Array:
        observed = self._system.log_likelihood(path.states, p, data)
        return -observed - standard_normal(path.first) - standard_normal(path.noise)

    def _each_step(self, function: Callable[..., Any], span: Array, *arrays: Any) -> Any:
        steps, chosen = len(span), jnp.minimum(span, self._system.n_steps - 1)
        arrays = jax.tree.map(lambda array: jnp.asarray(array)[chosen], arrays)
        batches = -(-steps * len(self._live) ** 2 // _NUMBERS_IN_A_BATCH)
        if batches <= 1:
            return jax.vmap(function)(*arrays)
        # Repeating the last step fills the last batch, which would otherwise compile apart.
        size = -(-steps // batches)
        rows = np.minimum(np.arange(-(-steps // size) * size), steps - 1).reshape(-1, size)
        batch = jax.checkpoint(lambda batch: jax.vmap(function)(*batch), prevent_cse=False)
        results = jax.lax.map(batch, jax.tree.map(lambda array: array[rows], arrays))
        return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:steps], results)


class _BySpan:
    """``function(span, *arguments)`` for equal spans of the steps, side by side.

    A span holds the numbers of its steps. The last may reach past the end.
    """

    def __init__(self, function: Callable[..., Any], steps: int, spans: int) -> None:
        spans = spans if steps > 1 else 1
        self._spans = np.arange(spans * -(-steps // spans)).reshape(spans, -(-steps // spans))
        self._function, self._compiled = function, False

    def __call__(self, *arguments: Any) -> list[Any]:
        def one(span: np.ndarray) -> Any:
            return jax.block_until_ready(self._function(span, *arguments))

        if self._compiled and len(self._spans) > 1:
            with ThreadPoolExecutor(len(self._spans)) as pool:
                return list(pool.map(one, self._spans))
        results = [one(span) for span in self._spans]  # in turn, or each thread would compile
        self._compiled = True
        return results


def _step_inputs(path: Path) -> Array:
    return jnp.concatenate([path.states[:-1], path.noise], axis=1)


def _along(function: Callable[[Array], Any], at: Array, direction: Array) -> Any:
    return jax.jvp(function, (at,), (jnp.broadcast_to(direction, at.shape),))[1]


def _derivatives(
    function: Callable[[Array], Array], at: Array, adjoint: Array, units: Array
) -> tuple[Array, Array]:
    """The Jacobian, and the Hessian of ``adjoint @ function``; both 0 outside the ``units``."""

    def value_and_slope(at: Array) -> tuple[Array, Array]:
        value, pull_back = jax.vjp(function, at)
        return value, pull_back(adjoint)[0]

    jacobian, hessian = jax.vmap(lambda unit: _along(value_and_slope, at, unit))(units)
    return jacobian.T @ units, hessian.T @ units


def _weighted(
    function: Callable[[Array], Array],
    at: Array,
    adjoint: Array,
    units: Array,
    by_jacobian: Array,
    by_hessian: Array,
) -> Array:
    """A weighted sum of all that ``_derivatives`` gives, in forward mode: cheap to reverse."""

    def one(unit: Array, by_jacobian: Array, by_hessian: Array) -> Array:
        def inner(at: Array) -> Array:
            value, slope = jax.jvp(function, (at,), (by_hessian,))
            return by_jacobian @ value + adjoint @ slope

        return _along(inner, at, unit)

    return jax.vmap(one)(units, units @ by_jacobian.T, units @ by_hessian).sum()


def _read_by(graph: Graph) -> set[str]:
    return _names_in(list(graph.outputs.values()))


def _names_in(tensors: list[Any]) -> set[str]:
    from pytensor.graph import graph_inputs

    return {tensor.name for tensor in graph_inputs(tensors)}
