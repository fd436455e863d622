"""Completing a Hessian from few products with a block that it lacks."""

from collections.abc import Callable

import numpy as np

# What is left out may change any variance by about this share at most.
_NEGLIGIBLE = 0.02
_PROBES = 3


def missing_block(
    product: Callable[[np.ndarray], np.ndarray], hessian: np.ndarray, block: np.ndarray
) -> np.ndarray:
    """The part that ``hessian`` lacks in the rows and columns ``block``, given its products.

    Random probes find the directions in which it matters to the covariance, and those are measured
    exactly. The search ends when several probes in a row find nothing more.
    """
    sizes, axes = np.linalg.eigh(hessian)
    # Priors may still be added, so a flat direction is given the spread of a weak one.
    root = np.linalg.cholesky(axes[block] / np.maximum(np.abs(sizes), 0.01) @ axes[block].T)
    rng, size = np.random.default_rng(0), len(root)
    basis, images = np.zeros((2, size, 0))

    def beyond(vector: np.ndarray) -> np.ndarray:
        return vector - basis @ (basis.T @ vector)

    quiet = 0
    while quiet < _PROBES and basis.shape[1] < size:
        missed = beyond(root.T @ product(root @ beyond(rng.choice([-1.0, 1.0], size))))
        length = np.linalg.norm(missed)
        if not np.isfinite(length):
            return np.full((size, size), np.nan)
        quiet = quiet + 1 if length < _NEGLIGIBLE else 0
        if not quiet:
            basis = np.column_stack([basis, missed / length])
            images = np.column_stack([images, root.T @ product(root @ basis[:, -1])])
    known = images @ basis.T
    inverse = np.linalg.inv(root)
    return inverse.T @ (known + known.T - basis @ basis.T @ known) @ inverse
