"""Which summers are peak summers: what the tables tell, and what is left to a rule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep
from ecoplug_seasonal_web.seasons import Calendar

if TYPE_CHECKING:
    import pandas as pd

REMEDY = (
    'Give it in the table summers (year, peak), or set options.peak_rule = "seen" and name as '
    "migrant_predator a series that was surveyed each summer."
)
# How far past the data a rule goes on choosing summers, for forecasts.
FUTURE_MONTHS = 12 * 1000


def from_table(table: pd.DataFrame) -> dict[int, bool]:
    known = table.dropna(subset="peak")
    return {int(year): bool(peak) for year, peak in zip(known["year"], known["peak"], strict=True)}


def from_sightings(counts: pd.Series, calendar: Calendar) -> dict[int, bool]:
    """A summer with any of the migrant predator is a peak; one with only zeros is not."""
    surveyed = counts[calendar.in_summer(counts.index)].dropna()
    seen = (surveyed > 0).groupby(calendar.summer_years(surveyed.index)).any()
    return {int(year): bool(peak) for year, peak in seen.items()}


def unknown_years(known: dict[int, bool], timeline: ep.Timeline, calendar: Calendar) -> list[int]:
    """The years whose summer the process steps through, and whose kind is not known."""
    steps = timeline.steps[1:]
    return sorted(
        set(calendar.summer_years(steps[calendar.in_summer(steps)]).tolist()) - set(known)
    )


def drivers(
    known: dict[int, bool], timeline: ep.Timeline, calendar: Calendar, *, by_rule: bool
) -> dict[str, ep.Driver]:
    """``peak`` is 1 in peak years. Where ``ruled`` is 1, the rule chooses in its place."""
    import pandas as pd

    last = max([timeline.last + by_rule * FUTURE_MONTHS, *(12 * year + 23 for year in known)])
    steps = np.arange(timeline.first, last + 1)
    peak = pd.Series(calendar.summer_years(steps), steps).map(known).astype(float)
    columns = {"peak": peak.mask(peak.isna() & (by_rule | (steps <= timeline.last)), 0.0)}
    if by_rule:
        columns["ruled"] = peak.isna().astype(float)
    return {
        name: ep.Driver(values.to_frame(name), source="the summers", scalar=True)
        for name, values in columns.items()
    }


def to_table(design: ep.Design, calendar: Calendar) -> pd.DataFrame:
    """The summers of a simulation: those that were given, and those that the rule chose."""
    import pandas as pd

    peak = design.drivers["peak"].values["peak"].copy()
    if "ruled" in design.drivers:
        peak = peak.mask(design.drivers["ruled"].values["ruled"] == 1)
    if "summers" in design.observed:
        peak = peak.fillna(pd.Series(design.observed["summers"].values, design.timeline.steps))
    lived = peak[calendar.in_summer(peak.index) & (peak.index > design.timeline.first)].dropna()
    years = lived.groupby(calendar.summer_years(lived.index)).first()
    return pd.DataFrame({"year": years.index, "peak": years.to_numpy() > 0})
