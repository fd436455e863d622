"""The Cholesky factor of a sparse matrix, and the entries of its inverse on the same pattern.

SciPy has neither, and the libraries that do are under the GPL.
"""

import math
from functools import partial
from typing import Self

import attrs
import numpy as np

from ecoplug._numerics.numba_runtime import native
from ecoplug._numerics.sparse_hessian import Pattern

_kernel = partial(native, reorder=True)


@attrs.frozen(eq=False)
class Factor:
    """L, where L L' is the matrix with its rows and columns in ``order``. Stored as in Pattern."""

    order: np.ndarray
    starts: np.ndarray
    below: np.ndarray
    values: np.ndarray

    @classmethod
    def of(
        cls, pattern: Pattern, entries: np.ndarray, ridge: np.ndarray | float = 0.0
    ) -> Self | None:
        """The factor of the matrix with ``ridge`` added to its diagonal, if that is definite."""
        values = np.zeros(len(pattern.below))
        values[pattern.places] = entries
        values[pattern.starts[:-1]] += np.broadcast_to(ridge, pattern.size)[pattern.order]
        if not _factorise(pattern.starts, pattern.below, values):
            return None
        return cls(pattern.order, pattern.starts, pattern.below, values)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.values[self.starts[:-1]]).sum())

    def colour(self, normal: np.ndarray) -> np.ndarray:
        """From standard normal values, ones whose covariance is the inverse of the matrix."""
        return _backward(self.order, self.starts, self.below, self.values, np.array(normal))

    def whiten(self, gradient: np.ndarray) -> np.ndarray:
        """The transpose of ``colour``."""
        return _forward(self.starts, self.below, self.values, gradient[self.order])

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self.colour(self.whiten(vector))

    def inverse(self) -> np.ndarray:
        """The inverse of the matrix where the factor has entries (Takahashi et al. 1973)."""
        return _invert(self.starts, self.below, self.values)

    def variances(self) -> np.ndarray:
        """The diagonal of the inverse, in ``order``."""
        return self.inverse()[self.starts[:-1]]


@_kernel
def _factorise(starts: np.ndarray, below: np.ndarray, values: np.ndarray) -> bool:
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        if not 0 < values[first] < math.inf:
            return False
        root = math.sqrt(values[first])
        for entry in range(first, end):
            values[entry] /= root
        for left in range(first + 1, end):
            place = starts[below[left]]
            for right in range(left, end):
                while below[place] != below[right]:
                    place += 1
                values[place] -= values[left] * values[right]
    return True


@_kernel
def _invert(starts: np.ndarray, below: np.ndarray, values: np.ndarray) -> np.ndarray:
    inverse = np.zeros(len(values))
    for column in range(len(starts) - 2, -1, -1):
        first, end = starts[column], starts[column + 1]
        for left in range(first + 1, end):
            place = starts[below[left]]
            total = inverse[place] * values[left]
            for right in range(left + 1, end):
                while below[place] != below[right]:
                    place += 1
                total += inverse[place] * values[right]
                inverse[right] += inverse[place] * values[left]
            inverse[left] += total
        diagonal = 1 / values[first]
        for entry in range(first + 1, end):
            inverse[entry] /= -values[first]
            diagonal -= inverse[entry] * values[entry]
        inverse[first] = diagonal / values[first]
    return inverse


@_kernel
def _forward(
    starts: np.ndarray, below: np.ndarray, values: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    for column in range(len(vector)):
        vector[column] = solved = vector[column] / values[starts[column]]
        for entry in range(np.uint64(starts[column] + 1), np.uint64(starts[column + 1])):
            vector[below[entry]] -= values[entry] * solved
    return vector


@_kernel
def _backward(
    order: np.ndarray, starts: np.ndarray, below: np.ndarray, values: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    result = np.empty(len(vector))
    for column in range(len(vector) - 1, -1, -1):
        total = vector[column]
        for entry in range(np.uint64(starts[column] + 1), np.uint64(starts[column + 1])):
            total -= values[entry] * vector[below[entry]]
        result[order[column]] = vector[column] = total / values[starts[column]]
    return result
