"""A fitted model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from ecoplug._analysis.study import Study
    from ecoplug._likelihood.problem import Problem
    from ecoplug._model.variables import Variable
    from ecoplug._pieces.design import Design
    from ecoplug._pieces.model import EcosystemModel


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fit:
    """The result of ``ecoplug.fit`` or ``ecoplug.load``. Intervals hold 95%.

    estimates: ``parameter, estimate, sd, lower, upper, role``, the method's diagnostics, ``note``.
        The role is estimated, derived, fixed or random.
    states: ``quantity, time, estimate, sd, lower, upper``, for all that varies in time.
    fitted: ``table, series, time, observed, estimate, lower, upper``, on the scale of the data.
        The interval is that of the expected value, without observation error.
    posterior: labelled draws (chain, draw, ...); under ``ml``, from the normal approximation. The
        states and derived quantities of a very large model are left out.
    summary: what summary.json holds, with ``converged``, the ``messages`` that say why, the
        ``notes`` on the data and the model's ``remarks``.
    """

    estimates: pd.DataFrame
    states: pd.DataFrame
    fitted: pd.DataFrame
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    summary: dict[str, Any]
    _study: Study
    _best: xr.Dataset | None

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def model(self) -> EcosystemModel:
        return self._study.model

    @property
    def design(self) -> Design:
        return self._study.design

    def __repr__(self) -> str:
        return f"{self._heading}\n{self._main_estimates.to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        from html import escape

        table = self._main_estimates.to_html(index=False, max_rows=60, na_rep="")
        return f"<p>{escape(self._heading)}</p>{table}"

    @property
    def _heading(self) -> str:
        verdict = " ".join(self.summary["messages"])
        return f"{self.summary['model']} fitted by {self.summary['method']}. {verdict}"

    @property
    def _main_estimates(self) -> pd.DataFrame:
        return self.estimates[self.estimates["role"] == "estimated"].iloc[:, :5]

    @cached_property
    def _problem(self) -> Problem:
        from ecoplug._likelihood.problem import Problem

        return Problem(self._study, bayesian=bool(self.summary["bayesian"]))

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        from ecoplug._model.variables import variables

        return variables(self._study, self._problem._system)

    @cached_property
    def _points(self) -> np.ndarray:
        """Every draw's parameters, random effects and noise, one a row."""
        from ecoplug._model.variables import points_from

        points = points_from(self.posterior, self._study, self._problem._system, leading=2)
        return points.reshape(-1, points.shape[-1])

    @cached_property
    def _best_point(self) -> np.ndarray | None:
        from ecoplug._model.variables import points_from

        if self._best is None:
            return None
        return points_from(self._best, self._study, self._problem._system, leading=0)
