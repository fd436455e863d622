"""Predictions under any observation model, from its density and its replicates alone."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import logsumexp

from ecoplug._diagnostics.cells import Cell, at, index_of, scaling_of
from ecoplug._diagnostics.distributions import (
    ENOUGH_DRAWS,
    LEVELS,
    Prediction,
    Transform,
    effective_count,
    jackknife,
    log_mean,
    normal_mixture,
)
from ecoplug._diagnostics.draws import Draws
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.design import Scaling

_FEW = 5
_NODES = 7
_ENOUGH_IN_A_TAIL = 10
_DRAWS_FOR_TAILS = 64
_MOST_STRIPS = 120
_GROWTH = 1.35  # of the strips in which a tail is summed


class Density:
    """Each draw's density of some cells of one array, at any values on the model's scale."""

    def __init__(self, problem: Problem, draws: Draws, cells: Sequence[Cell]) -> None:
        self._name, self._draws, statement = cells[0].table, draws, problem.system.statement
        self._known = np.asarray(problem.data["observed"][self._name])
        self._index = index_of(cells, self._known.shape)
        self.discrete = problem.study.observations[self._name].discrete
        joint = statement.joint_axes(self._name)
        if joint and self._name not in statement.marginalised:
            raise NotImplementedError(
                f"{self._name} has a joint distribution, whose values cannot be scored one by one. "
                "Give its observation model a marginal_log_density."
            )
        # Each member of a joint observation is taken alone, with the others as gaps.
        self._rows = self._index[: self._known.ndim - len(joint)]
        members = np.transpose([np.zeros(len(cells)), *(self._index[axis] for axis in joint)])
        self._member = np.unique(members, axis=0, return_inverse=True)[1].ravel()

    def __call__(self, values: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Log densities (draw, cell)."""
        found = np.empty((len(np.arange(self._draws.count)[chosen]), len(values)))
        for member in range(self._member.max() + 1):
            own = self._member == member
            index = tuple(places[own] for places in self._index)
            table, present = self._known.copy(), np.zeros(self._known.shape, bool)
            table[index], present[index] = values[own], True
            density = self._draws.log_density(self._name, table, present, chosen)
            found[:, own] = density[:, *self._rows][:, own]
        return np.where(np.isnan(found), -np.inf, found)


def from_replicates(
    problem: Problem, draws: Draws, cells: Sequence[Cell], rng: np.random.Generator, *, tails: bool
) -> list[Prediction]:
    """The density is averaged over draws, and the rest comes from replicates.

    If the observation error is small beside the spread of the draws, few of them come near a
    value. Its density is then that of the smoothed replicates, as for normal errors.
    """
    name, density = cells[0].table, Density(problem, draws, cells)
    scalings = [scaling_of(problem.design.observed[name], cell) for cell in cells]
    scaled = [
        [Transform((s,)).forward(x) for x in c.event] for s, c in zip(scalings, cells, strict=True)
    ]
    (values, low, high), (log_jacobian, _, _) = np.transpose(scaled)
    interval = np.array([cell.event.is_interval for cell in cells])
    low, high = np.where(interval, low, values), np.where(interval, high, values)
    drawn = at(draws.replicate(name, rng), cells)
    drawn = np.where(np.isnan(drawn), np.inf, drawn)  # a mean too large to draw from
    quantiles = np.quantile(drawn, LEVELS, axis=0, method="inverted_cdf").T
    middle = quantiles[:, len(LEVELS) // 2]

    at_values = parts = density(values)
    if not density.discrete:
        parts = at_values + log_jacobian
        if interval.any():
            parts = np.where(interval, _interval_parts(density, low, high, drawn), parts)
    with np.errstate(divide="ignore"):
        beyond = np.log([(drawn < low).mean(axis=0), (drawn > high).mean(axis=0)])
    if tails:
        reached = np.array([(drawn <= high).sum(axis=0), (drawn >= low).sum(axis=0)])
        side, far = reached.argmin(axis=0), reached.min(axis=0) < _ENOUGH_IN_A_TAIL
        far &= np.isfinite(at_values.max(axis=0))
        if far.any():
            summed = _log_tails(density, values, at_values, (2 * side - 1) * far, values - middle)
            beyond[side[far], np.flatnonzero(far)] = summed[far]

    at_middle = cache(lambda: density(middle))
    predictions = []
    for i, (cell, scaling, own) in enumerate(zip(cells, scalings, parts.T, strict=True)):
        with np.errstate(over="ignore"):
            shown = scaling.backward(quantiles[i])
        carried, deviations = effective_count(own), jackknife(own.__getitem__, len(own))
        below, above = beyond[:, i]
        one = Prediction(log_mean(own), below, above, shown, carried < _FEW, deviations)
        few = carried < min(ENOUGH_DRAWS, len(own) / 2)
        if few and effective_count(at_middle()[:, i]) < len(own) / 2:
            smooth = _smoothed(drawn[:, i], scaling, cell, density.discrete)
            # An extrapolation knows nothing of heavy tails, which the draws' own density does.
            if not smooth.rough or smooth.log_score > one.log_score:
                one = smooth._replace(quantiles=shown)
        predictions.append(one)
    return predictions


def _interval_parts(
    density: Density, low: np.ndarray, high: np.ndarray, drawn: np.ndarray
) -> np.ndarray:
    """Each draw's log probability of an interval: by quadrature or, if open, its replicate."""
    bounded = np.isfinite(low)
    start, width = np.where(bounded, low, high), np.where(bounded, high - low, 0)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    at_nodes = [density(start + width * (x + 1) / 2) for x in nodes]
    with np.errstate(divide="ignore"):
        mass = logsumexp(at_nodes, axis=0, b=weights[:, None, None]) + np.log(width / 2)
    count = len(drawn)
    return np.where(bounded, mass, np.log(((drawn <= high) * count + 0.5) / (count + 1)))


def _smoothed(drawn: np.ndarray, scaling: Scaling, cell: Cell, discrete: bool) -> Prediction:
    """On the scale, plain or logarithmic, where the replicates are the more symmetric."""

    def skew(values: np.ndarray) -> float:
        lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95], method="nearest")
        return abs(lower + upper - 2 * median) / (upper - lower) if upper > lower else math.inf

    logs, steps = Scaling(log=True, shift=0.5 * discrete), [scaling]
    with np.errstate(all="ignore"):
        logged = logs.forward(drawn)
        has_logs = np.isfinite(logs.forward(scaling.forward(np.array(cell.event.value))))
        if has_logs and (logged > -np.inf).all() and skew(logged) < skew(drawn):
            drawn, steps = logged, [scaling, logs]
    errors = np.zeros(len(drawn))
    return normal_mixture(drawn, errors, Transform(tuple(steps)), cell.event, smooth=True)


def _log_tails(
    density: Density,
    values: np.ndarray,
    at_values: np.ndarray,
    direction: np.ndarray,
    distance: np.ndarray,
) -> np.ndarray:
    """The log probability beyond each value in its direction, which is 0 for a cell not wanted.

    The density is summed outwards in ever wider strips, for draws picked by how much of the
    density they carry at the values.
    """
    wanted = direction != 0
    shares = np.exp(at_values[:, wanted] - logsumexp(at_values[:, wanted], axis=0)).mean(axis=1)
    order, levels = np.argsort(shares), (np.arange(_DRAWS_FOR_TAILS) + 0.5) / _DRAWS_FOR_TAILS
    chosen = order[np.searchsorted(np.cumsum(shares[order]), levels)]
    log_weights = -np.log(shares[chosen] * len(shares) * len(chosen))[:, None]

    # A value near 0 may be near the end of the support.
    scale = np.minimum(np.abs(distance), np.where(values == 0, np.inf, np.abs(values)))
    reach, width = np.zeros(len(values)), np.ones(len(values)) if density.discrete else scale / 300
    total = np.full(len(values), -np.inf)
    for _ in range(_MOST_STRIPS):
        offset = reach + (np.ceil(width / 2) if density.discrete else width / 2)
        with np.errstate(divide="ignore"):
            inside = density(values + direction * offset, chosen) + np.log(width)
        strip = logsumexp(inside + log_weights, axis=0)
        total, reach = np.logaddexp(total, strip), reach + width
        if (strip <= total - 8)[wanted].all():
            break
        width = np.maximum(width, reach * (_GROWTH - 1))
        width = 2 * (width // 2) + 1 if density.discrete else width  # odd, so that it has a middle
    return total
