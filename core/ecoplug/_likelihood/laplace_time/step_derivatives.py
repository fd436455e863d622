"""The derivatives of each step of a trajectory, taken by JAX for all steps at once."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ecoplug._likelihood.laplace_time.riccati import Path
from ecoplug._model.graph import Graph
from ecoplug._model.parameters import Arrays, Data
from ecoplug._model.system import System, unflatten
from ecoplug._numerics.jax_runtime import Array, jax, jit, jnp, side_by_side

Point: TypeAlias = tuple[Array, Path, Array]
"""Theta, a path, and the adjoints of its states."""

# Steps are differentiated in batches of about this many directions times inputs, to bound memory.
_NUMBERS_IN_A_BATCH = 40_000


class Steps:
    """Hessians are those of ``adjoint @ step``."""

    def __init__(self, system: System, data: Data) -> None:
        self._derivatives, self._gradient = system.compiled(
            Steps, lambda: [jit(partial(f, system)) for f in (derivatives, weighted_gradient)]
        )
        self._data, self._count = data, system.n_steps
        # XLA runs a differential equation's loop on one core, so two threads share its steps.
        spans = 2 if system.statement.integrates and system.n_steps > 1 else 1
        self._spans = np.arange(spans * -(-system.n_steps // spans)).reshape(spans, -1)
        self._called: set[Any] = set()

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """Each step's Jacobian and Hessian."""
        parts = zip(*self._by_span(self._derivatives, point), strict=True)
        jacobian, hessian = (np.concatenate(part)[: self._count] for part in parts)
        return jacobian, hessian

    def weighted_gradient(self, point: Point, by_jacobian: Array, by_hessian: Array) -> Any:
        """The gradient of a weighted sum of those, by each part of the point."""
        parts = self._by_span(self._gradient, point, by_jacobian, by_hessian)
        return jax.tree.map(lambda *terms: sum(map(np.asarray, terms)), *parts)

    def _by_span(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """A span holds the numbers of its steps. The last may reach past the end."""

        def one(span: np.ndarray) -> Any:
            return jax.block_until_ready(function(span, *arguments, self._data))

        if function in self._called:
            return side_by_side(one, self._spans)
        self._called.add(function)
        return [one(span) for span in self._spans]  # in turn, or each thread would compile


def context(system: System, theta: Array, data: Data) -> tuple[Arrays, Arrays]:
    """What the steps share, and what differs between them."""
    p = system.p(theta, jnp.zeros(system.n_effects), data)
    return p, system.step_inputs(p, data)


def step(system: System, inputs: Array, now: Arrays, p: Arrays) -> Array:
    """The next state, from a state followed by standard normal noise."""
    state, standard = jnp.split(inputs, [system.n_state])
    return system.step(state, system.shape_noise(standard, now, p), now, p)


def step_inputs(path: Path) -> Array:
    return jnp.concatenate([path.states[:-1], path.noise], axis=1)


def live_inputs(system: System) -> np.ndarray:
    """States that no step reads, such as last year's catch, need no derivatives."""
    shapes, read = system.statement.state_shapes, read_by(system.statement.step)
    places = unflatten(np.arange(system.n_state), shapes)
    states = [places[name].ravel() for name in shapes if name in read]
    return np.concatenate([*states, system.n_state + np.arange(system.n_noise)])


def read_by(graph: Graph) -> set[str]:
    return names_in(list(graph.outputs.values()))


def names_in(tensors: list[Any]) -> set[str]:
    from pytensor.graph import graph_inputs

    return {tensor.name for tensor in graph_inputs(tensors)}


def along(function: Callable[[Array], Any], at: Array, direction: Array) -> Any:
    return jax.jvp(function, (at,), (jnp.broadcast_to(direction, at.shape),))[1]


def jacobian_and_hessian(
    function: Callable[[Array], Array], at: Array, adjoint: Array, units: Array
) -> tuple[Array, Array]:
    """The Jacobian, and the Hessian of ``adjoint @ function``; both 0 outside the ``units``."""

    def value_and_slope(at: Array) -> tuple[Array, Array]:
        value, pull_back = jax.vjp(function, at)
        return value, pull_back(adjoint)[0]

    jacobian, hessian = jax.vmap(lambda unit: along(value_and_slope, at, unit))(units)
    return jacobian.T @ units, hessian.T @ units


def weighted(
    function: Callable[[Array], Array],
    at: Array,
    adjoint: Array,
    units: Array,
    by_jacobian: Array,
    by_hessian: Array,
) -> Array:
    """A weighted sum of the Jacobian and Hessian, in forward mode: cheap to reverse."""

    def one(unit: Array, by_jacobian: Array, by_hessian: Array) -> Array:
        def inner(at: Array) -> Array:
            value, slope = jax.jvp(function, (at,), (by_hessian,))
            return by_jacobian @ value + adjoint @ slope

        return along(inner, at, unit)

    return jax.vmap(one)(units, units @ by_jacobian.T, units @ by_hessian).sum()


def derivatives(system: System, span: Array, point: Point, data: Data) -> tuple[Array, Array]:
    return _each_step(system, jacobian_and_hessian, span, point, data)


def weighted_gradient(
    system: System, span: Array, point: Point, by_jacobian: Array, by_hessian: Array, data: Data
) -> Any:
    def total(point: Point) -> Array:
        terms = _each_step(system, weighted, span, point, data, by_jacobian, by_hessian)
        return jnp.where(span < system.n_steps, terms, 0).sum()

    return jax.grad(total)(point)


def _each_step(
    system: System,
    function: Callable[..., Any],
    span: Array,
    point: Point,
    data: Data,
    *weights: Array,
) -> Any:
    theta, path, adjoints = point
    (p, inputs), live = context(system, theta, data), live_inputs(system)
    units = np.eye(system.n_state + system.n_noise)[live]

    def one(at: Array, now: Any, adjoint: Array, *weights: Array) -> Any:
        return function(lambda at: step(system, at, now, p), at, adjoint, units, *weights)

    arrays = step_inputs(path), inputs, adjoints[1:], *weights
    steps, chosen = len(span), jnp.minimum(span, system.n_steps - 1)
    arrays = jax.tree.map(lambda array: jnp.asarray(array)[chosen], arrays)
    batches = -(-steps * len(live) ** 2 // _NUMBERS_IN_A_BATCH)
    if batches <= 1:
        return jax.vmap(one)(*arrays)
    # Repeating the last step fills the last batch, which would otherwise compile apart.
    size = -(-steps // batches)
    rows = np.minimum(np.arange(-(-steps // size) * size), steps - 1).reshape(-1, size)
    batch = jax.checkpoint(lambda batch: jax.vmap(one)(*batch), prevent_cse=False)
    results = jax.lax.map(batch, jax.tree.map(lambda array: array[rows], arrays))
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:steps], results)
