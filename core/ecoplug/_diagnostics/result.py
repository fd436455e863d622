"""The diagnostics of one fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug._diagnostics.predictive import PredictiveChecks


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Diagnosis:
    """The result of ``ecoplug.diagnose``. Each table is also a CSV file of the same name.

    residuals: ``table, series, time, observed, predicted, residual``, one step ahead.
    autocorrelation: by series, the residuals' ``n, mean, sd``, ``lag_1`` to ``lag_5``, and the
        ``p_value`` of a test that they are independent. ``p_mean`` and ``p_sd`` test the others.
    checks: ``table, series, statistic, observed, replicated, lower, upper, p_value``.
    peels: ``quantity, last_time, time, estimate, full_estimate, converged``.
    rho: ``quantity, rho, peels``: Mohn's rho of each state.
    summary: what summary.json holds, with ``converged``, ``findings``, ``notes`` and ``warnings``.
    """

    residuals: pd.DataFrame
    autocorrelation: pd.DataFrame
    peels: pd.DataFrame
    rho: pd.DataFrame
    summary: dict[str, Any]
    _predictive: PredictiveChecks

    @property
    def checks(self) -> pd.DataFrame:
        return self._predictive.table

    def __repr__(self) -> str:
        return "\n".join([self.summary["verdict"], *self.summary["findings"]])
