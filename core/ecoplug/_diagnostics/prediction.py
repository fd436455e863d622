"""A model's predictions of values that it was not shown."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ecoplug._diagnostics.distributions import (
    LEVELS,
    Event,
    Prediction,
    Transform,
    effective_count,
    normal_mixture,
)
from ecoplug._diagnostics.draws import Draws
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.kalman.predict import predicted_moments
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.design import Design, Observed, Scaling
from ecoplug._pieces.method import thinned

_MOST_DRAWS = 2000
_FEWEST_DRAWS = 300
_MOST_NUMBERS = 20_000_000
_MOST_FILTERS = 1000
_FEW = 5
_NODES = 7


class Cell(NamedTuple):
    """A value to predict: its array, its position on the timeline and its series' position."""

    table: str
    time: int
    column: int
    event: Event


class Predictor:
    """Predicts from points whose states were conditioned on the problem's observations alone."""

    def __init__(self, problem: Problem, points: np.ndarray) -> None:
        self._problem, self._points = problem, points
        self._exact = problem.route.engine is Kalman

    @cached_property
    def draws(self) -> Draws:
        most = np.clip(_MOST_NUMBERS // self._problem.system.cost, _FEWEST_DRAWS, _MOST_DRAWS)
        return Draws(self._problem, thinned(self._points, int(most)))

    @property
    def lost_share(self) -> float:
        """Of the draws, those that were dropped because their states are not finite."""
        return 0.0 if self._exact else self.draws.lost / (self.draws.lost + self.draws.count)

    def predict(self, cells: Sequence[Cell], rng: np.random.Generator) -> list[Prediction]:
        problem = self._problem
        if isinstance(problem.engine, Kalman):
            thetas = problem.thetas_of(thinned(self._points, _MOST_FILTERS))
            return from_moments(problem.design, predicted_moments(problem.engine, thetas), cells)
        found: dict[int, Prediction] = {}
        for name in dict.fromkeys(cell.table for cell in cells):
            chosen = {place: cell for place, cell in enumerate(cells) if cell.table == name}
            own = list(chosen.values())
            if (moments := self.draws.normal_moments(name)) is None:
                predictions = self._from_replicates(name, own, rng)
            else:
                predictions = from_moments(problem.design, {name: moments}, own, smooth=True)
            found.update(zip(chosen, predictions, strict=True))
        return [found[place] for place in range(len(cells))]

    def _from_replicates(
        self, name: str, cells: list[Cell], rng: np.random.Generator
    ) -> list[Prediction]:
        """Any family: the density is averaged over draws, and the rest comes from replicates."""
        observed = self._problem.design.observed[name]
        values = np.array([cell.event.value for cell in cells])
        log_parts = self._log_density(name, cells, values)
        with np.errstate(over="ignore"):
            drawn = _at(observed.scaling.backward(self.draws.replicate(name, rng)), cells)
        drawn = np.where(np.isnan(drawn), np.inf, drawn)  # a mean too large to draw from
        low, high = np.transpose([cell.event[1:] for cell in cells])
        interval = ~np.isnan(high)
        below = (drawn < np.where(interval, low, values)).mean(axis=0)
        through = (drawn <= np.where(interval, high, values)).mean(axis=0)
        if interval.any() and not self._problem.study.observations[name].discrete:
            bounded = np.isfinite(low)
            start, width = np.where(bounded, low, values), np.where(bounded, high - low, 0)
            nodes, weights = np.polynomial.legendre.leggauss(_NODES)
            at_nodes = [self._log_density(name, cells, start + width * (x + 1) / 2) for x in nodes]
            with np.errstate(divide="ignore"):
                mass = logsumexp(at_nodes, axis=0, b=weights[:, None, None]) + np.log(width / 2)
            share = np.log((through * len(drawn) + 0.5) / (len(drawn) + 1))
            log_parts = np.where(bounded, mass, np.where(interval, share, log_parts))
        scores = logsumexp(log_parts, axis=0) - math.log(len(log_parts))
        quantiles = np.quantile(drawn, LEVELS, axis=0, method="inverted_cdf").T
        rough = [effective_count(column) < _FEW for column in log_parts.T]
        return list(map(Prediction, scores, below, through, quantiles, rough))

    def _log_density(self, name: str, cells: list[Cell], values: np.ndarray) -> np.ndarray:
        """(draw, cell), on the user's scale."""
        observed = self._problem.design.observed[name]
        table = np.full(observed.values.shape, np.nan)
        times, columns = np.transpose([(cell.time, cell.column) for cell in cells])
        table.reshape(len(table), -1)[times, columns] = values
        with np.errstate(all="ignore"):
            scaled, jacobian = observed.scaling.forward(table), observed.scaling.log_jacobian(table)
        known = np.asarray(self._problem.data["observed"][name])
        density = self.draws.log_density(name, np.where(np.isnan(table), known, scaled))
        if density.shape[1:] != table.shape:
            raise NotImplementedError(
                f"{name} has a multivariate distribution, whose values cannot be scored one by one"
            )
        if not self._problem.study.observations[name].discrete:
            density = density + jacobian
        density = _at(density, cells)
        return np.where(np.isnan(density), -np.inf, density)


def from_moments(
    design: Design,
    moments: Mapping[str, tuple[np.ndarray, np.ndarray, bool]],
    cells: Sequence[Cell],
    *,
    smooth: bool = False,
) -> list[Prediction]:
    """Predictions from the normal distribution that each draw gives each value."""
    predictions = []
    for cell in cells:
        means, sds, logged = moments[cell.table]
        steps = (_scaling_of(design.observed[cell.table], cell), Scaling(log=logged))
        means, sds = _at(means, [cell])[:, 0], _at(sds, [cell])[:, 0]
        predictions.append(normal_mixture(means, sds, Transform(steps), cell.event, smooth=smooth))
    return predictions


def _at(rows: np.ndarray, cells: Sequence[Cell]) -> np.ndarray:
    """(draw, cell), from (draw, time, ...)."""
    times, columns = np.transpose([(cell.time, cell.column) for cell in cells])
    series = np.unravel_index(columns, rows.shape[2:]) if rows.ndim > 2 else ()
    return rows[(slice(None), times, *series)]


def _scaling_of(observed: Observed, cell: Cell) -> Scaling:
    scaling, shape = observed.scaling, (1, *observed.values.shape)
    centre, scale = (
        _at(np.broadcast_to(constant, shape), [cell]).item()
        for constant in (scaling.centre, scaling.scale)
    )
    return Scaling(scaling.log, scaling.shift, centre, scale)
