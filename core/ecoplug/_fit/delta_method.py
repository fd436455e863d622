"""Estimates, errors and 95% intervals of everything that a point implies."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from ecoplug._likelihood.problem import Problem
from ecoplug._model.transforms import unconstrain
from ecoplug._numerics.jax_runtime import jax
from ecoplug._pieces.method import Solution

_STEP = 1e-4
_ROWS_AT_ONCE = 128

Tree = dict[str, dict[str, Any]]


class Estimate(NamedTuple):
    estimate: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def from_draws(cls, draws: np.ndarray, level: float = 0.95) -> "Estimate":
        """The median and the central interval, of the draws that are not NaN."""
        quantile, spread = (
            (np.nanquantile, np.nanstd) if np.isnan(draws).any() else (np.quantile, np.std)
        )
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            lower, median, upper = quantile(
                draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0, method="nearest"
            )  # type: ignore[operator]
            return cls(median, spread(draws, axis=0, ddof=len(draws) > 1), lower, upper)  # type: ignore[operator]

    @classmethod
    def from_error(
        cls, estimate: np.ndarray, sd: np.ndarray, low: Any, high: Any, level: float = 0.95
    ) -> "Estimate":
        """A normal interval on the scale where the bounds are at infinity."""
        below, above = np.isfinite(low), np.isfinite(high)
        reach = ndtri((1 + level) / 2) * sd
        with np.errstate(all="ignore"):
            slope = np.where(below, 1 / (estimate - low), 0) + np.where(
                above, 1 / (high - estimate), 0
            )
            centre, half = unconstrain(estimate, low, high), reach * slope
            ends = []
            for sign in (-1, 1):
                rising = np.where(
                    above,
                    low + (high - low) * expit(centre + sign * half),
                    low + np.exp(centre + sign * half),
                )
                bounded = np.where(below, rising, high - np.exp(centre - sign * half))
                inside = (below | above) & (estimate > low) & (estimate < high)
                ends.append(np.where(inside, bounded, estimate + sign * reach))
        return cls(estimate, sd, *ends)


def delta_method(problem: Problem, solution: Solution) -> tuple[Tree, Tree]:
    """Values at the best point and their standard errors, from slopes along its directions."""
    best = np.asarray(solution.best)
    values = jax.tree.map(lambda rows: rows[0], problem.expand(best[None]))
    if solution.directions is None:
        return values, jax.tree.map(lambda value: np.full(np.shape(value), np.nan), values)

    def length(directions: np.ndarray | None) -> Tree:
        total = jax.tree.map(np.zeros_like, values)
        for rows in _parts(directions):
            up, down = problem.expand(best + _STEP * rows), problem.expand(best - _STEP * rows)
            total = jax.tree.map(lambda sum_, a, b: sum_ + ((a - b) ** 2).sum(0), total, up, down)
        return jax.tree.map(lambda squares: np.sqrt(squares) / (2 * _STEP), total)

    def unless_open(value: Any, sd: Any, drift: Any) -> Any:
        return np.where(drift > 0.01 * sd + 1e-7 * np.abs(value), np.nan, sd)

    with np.errstate(all="ignore"):
        sds, drifts = length(solution.directions), length(solution.flat_directions)
        return values, jax.tree.map(unless_open, values, sds, drifts)


def _parts(rows: np.ndarray | None) -> Iterator[np.ndarray]:
    if rows is not None:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            yield rows[first : first + _ROWS_AT_ONCE]
