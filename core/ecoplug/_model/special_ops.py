"""Two functions of the normal distribution's tails, which PyTensor leaves to TensorFlow in JAX."""

import math
from collections.abc import Callable
from typing import Any

from pytensor.link.jax.dispatch import jax_funcify
from pytensor.scalar.math import Erfcinv, Erfcx

from ecoplug._numerics.jax_runtime import Array, jax, jnp

_FAR = 15.0


@jax_funcify.register(Erfcx)
def _scaled_tail(op: Any, **_: Any) -> Callable[[Array], Array]:
    def erfcx(x: Array) -> Array:
        near, far = jnp.clip(x, -26, _FAR), jnp.maximum(x, _FAR)
        fraction = far
        for k in range(8, 0, -1):  # Laplace's continued fraction
            fraction = far + k / 2 / fraction
        direct = jnp.exp(near**2) * jax.scipy.special.erfc(near)
        return jnp.where(x < _FAR, direct, 1 / (math.sqrt(math.pi) * fraction))

    return erfcx


@jax_funcify.register(Erfcinv)
def _inverse_tail(op: Any, **_: Any) -> Callable[[Array], Array]:
    return lambda x: -jax.scipy.special.ndtri(x / 2) / math.sqrt(2)
