"""A finished comparison."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug._comparison.plan import Plan
    from ecoplug._pieces.model import Fit

TABLES = ("scores", "breakdown", "differences", "forecasts")


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Comparison:
    """The result of ``ecoplug.compare``. Each table is also a CSV file of the same name.

    scores: a row for each model and baseline, best first: ``model, log_score, crps, coverage,
        weight`` and more. A higher log score is better, and a lower CRPS. Intervals hold 95%.
        ``scaled_crps`` gives each series the same say, and ``mc_se`` is the Monte Carlo error of
        the log score.
    breakdown: the same scores by series, by horizon and by both, with the ensemble's.
    differences: the gap in log score of each pair, with its standard error and p-value.
    forecasts: each forecast with its interval and scores.
    scenario: ``model, series, time, estimate, lower, upper``: the change in percent that one
        scenario makes in each model. It is empty if none was run.
    fits: by name, each model fitted to all its data.
    summary: what summary.json holds, with the ``verdict``, ``converged``, the ``messages`` that
        say why not, ``notes`` on what was left out or assumed, and ``warnings``.
    """

    scores: pd.DataFrame
    breakdown: pd.DataFrame
    differences: pd.DataFrame
    forecasts: pd.DataFrame
    scenario: pd.DataFrame
    fits: dict[str, Fit]
    summary: dict[str, Any]
    _plan: Plan

    @property
    def converged(self) -> bool:
        """Whether every fold and every full fit finished and converged."""
        return bool(self.summary["converged"])

    def __repr__(self) -> str:
        return f"{self.summary['verdict']}\n{self._main_scores.to_string(index=False)}"

    def _repr_html_(self) -> str:
        table = self._main_scores.to_html(index=False, na_rep="")
        return f"<p>{escape(self.summary['verdict'])}</p>{table}"

    @property
    def _main_scores(self) -> pd.DataFrame:
        shown = ["model", "log_score", "difference", "se", "scaled_crps", "coverage", "weight"]
        return self.scores[shown]
