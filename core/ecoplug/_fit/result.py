"""What the core needs of a fit, beyond the tables that users see."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ecoplug._pieces.method import thinned

if TYPE_CHECKING:
    from ecoplug._analysis.study import Study
    from ecoplug._likelihood.problem import Problem
    from ecoplug._model.variables import Variable
    from ecoplug._pieces.model import Fit


class Workings:
    """Each is made on first use, so that a saved fit opens without loading JAX."""

    def __init__(self, fit: Fit) -> None:
        self.study: Study = fit._study
        self.best, self._posterior = fit._best, fit.posterior
        self._bayesian = bool(fit.summary["bayesian"])

    @cached_property
    def problem(self) -> Problem:
        from ecoplug._likelihood.problem import Problem

        return Problem(self.study, bayesian=self._bayesian)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        from ecoplug._model.variables import variables

        return variables(self.study, self.problem.system)

    @cached_property
    def points(self) -> np.ndarray:
        """Every draw's parameters, random effects and noise, one a row."""
        from ecoplug._model.variables import points_from

        points = points_from(self._posterior, self.study, self.problem.system, leading=2)
        return points.reshape(-1, points.shape[-1])

    @cached_property
    def best_point(self) -> np.ndarray | None:
        from ecoplug._model.variables import points_from

        if self.best is None:
            return None
        return points_from(self.best, self.study, self.problem.system, leading=0)

    def central_points(self, most: int) -> np.ndarray:
        """Rows whose median is the estimate: the best point alone, or else some of the draws."""
        return thinned(self.points, most) if self.best_point is None else self.best_point[None]


def workings(fit: Fit) -> Workings:
    return vars(fit).setdefault("_workings", Workings(fit))
