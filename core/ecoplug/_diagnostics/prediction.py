"""A model's predictions of values that it was not shown."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ecoplug._diagnostics.any_family import from_replicates
from ecoplug._diagnostics.cells import Cell, at, scaling_of
from ecoplug._diagnostics.distributions import Prediction, Transform, normal_mixture
from ecoplug._diagnostics.draws import Draws
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.kalman.predict import predicted_moments
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.design import Design, Scaling
from ecoplug._pieces.method import thinned

_MOST_DRAWS = 2000
_FEWEST_DRAWS = 300
_MOST_NUMBERS = 20_000_000
_MOST_FILTERS = 1000


class Predictor:
    """Predicts from points whose states were conditioned on the problem's observations alone.

    ``effort`` multiplies the number of points that it may use, as far as memory allows.
    """

    def __init__(self, problem: Problem, points: np.ndarray, effort: int = 1) -> None:
        self._problem, self._points, self._effort = problem, points, effort
        self._exact = problem.route.engine is Kalman

    @cached_property
    def draws(self) -> Draws:
        room = _MOST_NUMBERS * min(self._effort, 2) // self._problem.system.cost
        most = np.clip(room, _FEWEST_DRAWS, _MOST_DRAWS * self._effort)
        return Draws(self._problem, thinned(self._points, int(most)))

    @property
    def lost_share(self) -> float:
        """Of the draws, those that were dropped because their states are not finite."""
        return 0.0 if self._exact else self.draws.lost / (self.draws.lost + self.draws.count)

    def predict(
        self, cells: Sequence[Cell], rng: np.random.Generator, *, tails: bool = False
    ) -> list[Prediction]:
        """With ``tails``, the probability beyond an extreme value is worked out with care."""
        problem = self._problem
        if isinstance(problem.engine, Kalman):
            thetas = problem.thetas_of(thinned(self._points, _MOST_FILTERS * self._effort))
            return from_moments(problem.design, predicted_moments(problem.engine, thetas), cells)
        found: dict[int, Prediction] = {}
        for name in dict.fromkeys(cell.table for cell in cells):
            chosen = {place: cell for place, cell in enumerate(cells) if cell.table == name}
            own = list(chosen.values())
            if (moments := self.draws.normal_moments(name)) is None:
                predictions = from_replicates(problem, self.draws, own, rng, tails=tails)
            else:
                predictions = from_moments(problem.design, {name: moments}, own, smooth=True)
            found.update(zip(chosen, predictions, strict=True))
        return [found[place] for place in range(len(cells))]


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
        steps = (scaling_of(design.observed[cell.table], cell), Scaling(log=logged))
        means, sds = at(means, [cell])[:, 0], at(sds, [cell])[:, 0]
        predictions.append(normal_mixture(means, sds, Transform(steps), cell.event, smooth=smooth))
    return predictions
