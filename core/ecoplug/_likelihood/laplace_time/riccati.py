"""Linear algebra on the Hessian of a sequence of steps, in time linear in their number.

A trajectory maps random effects to states: ``state[0] = start(first)`` and
``state[t + 1] = step(state[t], noise[t])``. The Hessian of a cost with respect to ``first`` and
all the ``noise`` is dense, but it follows from small blocks, one a step. Eliminating the noise
from the last step backwards (a Riccati sweep) factors it without ever forming it.

The *inputs* of a step are its state followed by its noise.
"""

from typing import NamedTuple

import numpy as np

from ecoplug._numerics.jax_runtime import Array, jax, jnp, storable

_SMALL = 6


@storable
class Blocks(NamedTuple):
    """First and second derivatives along a trajectory.

    Hessians of the start and the steps are those of ``adjoint @ function``, where the adjoint is
    the total derivative of the cost with respect to the state that the function returns. They
    leave out the identity that the standard normal density of the random effects adds.
    """

    start_jacobian: Array  # (state, first)
    start_hessian: Array  # (first, first)
    step_jacobian: Array  # (step, state, input)
    step_hessian: Array  # (step, input, input)
    state_hessian: Array  # (step + 1, state, state): of the cost that each state bears directly


@storable
class Path(NamedTuple):
    """A vector over everything in a trajectory: values, changes or gradients."""

    first: Array  # (first,)
    noise: Array  # (step, noise)
    states: Array  # (step + 1, state)


@storable
class Factor(NamedTuple):
    """The Hessian as a Gaussian trajectory: each noise given the state before it."""

    first_root: Array  # (first, first): R with R.T @ R the covariance of `first`
    noise_root: Array  # (step, noise, noise): likewise, given the state
    gain: Array  # (step, noise, state): how the best noise answers a change of state
    curvature: Array  # (step + 1, state, state): Hessian of the least cost from each state on
    log_determinant: Array  # NaN unless the Hessian is positive definite


def factorise(blocks: Blocks) -> Factor:
    """Factor the Hessian with respect to the random effects."""
    size = blocks.state_hessian.shape[-1]

    def eliminate(later: Array, step: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        jacobian, hessian, direct = step
        joint = hessian + jacobian.T @ later @ jacobian
        root = _inverse_root(joint[size:, size:])
        coupling = root @ joint[size:, :size]
        curvature = direct + joint[:size, :size] - coupling.T @ coupling
        return (curvature + curvature.T) / 2, (root, -root.T @ coupling, later)

    steps = (blocks.step_jacobian, blocks.step_hessian, blocks.state_hessian[:-1])
    earliest, (noise_root, gain, later) = jax.lax.scan(
        eliminate, blocks.state_hessian[-1], steps, reverse=True
    )
    start = blocks.start_jacobian
    first_root = _inverse_root(blocks.start_hessian + start.T @ earliest @ start)
    log_determinant = -2 * sum(
        jnp.log(jnp.diagonal(root, axis1=-2, axis2=-1)).sum() for root in (first_root, noise_root)
    )
    curvature = jnp.concatenate([earliest[None], later])
    return Factor(first_root, noise_root, gain, curvature, log_determinant)


def solve(
    blocks: Blocks, factor: Factor, gradient: Path, offsets: Array | None = None
) -> tuple[Path, Array]:
    """Minimise the quadratic with these blocks and this gradient over the linearised trajectory.

    `gradient` holds partial derivatives, with the states held still. `offsets` are added to what
    the start and each step return. Returns the best change and the adjoints there. Without
    offsets, that change is the Newton step.
    """
    size = blocks.state_hessian.shape[-1]
    shifts = jnp.zeros_like(gradient.states) if offsets is None else offsets

    def pull_back(later: Array, step: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        jacobian, root, gain, curvature, shift, by_state, by_noise = step
        by_input = jacobian.T @ (later + curvature @ shift)
        by_noise = by_noise + by_input[size:]
        return by_state + by_input[:size] + gain.T @ by_noise, (-root.T @ (root @ by_noise), later)

    steps = (
        blocks.step_jacobian,
        factor.noise_root,
        factor.gain,
        factor.curvature[1:],
        shifts[1:],
        gradient.states[:-1],
        gradient.noise,
    )
    earliest, (noise, later) = jax.lax.scan(pull_back, gradient.states[-1], steps, reverse=True)
    by_first = gradient.first + blocks.start_jacobian.T @ (
        earliest + factor.curvature[0] @ shifts[0]
    )
    first = -factor.first_root.T @ (factor.first_root @ by_first)
    change = _follow(blocks, factor, first, noise, shifts)
    slopes = jnp.concatenate([earliest[None], later])
    return change, slopes + jnp.einsum("tij,tj->ti", factor.curvature, change.states)


def colour(blocks: Blocks, factor: Factor, first: Array, noise: Array) -> Path:
    """Turn standard normal numbers into a draw whose covariance is the inverse Hessian."""
    return _follow(
        blocks,
        factor,
        factor.first_root.T @ first,
        jnp.einsum("tji,tj->ti", factor.noise_root, noise),
        jnp.zeros(blocks.state_hessian.shape[:2]),
    )


def log_determinant_gradient(blocks: Blocks, factor: Factor) -> Blocks:
    """Differentiate the log determinant with respect to every block.

    For a Hessian block this is the covariance of its variables under the inverse Hessian.
    """
    size = blocks.state_hessian.shape[-1]

    def spread(covariance: Array, step: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        jacobian, root, gain, curvature = step
        reach = jnp.concatenate([jnp.eye(size), gain])
        inputs = (reach @ covariance @ reach.T).at[size:, size:].add(root.T @ root)
        cross = jacobian @ inputs
        return cross @ jacobian.T, (2 * curvature @ cross, inputs, covariance)

    first = factor.first_root.T @ factor.first_root
    cross = blocks.start_jacobian @ first
    steps = (blocks.step_jacobian, factor.noise_root, factor.gain, factor.curvature[1:])
    last, (by_jacobian, inputs, states) = jax.lax.scan(
        spread, cross @ blocks.start_jacobian.T, steps
    )
    return Blocks(
        start_jacobian=2 * factor.curvature[0] @ cross,
        start_hessian=first,
        step_jacobian=by_jacobian,
        step_hessian=inputs,
        state_hessian=jnp.concatenate([states, last[None]]),
    )


def _inverse_root(hessian: Array) -> Array:
    identity = jnp.eye(len(hessian))
    if len(hessian) > _SMALL:
        lower = jnp.linalg.cholesky(hessian + identity)
        return jax.scipy.linalg.solve_triangular(lower, identity, lower=True)
    # By elimination, since a call to LAPACK keeps the loop around it from being one kernel.
    rest, root = hessian + identity, identity
    for j, unit in enumerate(np.eye(len(hessian))):
        pivot = jnp.sqrt(jnp.where(rest[j, j] > 0, rest[j, j], jnp.nan))
        below, row = rest[:, j] / pivot * (np.arange(len(unit)) > j), root[j] / pivot
        rest = rest - below[:, None] * below
        root = root * (1 - unit[:, None]) + (unit - below)[:, None] * row
    return root


def _follow(blocks: Blocks, factor: Factor, first: Array, noise: Array, shifts: Array) -> Path:
    """Run the linearised trajectory, adding to each noise its answer to the state before it."""

    def advance(state: Array, step: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        jacobian, gain, own, shift = step
        total = own + gain @ state
        return jacobian @ jnp.concatenate([state, total]) + shift, (total, state)

    last, (totals, states) = jax.lax.scan(
        advance,
        blocks.start_jacobian @ first + shifts[0],
        (blocks.step_jacobian, factor.gain, noise, shifts[1:]),
    )
    return Path(first, totals, jnp.concatenate([states, last[None]]))
