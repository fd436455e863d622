"""The answers to a set of scenarios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Projection:
    """The result of ``ecoplug.scenario`` or ``ecoplug.forecast``. Intervals hold 95%.

    trajectories: ``scenario, quantity, time, estimate, lower, upper``.
    contrasts: the same columns for each scenario less its ``reference``, paired draw by draw. The
        ``measure`` is the log difference or, of what may be negative, the difference. Then come
        ``percent_change`` with its interval, ``probability_higher`` and ``probability_lower``.
    risks: the ``probability`` of being below each ``threshold``, and ``probability_so_far``.
    shortfalls: the ``share_short`` of draws that cannot supply each catch asked for.
    draws: by scenario, labelled arrays (draw, time, ...). Equal draw numbers are pairs.
    summary: what summary.json holds: what each scenario does, ``notes``, and whether the fit
        ``converged``.
    """

    trajectories: pd.DataFrame
    contrasts: pd.DataFrame
    risks: pd.DataFrame
    shortfalls: pd.DataFrame
    draws: dict[str, xr.Dataset]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        scenarios = self.summary["scenarios"].items()
        lines = [f"{name}: {'; '.join(changes) or 'no change'}." for name, changes in scenarios]
        return "\n".join([*lines, *self.summary["notes"]])
