"""What the Hessian at an optimum says: the covariance, and the directions that it leaves open."""

import attrs
import numpy as np

# Of the Hessian scaled to a unit diagonal: parameters this collinear cannot be told apart.
_LEAST_EIGENVALUE = 1e-6
_LEAST_SHARE = 0.1


@attrs.frozen(eq=False)
class Curvature:
    """``root.T @ root`` is the covariance of what is identified; rows of ``flat`` span the rest."""

    root: np.ndarray
    flat: np.ndarray
    unidentified: np.ndarray
    least_eigenvalue: float | None

    @classmethod
    def of(cls, hessian: np.ndarray, held: np.ndarray, widest: np.ndarray) -> "Curvature":
        """``held`` parameters are on a boundary. An error above ``widest`` means no information."""
        size = len(hessian)
        lost = ~held & ~(np.diag(hessian) > widest**-2.0)
        lost |= ~held & ~np.isfinite(hessian[:, ~held & ~lost]).all(axis=1)
        kept = np.flatnonzero(~held & ~lost)
        scale = np.sqrt(np.diag(hessian)[kept])
        values, vectors = np.linalg.eigh(hessian[np.ix_(kept, kept)] / np.outer(scale, scale))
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
            least_eigenvalue=float(values[0]) if len(values) else None,
        )
