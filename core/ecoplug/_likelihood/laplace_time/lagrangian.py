"""The derivatives of a model whose latent values are its first state and its process noise.

The *cost* is minus the log density of the observations and the latent values. Its minimum over
the latent values is a stationary point of the Lagrangian

    cost(states, latent) + sum over time of adjoint @ (what the model predicts - state)

in which each step stands alone. So second and third derivatives are taken step by step, and the
whole trajectory is never differentiated more than once.
"""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ecoplug._likelihood.laplace_time import riccati
from ecoplug._likelihood.laplace_time.riccati import Blocks, Factor, Path
from ecoplug._likelihood.laplace_time.step_derivatives import (
    Point,
    Steps,
    along,
    context,
    jacobian_and_hessian,
    names_in,
    read_by,
    step,
    step_inputs,
    weighted,
)
from ecoplug._model.parameters import Data
from ecoplug._model.system import System, standard_normal
from ecoplug._numerics.jax_runtime import WHOLE_LOOPS, Array, batched, jax, jit, jnp


def is_state_space(system: System) -> bool:
    """Whether random effects, if there are any, reach the observations only through the start."""
    statement, blocks = system.statement, system.parameters.blocks
    random = {name for name, b in blocks.items() if b.parameter.random and b.unknown.any()}
    random |= {n for n, v in statement.transformed.outputs.items() if random & names_in([v])}
    later = (statement.shape_noise, statement.step, statement.outputs, statement.log_densities)
    return not any(random & read_by(graph) for graph in later)


class Lagrangian:
    """A system's functions, for one set of data. Each compiles when first called."""

    def __init__(self, system: System, data: Data) -> None:
        self._jitted, self._data = system.compiled(Lagrangian, partial(_jitted, system)), data
        self._steps = Steps(system, data)
        self.system = system
        self.factorise, self.solve = self._jitted.factorise, self._jitted.solve

    def run(self, theta: Array, first: Array, noise: Array) -> tuple[Array, Array, Path]:
        """The cost, the states, and the cost's total derivatives: by the states, the adjoints."""
        return self._jitted.run(theta, first, noise, self._data)

    def blocks(self, point: Point) -> Blocks:
        *start, states = self._jitted.other_blocks(point, self._data)
        return Blocks._make([*start, *self._steps.derivatives(point), states])

    def draw(
        self, normals: np.ndarray, point: Point, blocks: Blocks, factor: Factor
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._jitted.draw(normals, point, blocks, factor, self._data)

    def curvature(self, point: Point, direction: Point) -> tuple[Array, Point]:
        """The Lagrangian's gradient by theta, and its whole Hessian times a direction."""
        return self._jitted.curvature(point, direction, self._data)

    def log_determinant_gradient(self, point: Point, blocks: Blocks, factor: Factor) -> Any:
        """Partial derivatives of the log determinant by each part of a point."""
        others, *weights = self._jitted.other_gradient(point, blocks, factor, self._data)
        return jax.tree.map(np.add, others, self._steps.weighted_gradient(point, *weights))


def _jitted(system: System) -> SimpleNamespace:
    return SimpleNamespace(
        run=jit(partial(run, system)),
        other_blocks=jit(partial(other_blocks, system)),
        other_gradient=jit(partial(other_gradient, system)),
        curvature=jit(partial(curvature, system), compiler_options=WHOLE_LOOPS),
        factorise=jit(riccati.factorise),
        solve=jit(riccati.solve),
        draw=batched(partial(draw, system), system.cost, 10 if system.statement.integrates else 64),
    )


def run(system: System, theta: Array, first: Array, noise: Array, data: Data) -> Any:
    p, inputs = context(system, theta, data)

    def cost(first: Array, noise: Array, nudges: Array) -> tuple[Array, Array]:
        def advance(state: Array, row: Any) -> tuple[Array, Array]:
            standard, now, nudge = row
            state = step(system, jnp.concatenate([state, standard]), now, p) + nudge
            return state, state

        start = _start(system, theta, data, first) + nudges[0]
        _, later = jax.lax.scan(advance, start, (noise, inputs, nudges[1:]))
        states = jnp.concatenate([start[None], later])
        return _cost(system, Path(first, noise, states), p, data), states

    nudges = jnp.zeros((len(noise) + 1, system.n_state))
    (value, states), slopes = jax.value_and_grad(cost, (0, 1, 2), has_aux=True)(
        first, noise, nudges
    )
    return value, states, Path(*slopes)


def track(
    system: System, theta: Array, path: Path, gain: Array, change: Path, data: Data
) -> tuple[Path, Array]:
    """A path changed as the linearised steps suggest, but by the true steps; and its cost.

    Each noise answers the gap between the true state and the intended one. Without that feedback
    the gaps would pile up, and the states would leave the data.
    """
    p, inputs = context(system, theta, data)
    aim = Path(*map(jnp.add, path, change))

    def advance(state: Array, row: Any) -> tuple[Array, tuple[Array, Array]]:
        intended, standard, gain, now = row
        standard += gain @ (state - intended)
        state = step(system, jnp.concatenate([state, standard]), now, p)
        return state, (standard, state)

    start = _start(system, theta, data, aim.first)
    _, (noise, later) = jax.lax.scan(advance, start, (aim.states[:-1], aim.noise, gain, inputs))
    moved = Path(aim.first, noise, jnp.concatenate([start[None], later]))
    return moved, _cost(system, moved, p, data)


def draw(
    system: System, normals: Array, point: Point, blocks: Blocks, factor: Factor, data: Data
) -> tuple[Array, Array]:
    """A latent vector around a mode, from standard normals; and its cost."""
    change = riccati.colour(blocks, factor, *system.split_latent(normals))
    path, cost = track(system, point[0], point[1], factor.gain, change, data)
    return jnp.concatenate([path.first, path.noise.ravel()]), cost


def other_blocks(system: System, point: Point, data: Data) -> tuple[Array, Array, Array]:
    """Those that belong to no step: the start's, and the observations'."""
    theta, path, adjoints = point
    p, _ = context(system, theta, data)
    start = jacobian_and_hessian(
        partial(_start, system, theta, data), path.first, adjoints[0], np.eye(len(path.first))
    )
    slope = jax.grad(lambda states: -system.log_likelihood(states, p, data))
    # Each observation depends on one time, so one direction can move all times at once.
    direct = jax.vmap(lambda unit: along(slope, path.states, unit), out_axes=1)
    return *start, direct(np.eye(system.n_state))


def other_gradient(system: System, point: Point, blocks: Blocks, factor: Factor, data: Data) -> Any:
    """The log determinant's gradient through those blocks, and the weights of the steps' own."""
    weights = riccati.log_determinant_gradient(blocks, factor)

    def weighted_blocks(point: Point) -> Array:
        theta, path, adjoints = point
        p, _ = context(system, theta, data)
        start = weighted(
            partial(_start, system, theta, data),
            path.first,
            adjoints[0],
            np.eye(len(path.first)),
            weights.start_jacobian,
            weights.start_hessian,
        )

        def cost(states: Array) -> Array:
            return -system.log_likelihood(states, p, data)

        def direct(unit: Array, weight: Array) -> Array:
            return along(lambda states: along(cost, states, weight), path.states, unit)

        return start + jax.vmap(direct, (0, 1))(np.eye(system.n_state), weights.state_hessian).sum()

    return jax.grad(weighted_blocks)(point), weights.step_jacobian, weights.step_hessian


def curvature(system: System, point: Point, direction: Point, data: Data) -> tuple[Array, Point]:
    def lagrangian(point: Point) -> Array:
        theta, path, adjoints = point
        p, inputs = context(system, theta, data)
        later = jax.vmap(partial(step, system), (0, 0, None))(step_inputs(path), inputs, p)
        predicted = jnp.concatenate([_start(system, theta, data, path.first)[None], later])
        return _cost(system, path, p, data) + jnp.sum(adjoints * (predicted - path.states))

    gradient, product = jax.jvp(jax.grad(lagrangian), (point,), (direction,))
    return gradient[0], product


def _start(system: System, theta: Array, data: Data, first: Array) -> Array:
    return system.start(system.p(theta, first, data))


def _cost(system: System, path: Path, p: Any, data: Data) -> Array:
    observed = system.log_likelihood(path.states, p, data)
    return -observed - standard_normal(path.first) - standard_normal(path.noise)


def times_of(system: System) -> tuple[np.ndarray, np.ndarray]:
    """For each of theta, its time or -1, and a number that those of one series have in common."""
    times, series, count = np.full(system.n_free, -1), np.full(system.n_free, -1), 0
    for block in system.parameters.blocks.values():
        if block.parameter.dims[:1] == ("time",) and not block.parameter.random:
            slots = block.slot.reshape(block.shape[0], -1)
            unique, uses = np.unique(slots[slots >= 0], return_counts=True)
            time, column = np.nonzero(np.isin(slots, unique[uses == 1]))
            times[slots[time, column]], series[slots[time, column]] = time, count + column
            count += slots.shape[1]
    return times, series


def mixed_derivatives(system: System, product: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A row for each of theta, laid out like the ``product`` with a shift of theta.

    That layout is theta, the random effects, the noise, the states and the adjoints. A parameter
    that belongs to one time acts only on that time's step and observations, so a single product
    serves all its even times, and another all its odd ones.
    """
    times, series = times_of(system)
    timed, steps = times >= 0, np.arange(system.n_steps + 1)
    by_state = np.repeat(steps, system.n_state)
    first = [times, np.zeros(system.n_effects), np.repeat(steps[1:], system.n_noise)]
    # A state also meets the parameters of the step that starts from it.
    own_time = np.concatenate([*first, by_state, by_state])
    next_time = np.concatenate([*first, by_state + 1, by_state])

    units = np.eye(system.n_free)
    rows = np.zeros((system.n_free, len(own_time)))
    for slot in np.flatnonzero(~timed):
        rows[slot] = product(units[slot])
    if not timed.any():
        return rows
    groups = 2 * series + times % 2
    for group in np.unique(groups[timed]):
        together = timed & (groups == group)
        at = times[together, None]
        rows[together] = product(together.astype(float)) * ((own_time == at) | (next_time == at))
    lasting = np.flatnonzero(~timed)
    rows[np.ix_(timed, lasting)] = rows[np.ix_(lasting, np.flatnonzero(timed))].T

    # A model's transformed parameters may mix times, as a running mean does.
    probe = np.random.default_rng(0).uniform(1, 2, len(timed)) * timed
    error = np.abs(product(probe) - probe @ rows)
    if not (error <= 1e-8 * (1 + probe @ np.abs(rows))).all():
        for slot in np.flatnonzero(timed):
            rows[slot] = product(units[slot])
    return rows
