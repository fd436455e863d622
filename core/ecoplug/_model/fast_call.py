"""Compiled functions for samplers, which call them a million times on small arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import WHOLE_LOOPS, jax, jit, jnp

# Beyond this many numbers the work outweighs the overhead, and vectorised tasks are faster.
_SMALL = 2000


def fused(
    system: System, key: Any, function: Callable[..., Any], shared: Any, *, plain: bool = False
) -> Callable[..., np.ndarray]:
    """``function(*vectors, shared)``, which gives one array, as a NumPy function of the vectors.

    Most of such a call is overhead, of two kinds. JAX examines each array passed, so ``shared`` is
    packed into one for each type. And XLA runs a graph as hundreds of tiny tasks but a loop as one
    kernel, so the function is the body of a loop that goes round once. ``plain`` does neither.
    """
    if plain:
        jitted = system.compiled((key, "plain"), lambda: jit(function))
        return lambda *vectors: np.array(jitted(*vectors, shared))
    leaves, tree = jax.tree.flatten(jax.device_get(shared))
    layout = tuple((np.asarray(leaf).dtype.name, np.shape(leaf)) for leaf in leaves)
    kinds = sorted({kind for kind, _ in layout})
    buffers = jax.device_put(
        tuple(
            np.concatenate(
                [np.ravel(x) for x, (k, _) in zip(leaves, layout, strict=True) if k == kind]
            )
            for kind in kinds
        )
    )

    def unpacked(buffers: Any, *vectors: Any) -> Any:
        used, arrays = dict.fromkeys(kinds, 0), []
        for kind, shape in layout:
            first, used[kind] = used[kind], used[kind] + math.prod(shape)
            arrays.append(buffers[kinds.index(kind)][first : used[kind]].reshape(shape))
        return function(*vectors, jax.tree.unflatten(tree, arrays))

    def build() -> Any:
        if system.cost > _SMALL or system.statement.integrates:
            return jit(unpacked)
        return jit(partial(_once, jax.jit(unpacked)), compiler_options=WHOLE_LOOPS)

    compiled = system.compiled((key, layout, str(tree)), build)
    return lambda *vectors: np.array(compiled(buffers, *vectors))


def _once(function: Any, buffers: Any, vector: Any, *rest: Any) -> Any:
    result = jax.eval_shape(function, buffers, vector, *rest)
    # The counter depends on the vector, and the vector changes, only so that XLA keeps the loop.
    return jax.lax.while_loop(
        lambda carry: ~(carry[0] > 0.5),
        lambda carry: (jnp.ones(()), carry[1] + 1, function(buffers, carry[1], *rest)),
        (0 * vector[:1].sum(), vector, jnp.zeros(result.shape)),
    )[2]
