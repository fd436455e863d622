"""Between bounded values and the whole real line, where optimisers and samplers move."""

import numpy as np

from ecoplug._numerics.jax_runtime import Array, jax, jnp, take

# Keeps a correlation matrix so far from singular that its Cholesky factor has a precise gradient.
_SHRINKAGE = 1 - 1e-9


def constrain(theta: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Values within their bounds, and the log of each one's derivative."""
    below, above = jnp.isfinite(lower), jnp.isfinite(upper)
    # Every branch is evaluated, so each gets inputs that keep its gradient finite.
    low, high = jnp.where(below, lower, 0.0), jnp.where(above, upper, 0.0)
    both, one = below & above, below ^ above
    distance = jnp.exp(jnp.where(one, theta, 0.0))
    width = jnp.where(both, high - low, 1.0)
    values = jnp.where(one, jnp.where(below, low + distance, high - distance), theta)
    values = jnp.where(both, low + width * jax.nn.sigmoid(theta), values)
    inside = jnp.log(width) + jax.nn.log_sigmoid(theta) + jax.nn.log_sigmoid(-theta)
    return values, jnp.where(both, inside, jnp.where(one, theta, 0.0))


def unconstrain(values: np.ndarray, lower: Array, upper: Array) -> np.ndarray:
    """The inverse of ``constrain``, in NumPy."""
    below, above = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(all="ignore"):
        rise, fall = np.log(values - lower), np.log(upper - values)
        return np.where(below, np.where(above, rise - fall, rise), np.where(above, fall, values))


def correlations(partial: Array, size: int) -> tuple[Array, Array, Array]:
    """Correlations from partial ones (Lewandowski, Kurowicka and Joe 2009, the C-vine).

    Both are upper triangles, row by row. Also returns the log Jacobian and the log determinant.
    """
    rows, columns = np.triu_indices(size, 1)
    position = np.zeros((size, size), int)
    position[rows, columns] = np.arange(len(rows))
    above = np.triu(np.ones((size, size)), 1)
    partial = partial * (1 - 1e-15)  # a logit of 37 rounds to 1
    log_left = jnp.log1p(-(partial**2))
    unexplained = (above[:, :, None] * (above * take(log_left, position))[:, None, :]).sum(axis=0)
    factor = (above * take(partial, position) + np.eye(size)) * jnp.exp(unexplained / 2)
    pairs = take(
        (factor[:, :, None] * factor[:, None, :]).sum(axis=0).ravel(), rows * size + columns
    )
    return pairs * _SHRINKAGE, ((size - rows - 2) / 2 * log_left).sum(), log_left.sum()


def partial_correlations(pairs: np.ndarray, size: int) -> np.ndarray:
    """The inverse of ``correlations``, in NumPy."""
    rows, columns = np.triu_indices(size, 1)
    matrix = np.tile(np.eye(size), (*pairs.shape[:-1], 1, 1))
    matrix[..., rows, columns] = matrix[..., columns, rows] = pairs
    factor = np.linalg.cholesky(matrix).mT
    explained = np.cumsum(factor**2, axis=-2) - factor**2
    return factor[..., rows, columns] / np.sqrt(1 - explained[..., rows, columns])
