"""Quantiles that have no formula, as functions of a standard normal value z. In JAX.

JAX's incomplete gamma and beta functions lack the higher derivatives that the Laplace approximation
needs. So a continuous distribution's tail is integrated here, from its density.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from jax.scipy import special

from ecoplug._numerics.jax_runtime import Array, jax, jnp

# The exp-sinh rule for an integral from 0 to infinity (Takahasi and Mori 1974).
_TAU = np.linspace(-3.5, 2.05, 75)
_NODES = np.exp(np.pi / 2 * np.sinh(_TAU))
_LOG_WEIGHTS = np.log(_NODES * np.pi / 2 * np.cosh(_TAU) * (_TAU[1] - _TAU[0]))
_MOST_STEPS = 100
LogDensity = Callable[..., Array]


def gamma(z: Array, shape: Array) -> Array:
    """With a scale of 1."""

    def log_density(u: Array, a: Array) -> Array:
        return a * u - jnp.exp(jnp.minimum(u, 50.0)) - special.gammaln(a) - _beyond(u, 50.0)

    return jnp.exp(_solve(log_density, z, jnp.log(shape), shape))


def beta(z: Array, a: Array, b: Array) -> Array:
    def log_density(u: Array, a: Array, b: Array) -> Array:
        scale = special.gammaln(a + b) - special.gammaln(a) - special.gammaln(b)
        return a * jax.nn.log_sigmoid(u) + b * jax.nn.log_sigmoid(-u) + scale

    return jax.nn.sigmoid(_solve(log_density, z, jnp.log(a / b), a, b))


def student_t(z: Array, nu: Array) -> Array:
    def log_density(u: Array, nu: Array) -> Array:
        near = jnp.clip(u, -60.0, 60.0)
        scale = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - jnp.log(nu * np.pi) / 2
        shape = jnp.log(jnp.cosh(near)) - (nu + 1) / 2 * jnp.log1p(jnp.sinh(near) ** 2 / nu)
        return scale + shape - nu * (jnp.abs(u) - jnp.abs(near))

    return jnp.sinh(_solve(log_density, z, 0 * nu, nu))


def truncated_normal(z: Array, lower: Array, upper: Array) -> Array:
    """Of a standard normal, from the nearer tail, where probabilities keep their digits."""
    flip = jnp.where(lower > -upper, -1.0, 1.0)
    low, high = jnp.where(flip < 0, -upper, lower), jnp.where(flip < 0, -lower, upper)
    below = special.ndtr(low) * special.ndtr(-flip * z)
    return flip * special.ndtri(below + special.ndtr(high) * special.ndtr(flip * z))


def _beyond(u: Array, limit: float) -> Array:
    return 1e6 * jnp.maximum(u - limit, 0.0)


def _solve(log_density: LogDensity, z: Array, mode: Array, *shapes: Array) -> Array:
    """The real u with the same tail as z, by Newton's method on the tail's logarithm."""
    given = jnp.broadcast_arrays(z, mode, *shapes)
    each = jax.vmap(partial(_solve_one, log_density))
    return each(*(array.ravel() for array in given)).reshape(given[0].shape)


def _solve_one(log_density: LogDensity, z: Array, mode: Array, *shapes: Array) -> Array:
    still = jax.lax.stop_gradient
    slope = jax.grad(log_density)

    def width(u: Array) -> Array:
        at = still((u, *shapes))
        return 1 / (jnp.abs(slope(*at)) + jnp.sqrt(jnp.abs(jax.grad(slope)(*at))) + 1e-3)

    def newton(u: Array, z: Array, *shapes: Array) -> Array:
        side, away = jnp.where(z < 0, -1.0, 1.0), jnp.where(u < mode, -1.0, 1.0)
        terms = log_density(u + away * width(u) * _NODES, *shapes) + _LOG_WEIGHTS
        outer = jax.nn.logsumexp(terms) + jnp.log(width(u))
        log_tail = jnp.where(side == away, outer, jnp.log1p(-jnp.exp(outer)))
        gap = log_tail - special.log_ndtr(-side * z)
        return side * gap * jnp.exp(log_tail - log_density(u, *shapes))

    def advance(carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        u, _, count = carried
        change = newton(u, *still((z, *shapes)))
        reach = 2 * width(mode) + jnp.abs(u - mode)
        return u + jnp.clip(change, -reach, reach), jnp.abs(change) / width(u), count + 1

    mode = still(mode)
    go_on = lambda carried: (carried[1] > 1e-7) & (carried[2] < _MOST_STEPS)  # noqa: E731
    u = jax.lax.while_loop(go_on, advance, (mode, jnp.array(1.0), jnp.array(0)))[0]
    for _ in range(2):  # from the solution, two steps have its first three derivatives
        u = u + newton(u, z, *shapes)
    return u
