"""A sparse preconditioner, for a posterior with thousands of crossed random effects.

It is learnt from short pilot runs. A centring straightens the funnels, and the sparse Cholesky
factor of the average Hessian then removes the correlations. Both change how fast a sampler mixes,
never what it samples.
"""

from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from ecoplug._methods.nuts.bounds_transform import SoftClip
from ecoplug._methods.nuts.partial_centring import PartialCentring
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.sparse_cholesky import Factor
from ecoplug._numerics.sparse_hessian import Pattern, Product, find_entries

# For each pilot run, the draws whose Hessians are averaged.
_HESSIANS = (4, 8)
_DIFFERENCE = 1e-6
# In standard deviations: how far dropping the factor's small entries may move the coordinates.
_DROPPED = 0.2
_MOST_ENTRIES = 20_000_000


@attrs.frozen(eq=False)
class SparsePreconditioner:
    """The sampler moves in w, where the centring's x = centre + inverse(L') w."""

    spread: ClassVar[float] = 1.0

    centre: np.ndarray
    factor: Factor
    centring: PartialCentring
    clip: SoftClip

    def positions(self, w: np.ndarray) -> np.ndarray:
        positions = np.empty(w.shape)
        for row in np.ndindex(w.shape[:-1]):
            x = self.centre + self.factor.colour(w[row])
            positions[row] = self.clip.position(self.centring.position(x))
        return positions

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of w."""
        of_x = self.centring.within(self.clip.within(log_density))

        def of_w(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = of_x(self.centre + self.factor.colour(w))
            return value, self.factor.whiten(gradient)

        return of_w


def learn_preconditioner(
    log_density: Function,
    pilot: Callable[[SparsePreconditioner | None], np.ndarray],
    spreads: np.ndarray,
    clipped: np.ndarray,
) -> SparsePreconditioner | None:
    """``pilot`` gives a few rough positions, one a row, with or without a preconditioner.

    ``spreads`` is as for ``PartialCentring.of``, and ``clipped`` marks the parameters that take a
    ``SoftClip``. None if the Hessian is not sparse enough to be of use.
    """
    draws = pilot(None)
    entries = find_entries(_differences(log_density, draws[-1]), draws.shape[1])
    if entries.nnz > _MOST_ENTRIES:
        return None
    pattern, preconditioner = Pattern(entries), None
    for count in _HESSIANS:
        draws = draws if preconditioner is None else pilot(preconditioner)
        clip = SoftClip.of(np.setdiff1d(np.flatnonzero(clipped), spreads), draws)
        density, draws = clip.within(log_density), np.array([clip.undo(draw) for draw in draws])
        if (rough := _curvature(density, pattern, draws, 2)) is None:
            break
        centring = PartialCentring.of(density, spreads, len(clipped), draws, rough)
        density, draws = centring.within(density), np.array([centring.undo(x) for x in draws])
        if (factor := _curvature(density, pattern, draws, count)) is None:
            break
        preconditioner = SparsePreconditioner(draws.mean(axis=0), _pruned(factor), centring, clip)
    return preconditioner


def _curvature(
    log_density: Function, pattern: Pattern, draws: np.ndarray, count: int
) -> Factor | None:
    """The factor of the average Hessian, with twice the ridge that just makes it definite."""
    chosen, seeds = draws[np.linspace(0, len(draws) - 1, count).astype(int)], pattern.seeds
    entries = np.mean([pattern.read(_differences(log_density, at)(seeds)) for at in chosen], axis=0)
    on_diagonal = pattern.rows == pattern.columns
    diagonal = np.bincount(pattern.rows[on_diagonal], np.abs(entries[on_diagonal])) + 1e-3
    for share in (0.0, *4.0 ** np.arange(-7, 5)):
        if Factor.of(pattern, entries, share * diagonal) is not None:
            return Factor.of(pattern, entries, 2 * share * diagonal + 0.1)
    return None


def _differences(log_density: Function, position: np.ndarray) -> Product:
    """Products with minus the Hessian. Differences need no further compilation."""
    here = log_density(position)[1]
    return lambda rows: np.array(
        [(here - log_density(position + _DIFFERENCE * row)[1]) / _DIFFERENCE for row in rows]
    )


def _pruned(factor: Factor) -> Factor:
    """The factor less each row's smallest entries, since each step of a sampler pays for them."""
    harm = np.minimum(factor.values**2 * factor.variances()[factor.below], 1.0)
    harm[factor.starts[:-1]] = 1.0
    by_row = np.lexsort((harm, factor.below))
    rows, before = factor.below[by_row], np.cumsum(harm[by_row]) - harm[by_row]
    kept = np.empty(len(harm), bool)
    kept[by_row] = before - before[np.searchsorted(rows, rows)] + harm[by_row] > _DROPPED**2
    starts = np.append(0, np.cumsum(kept))[factor.starts]
    return Factor(factor.order, starts, factor.below[kept], factor.values[kept])
