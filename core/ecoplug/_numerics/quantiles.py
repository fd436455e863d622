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


def poisson(z: Array, mean: Array) -> Array:
    safe = jnp.maximum(mean, 1e-300)
    return _walk(
        z,
        mean + jnp.sqrt(safe) * z + (z**2 - 1) / 6,
        jnp.where(mean > 0, jnp.inf, 0.0),
        lambda k: jnp.where(z < 0, special.gammaincc(k + 1, safe), special.gammainc(k + 1, safe)),
    )


def binomial(z: Array, n: Array, p: Array) -> Array:
    n = jnp.floor(n)

    def tail(k: Array) -> Array:
        left, right = jnp.maximum(n - k, 1), k + 1
        return _beta_tail(z < 0, left, right, 1 - p, p)

    guess = n * p + jnp.sqrt(n * p * (1 - p)) * z + (1 - 2 * p) * (z**2 - 1) / 6
    return _walk(z, guess, n, tail)


def negative_binomial(z: Array, n: Array, p: Array) -> Array:
    """Failures before the nth success, each try a success with probability p."""
    mean = n * (1 - p) / p
    shape = jnp.maximum(n * (1 - p), 1e-3)  # of the gamma distribution with the same moments
    guess = mean / shape * gamma(z, shape)
    return _walk(
        z, guess, jnp.where(p < 1, jnp.inf, 0.0), lambda k: _beta_tail(z < 0, n, k + 1, p, 1 - p)
    )


def _beta_tail(lower: Array, a: Array, b: Array, x: Array, rest: Array) -> Array:
    return special.betainc(
        jnp.where(lower, a, b), jnp.where(lower, b, a), jnp.where(lower, x, rest)
    )


def _walk(z: Array, guess: Array, most: Array, tail: Callable[[Array], Array]) -> Array:
    """The least whole number whose distribution function reaches that of z.

    ``tail(k)`` is P(X <= k) where z is negative, and elsewhere P(X > k).
    """
    wanted = special.ndtr(-jnp.abs(z))

    def reached(k: Array) -> Array:
        return (k >= most) | jnp.where(z < 0, tail(k) >= wanted, tail(k) <= wanted)

    def move(carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        k, _, count = carried
        change = jnp.where(reached(k), -1.0 * ((k > 0) & reached(jnp.maximum(k - 1, 0))), 1.0)
        change = jnp.where(jnp.isfinite(k), change, 0.0)
        return k + change, (change != 0).any(), count + 1

    first = jnp.clip(jnp.round(guess), 0, most)
    go_on = lambda carried: carried[1] & (carried[2] < 10 * _MOST_STEPS)  # noqa: E731
    return jax.lax.while_loop(go_on, move, (first, jnp.array(True), jnp.array(0)))[0]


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
