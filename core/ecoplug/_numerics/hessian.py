"""Hessians: by differences, completed from few products, and what one says at an optimum."""

from collections.abc import Callable

import attrs
import numpy as np

from ecoplug._numerics.bfgs import Function, scaled_eigen

# Of the Hessian scaled to a unit diagonal: parameters this collinear cannot be told apart.
_LEAST_EIGENVALUE = 1e-6
_CLEAR_PEAK = 1e-8  # below this, a normal approximation is no guide even for a sampler
_LEAST_SHARE = 0.1


@attrs.frozen(eq=False)
class Curvature:
    """``root.T @ root`` is the covariance of what is identified; rows of ``flat`` span the rest."""

    root: np.ndarray
    flat: np.ndarray
    unidentified: np.ndarray

    @classmethod
    def of(cls, hessian: np.ndarray, held: np.ndarray, widest: np.ndarray) -> "Curvature":
        """``held`` parameters are on a boundary. An error above ``widest`` means no information."""
        size = len(hessian)
        lost = ~held & ~(np.diag(hessian) > widest**-2.0)
        lost |= ~held & ~np.isfinite(hessian[:, ~held & ~lost]).all(axis=1)
        kept = np.flatnonzero(~held & ~lost)
        scale, values, vectors = scaled_eigen(hessian[np.ix_(kept, kept)])
        axes = np.zeros((len(kept), size))
        axes[:, kept] = vectors.T / scale
        spreads = axes / np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))[:, None]
        is_flat = (values < _LEAST_EIGENVALUE) | (np.abs(spreads) > widest).any(axis=1)
        unidentified = lost.copy()
        for vector in np.abs(vectors.T[is_flat]):
            unidentified[kept] |= vector > _LEAST_SHARE * vector.max()
        return cls(
            root=spreads[~is_flat],
            flat=np.vstack([axes[is_flat], np.eye(size)[lost]]),
            unidentified=unidentified,
        )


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


def hessian_by_differences(function: Function, position: np.ndarray) -> np.ndarray:
    steps = 1e-5 * np.maximum(1, np.abs(position))
    rows = [
        (function(position + shift)[1] - function(position - shift)[1]) / (2 * step)
        for step, shift in zip(steps, np.diag(steps), strict=True)
    ]
    hessian = np.reshape(rows, (len(position), len(position)))
    return (hessian + hessian.T) / 2


def root_of_inverse(hessian: np.ndarray) -> np.ndarray | None:
    """A root of the covariance that a Hessian implies, or None if its peak is not clear."""
    if not (np.isfinite(hessian).all() and (np.diag(hessian) > 0).all()):
        return None
    scale, sizes, axes = scaled_eigen(hessian)
    if (sizes < _CLEAR_PEAK).any():
        return None
    return (axes / np.sqrt(sizes)) @ axes.T / scale[:, None]
