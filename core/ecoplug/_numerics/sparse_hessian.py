"""Where a Hessian is not zero, and how to read all of it from a few products with vectors."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Product = Callable[[np.ndarray], np.ndarray]
"""The Hessian times each row."""

_AT_ONCE = 64
_ROUNDS = 3


def find_entries(product: Product, size: int) -> sparse.csr_array:
    """The entries that are not zero, from about 10 sqrt(size) products.

    Each round multiplies by groups of columns. Entry (i, j) remains a candidate if row i answers to
    the group of j, and row j to that of i. The candidates are then read exactly.
    """
    rng, count = np.random.default_rng(0), 3 * math.isqrt(size)
    rounds = []
    for _ in range(_ROUNDS):
        groups, weights = rng.permutation(size) % count, rng.uniform(1, 2, size)
        answers = [product((groups == batch[:, None]) * weights) != 0 for batch in _batches(count)]
        by_group = np.vstack(answers)
        rounds.append((groups, by_group, np.ascontiguousarray(by_group.T)))
    blocks = []
    for rows in _batches(size):
        possible = np.ones((len(rows), size), bool)
        for groups, by_group, by_row in rounds:
            possible &= by_group[groups[rows]] & by_row[rows].take(groups, axis=1)
        blocks.append(sparse.csr_array(possible))
    diagonal = sparse.eye_array(size, dtype=bool)
    candidates = Colouring(sparse.vstack(blocks, format="csr") + diagonal)
    found = candidates.read(product(candidates.seeds)) != 0
    places = (candidates.rows[found], candidates.columns[found])
    entries = sparse.csr_array((found[found], places), shape=(size, size))
    return entries + entries.T + diagonal


class Colouring:
    """The entries of a symmetric matrix on one side of its diagonal.

    Columns that share a colour are multiplied at once, and entry k is then ``rows[k]`` of the
    product with the colour of ``columns[k]``. Crowded columns, such as a year's effect, come first
    and give their rows by symmetry, so colours do not grow with the number of sites (Powell and
    Toint 1979).
    """

    def __init__(self, entries: sparse.csr_array) -> None:
        self.entries, self.size = entries, entries.shape[0]
        crowded_first = np.argsort(-np.diff(entries.indptr), kind="stable")
        ordered = entries[crowded_first][:, crowded_first]
        lower = sparse.tril(ordered, format="coo")
        self.rows, self.columns = crowded_first[lower.row], crowded_first[lower.col]
        self.colours = np.empty(self.size, int)
        self.colours[crowded_first] = _colour(sparse.csr_array(ordered.T @ lower))

    @property
    def seeds(self) -> np.ndarray:
        """The vectors to multiply by: a row for each colour."""
        return (self.colours == np.arange(self.colours.max() + 1)[:, None]).astype(float)

    def read(self, products: np.ndarray) -> np.ndarray:
        """The entries, from the products with ``seeds``."""
        return products[self.colours[self.columns], self.rows]

    def weights(self, values: np.ndarray) -> np.ndarray:
        """For a symmetric S with these values, W such that trace(S H) = sum(W * products)."""
        weights = np.zeros((self.colours.max() + 1, self.size))
        both_sides = np.where(self.rows == self.columns, 1, 2)
        weights[self.colours[self.columns], self.rows] = both_sides * values
        return weights

    def times(self, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The symmetric matrix with these values, times a vector."""
        mirrored = values * (self.rows != self.columns)
        product = np.bincount(self.rows, values * vector[self.columns], self.size)
        return product + np.bincount(self.columns, mirrored * vector[self.rows], self.size)


class Pattern(Colouring):
    """The entries, and the fill of their Cholesky factor.

    The factor is lower triangular in ``order``, by columns: column j has the rows
    ``below[starts[j]:starts[j + 1]]``, its diagonal first. Entry k lies at ``places[k]``.
    """

    def __init__(self, entries: sparse.csr_array) -> None:
        super().__init__(entries)
        self.order = _elimination_order(entries)
        self.starts, self.below = _fill(entries[self.order][:, self.order])
        rank = np.argsort(self.order)
        column, row = np.sort([rank[self.rows], rank[self.columns]], axis=0)
        keys = np.repeat(np.arange(self.size), np.diff(self.starts)) * self.size + self.below
        self.places = np.searchsorted(keys, column * self.size + row)


def _batches(count: int) -> list[np.ndarray]:
    return np.split(np.arange(count), range(_AT_ONCE, count, _AT_ONCE))


def _colour(conflicts: sparse.csr_array) -> np.ndarray:
    """Give each column the first colour that no earlier one in its row of conflicts has."""
    colours = np.zeros(conflicts.shape[0], int)
    for column in range(len(colours)):
        others = conflicts.indices[conflicts.indptr[column] : conflicts.indptr[column + 1]]
        taken = np.bincount(colours[others[others < column]], minlength=len(others) + 1)
        colours[column] = np.append(taken, 0).argmin()
    return colours


def _elimination_order(entries: sparse.csr_array) -> np.ndarray:
    """An order with little fill. SciPy offers minimum degree only as part of a factorisation."""
    degrees = np.diff(entries.indptr)
    crowded = degrees > 10 * np.sqrt(len(degrees))  # they would go last, and slow the search
    rest = np.flatnonzero(~crowded)
    if rest.size:
        dominant = entries[rest][:, rest].astype(float) + sparse.diags_array(degrees[rest] + 1.0)
        options = {"SymmetricMode": True}
        factor = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        rest = rest[np.argsort(factor.perm_c)]
    return np.concatenate([rest, np.flatnonzero(crowded)])


def _fill(entries: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Eliminating a column hands its rows on to the first of them."""
    upper = sparse.triu(entries, format="csr")
    handed = [[rows] for rows in np.split(upper.indices, upper.indptr[1:-1])]
    columns = []
    for parts in handed:
        columns.append(rows := np.unique(np.concatenate(parts)))
        if len(rows) > 1:
            handed[rows[1]].append(rows[1:])
    starts = np.cumsum([0, *map(len, columns)])
    return starts, np.concatenate(columns).astype(np.uint32)
