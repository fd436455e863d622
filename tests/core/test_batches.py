"""Many draws go through a compiled function in batches, on two threads."""

import subprocess
import sys

FACTORISATIONS = """
import numpy as np
from ecoplug._numerics.jax_runtime import batched, jax, jnp

def singular_values(matrix):
    # Work before the factorisations moves them on to JAX's own threads.
    waves = jax.lax.optimization_barrier(jnp.sin(matrix * jnp.arange(1.0, 31)[:, None, None]))
    return [jnp.linalg.svd(waves[i] + waves[i + 9], compute_uv=False) for i in range(8)]

matrices = np.random.default_rng(0).normal(size=(6001, 12, 12))
found = batched(singular_values, cost=1)(matrices)[0]
expected = np.linalg.svd(np.sin(matrices) + np.sin(10 * matrices), compute_uv=False)
np.testing.assert_allclose(found, expected, atol=1e-10)
"""


def test_factorising_matrices_for_every_draw_does_not_hang():
    # In a process of its own, since a deadlock within JAX cannot be interrupted.
    command = [sys.executable, "-c", FACTORISATIONS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr
