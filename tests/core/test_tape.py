"""A tape gives the values and slopes that JAX does."""

import itertools

import numpy as np
import pytest

from ecoplug._numerics.jax_runtime import jax, jnp
from ecoplug._tape.from_jax import unroll
from ecoplug._tape.interpreter import backward, forward

DATA = {
    "index": np.array([3, 0, 0, -1]),
    "mask": np.array([True, False, True, True, False, False]),
    "matrix": np.array([[0.0, 1.0, -2.5], [1.0, 0.0, 0.5]]),
}
FUNCTIONS = {
    "arithmetic": lambda x, d: [x * x[::-1] / (2 + x) - x, -x, x**2, x**3, (2 + x) ** x, 1 / x[1:]],
    "smooth": lambda x, d: [
        f(x + 1.5)
        for f in (
            *(jnp.exp, jnp.log, jnp.log1p, jnp.expm1, jnp.sqrt, jax.lax.rsqrt, jnp.tanh),
            *(jnp.sin, jnp.cos, jax.nn.sigmoid, jax.scipy.special.erfc),
        )
    ],
    "ties at zero": lambda x, d: [jax.nn.softplus(x), jax.nn.log_sigmoid(x), jnp.maximum(x, 0.0)],
    "kinks": lambda x, d: [abs(x - 0.1), jnp.clip(x, -0.2, 0.3), jnp.sign(x), x.max(), x.min()],
    "conditions": lambda x, d: [
        jnp.where(condition, x, 2 * x + 1)
        for condition in (
            *(x > 0, x >= 0, x < 0, x <= 0, x == 0, x != 0, jnp.isfinite(1 / x)),
            *(d["mask"] & (x > 0), d["mask"] | (x > 0), d["mask"] ^ (x > 0), ~d["mask"]),
            *((x > 0).all(), (x > 0).any()),
        )
    ],
    "branches": lambda x, d: [jax.lax.cond(x[i] > 0, jnp.exp, jnp.sin, x) for i in (1, 2)],
    "products": lambda x, d: [
        d["matrix"] @ x.reshape(3, 2),
        jnp.einsum("bi,bij->jb", x.reshape(3, 2), (x[:, None] * x[:2]).reshape(3, 2, 2)),
        x.reshape(2, 3).prod(1),
        x[:0].sum(),
        (d["matrix"] * x.reshape(2, 3)).sum(0),
    ],
    "moves": lambda x, d: [
        *(x[d["index"]], x.reshape(2, 3).T, jnp.tile(x[1::2], (2, 2)), jnp.pad(x, 1)),
        *(jnp.stack(jnp.split(x, 2), 1), x.at[d["index"][:2]].set(x[4:]), jnp.triu(x[:, None] * x)),
    ],
    "factors": lambda x, d: [
        jnp.linalg.cholesky(jnp.stack([x[:, None] * x + k * jnp.eye(6) for k in (1, 2)])),
        *(
            jax.lax.linalg.triangular_solve(
                x[:3, None] * x[3:] + 2 * jnp.eye(3),
                x.reshape((3, 2) if left else (2, 3)),
                **{"left_side": left, "lower": lower, "transpose_a": flip, "unit_diagonal": unit},
            )
            for left, lower, flip, unit in itertools.product([False, True], repeat=4)
        ),
    ],
    "derivatives": lambda x, d: [jax.jacfwd(lambda y: jnp.exp(d["matrix"] @ (y * x[3:])))(x[:3])],
}


def joined(function):
    return lambda x, d: jnp.concatenate([jnp.ravel(part) for part in function(x, d)])


def taped(function):
    known = np.concatenate([DATA["mask"], DATA["matrix"].ravel()])
    return unroll(function, 6, DATA).given(known)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_slopes_are_those_of_jax(name):
    function, x = joined(FUNCTIONS[name]), np.array([0.0, 0.7, -0.4, 0.2, -1.1, 0.5])
    tape = taped(function)
    weights = np.random.default_rng(0).normal(size=len(tape.outputs))

    @jax.jit
    def expected(x):
        values, pull_back = jax.vjp(lambda x: function(x, jax.device_put(DATA)), x)
        return values, pull_back(weights)[0]

    values, slopes = expected(x)
    found = forward(tape.code, tape.values, x)
    np.testing.assert_allclose(found[tape.outputs], values, rtol=1e-12, atol=1e-14)
    found = backward(tape.code, found, tape.outputs, weights)[:6]
    np.testing.assert_allclose(found, slopes, rtol=1e-10, atol=1e-12)


def test_what_the_data_settle_and_what_repeats_is_dropped():
    tape = taped(lambda x, d: jnp.where(d["mask"], jnp.exp(x[0] + 0 * x), 1.0))
    assert len(tape.code) == 6 + 2


@pytest.mark.parametrize(
    "function",
    [
        lambda x, d: jnp.linalg.eigvalsh(jnp.diag(x)),
        lambda x, d: x[x.astype(int)],
        lambda x, d: x.at[d["index"] + 9].get(mode="fill", fill_value=2.0),
        lambda x, d: (x[:, None] * jnp.ones(400_000)).sum(1),
    ],
    ids=["a library call", "an unknown index", "an index out of bounds", "too large"],
)
def test_what_does_not_suit_a_tape_is_left_to_jax(function):
    assert unroll(function, 6, DATA) is None
