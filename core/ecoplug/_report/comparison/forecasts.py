"""Each model's fit and forecasts of each series, on shared axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecoplug._comparison.result import Comparison
from ecoplug._page.page import Report
from ecoplug._page.plots import INK, band, panels, set_title
from ecoplug._report.comparison.figures import MOST_SERIES, add_key, styles, years_of
from ecoplug_schemas import clock_of, label_key

_SERIES_ON_A_PAGE = 4

Styles = dict[str, dict[str, Any]]


def add_forecasts(result: Comparison, report: Report) -> None:
    plan, chosen = result._plan, styles(result)
    sizes = result.forecasts.groupby("series", sort=False).size()
    shown = list(sizes.index[sizes.rank(method="first", ascending=False) <= MOST_SERIES])
    text = (
        "Each series is shown twice on one scale: the expected value in each model's fit to all "
        "data, and each model's forecast of the held-out values from the step before."
    )
    if len(shown) < len(sizes):
        text += f" These are the {len(shown)} of {len(sizes)} series with most forecasts."
    if len(chosen) < len(plan.studies):
        text += f" Figures show the best {len(chosen)} of {len(plan.studies)} models."
    key, (axes,) = panels(1, height=0.35 + 0.22 * (len(chosen) // 2 + 1))
    add_key(axes, chosen | {"observed": {"color": INK, "marker": "o", "linestyle": ""}}, columns=2)
    report.heading("Fits and forecasts").text(text).figure(key, "The key to these figures.")
    for first in range(0, len(shown), _SERIES_ON_A_PAGE):
        labels = shown[first : first + _SERIES_ON_A_PAGE]
        figure, grid = panels(2 * len(labels), columns=2, height=2.4)
        for series, left, right in zip(labels, grid[::2], grid[1::2], strict=True):
            seen = plan.observations[plan.observations["key"] == label_key(series)]
            seen = seen.assign(year=clock_of(plan.per_year).times(seen["step"].to_numpy()))
            _draw_fits(left, result, chosen, seen)
            _draw_forecasts(right, result, chosen, seen)
            for axes, what in ((left, "fit to all data"), (right, "forecasts")):
                _frame_values(axes, seen["value"].to_numpy(float), bool(seen["logged"].any()))
                axes.set_xlabel(clock_of(plan.per_year).axis)
                set_title(axes, f"{series}: {what}")
        report.figure(
            figure,
            "Bands and bars hold 95%, and the widest run off the panel. Only the bars include "
            "observation error.",
        )


def _draw_fits(axes: Axes, result: Comparison, chosen: Styles, seen: pd.DataFrame) -> None:
    for name, style in chosen.items():
        if name in result.fits:
            rows = result.fits[name].fitted
            own = [one for one in rows["series"].unique() if label_key(one) == seen["key"].iloc[0]]
            rows = rows[rows["series"].isin(own)]
            rows = rows.assign(year=years_of(rows["time"], result))
            rows = rows[rows["year"].between(seen["year"].min(), seen["year"].max())]
            numbers = rows[["year", "estimate", "lower", "upper"]].to_numpy(float).T
            band(axes, *numbers, colour=style["color"])
    axes.plot(seen["year"], seen["value"], "o", color=INK, markersize=3)


def _draw_forecasts(axes: Axes, result: Comparison, chosen: Styles, seen: pd.DataFrame) -> None:
    clock = clock_of(result._plan.per_year)
    step = float(np.median(clock.intervals(seen["step"].to_numpy())))
    own = result.forecasts[result.forecasts["series"] == seen["series"].iloc[0]]
    own = own.assign(year=years_of(own["time"], result)).sort_values(["year", "horizon"])
    own = own.drop_duplicates(["model", "year"])
    for place, (name, style) in enumerate(chosen.items()):
        rows = own[own["model"] == name]
        years = rows["year"] + (place - (len(chosen) - 1) / 2) * 0.6 * step / len(chosen)
        axes.vlines(years, rows["lower"], rows["upper"], style["color"], linewidth=1.2)
        axes.plot(years, rows["estimate"], linestyle="", markersize=3.5, **style)
    recent = seen[seen["year"] >= own["year"].min() - 2 * step]
    axes.plot(recent["year"], recent["value"], "-o", color=INK, markersize=3.5, linewidth=0.6)


def _frame_values(axes: Axes, values: np.ndarray, logged: bool) -> None:
    """Limits from the data alone, so that both panels agree and no wild interval flattens them."""
    low, high = values.min(), values.max()
    if logged and low > 0:
        margin = max(np.sqrt(high / low), 1.2)
        axes.set(yscale="log", ylim=(low / min(margin, 5), high * min(margin, 5)))
    else:
        margin = 0.4 * (high - low) or 1
        axes.set_ylim(max(low - margin, -margin / 10) if low >= 0 else low - margin, high + margin)
    axes.set(ylabel="Value (data's units)")
