"""Figures of scenarios: a panel for each series, and a colour for each scenario."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecoplug._fit.result import workings
from ecoplug._page.plots import GREY, INK, PALETTE, band, panels, set_title, shorten
from ecoplug._pieces.model import Fit
from ecoplug._scenarios.questions import BASELINE
from ecoplug._scenarios.result import Projection
from ecoplug_schemas import clock_of, parse_step

_MOST_PANELS = 12
_LOG_AXIS_RANGE = 30


def trajectories(fit: Fit, result: Projection, scenarios: list[str], series: list[str]) -> Figure:
    figure, all_axes = panels(len(series))
    table = result.trajectories[result.trajectories["quantity"].isin(series)]
    for axes, name in zip(all_axes, series, strict=True):
        rows = table[table["quantity"] == name]
        shown = rows[rows["scenario"].isin(scenarios)]
        first, last = _years(fit, shown).min(), _years(fit, shown).max()
        fitted = fit.states[fit.states["quantity"] == name]
        past = fitted[_years(fit, fitted) < first]
        if len(past):
            _band(axes, fit, past, GREY, "fitted")
        if last > (end := fit.design.timeline.years[-1]):
            axes.axvline(end, color=GREY, linewidth=0.8, linestyle=":")
        for scenario in scenarios:
            _band(
                axes, fit, rows[rows["scenario"] == scenario], _colour(result, scenario), scenario
            )
        baseline = rows[rows["scenario"] == BASELINE]
        baseline = baseline[(_years(fit, baseline) >= first) & (_years(fit, baseline) <= last)]
        if len(baseline):
            years, line = _years(fit, baseline), baseline["estimate"]
            axes.plot(years, line, "--", color=INK, linewidth=1.2, label=BASELINE)
        drawn = pd.concat([one for one in (past, shown) if len(one)])
        least, most = drawn["lower"].min(), drawn["upper"].max()
        if least > 0 and most > _LOG_AXIS_RANGE * least:
            axes.set_yscale("log")
            # A collapse would otherwise squeeze all else into the top of the panel.
            floor, ceiling = drawn["estimate"].max() * 1e-5, drawn["estimate"].max() * 1e4
            floor = min(floor, fitted["estimate"].min() / 100) if len(fitted) else floor
            axes.set_ylim(max(least, floor) / 1.3, min(most, ceiling) * 1.3)
        variable = workings(fit).variables[name.partition("[")[0]]
        _label(axes, name, variable.unit or variable.name.replace("_", " ").capitalize())
    _legend(all_axes[0])
    return figure


def contrasts(fit: Fit, result: Projection, labels: list[str], series: list[str]) -> Figure:
    figure, all_axes = panels(len(series))
    table = result.contrasts[result.contrasts["quantity"].isin(series)]
    for axes, name in zip(all_axes, series, strict=True):
        rows = table[table["quantity"] == name]
        axes.axhline(0, color=GREY, linewidth=0.8)
        for place, label in enumerate(labels):
            colour = _colour(result, label) if label in result.draws else PALETTE[-2 - place]
            _band(axes, fit, rows[rows["scenario"] == label], colour, label)
        mine = rows[rows["scenario"].isin(labels)]
        if len(mine) and not np.isfinite(mine["estimate"].iloc[-1]):
            text = "zero in one of the two"
            axes.text(0.5, 0.1, text, transform=axes.transAxes, ha="center", color=GREY)
        _label(axes, name, rows["measure"].iloc[0].capitalize() if len(rows) else "")
    _legend(all_axes[0])
    return figure


def shares(fit: Fit, result: Projection, table: pd.DataFrame, column: str, unit: str) -> Figure:
    titles = table["quantity"]
    if "threshold" in table:
        titles = titles + table["threshold"].map(" below {:g}".format)
    groups = list(table.groupby(titles, sort=False))[:_MOST_PANELS]
    figure, all_axes = panels(len(groups))
    for axes, (title, rows) in zip(all_axes, groups, strict=True):
        for scenario, mine in rows.groupby("scenario", sort=False):
            colour, label = _colour(result, scenario), shorten(scenario, 28)
            axes.plot(_years(fit, mine), mine[column], marker=".", color=colour, label=label)
        axes.set_ylim(-0.03, 1.03)
        _label(axes, title, unit)
    _legend(all_axes[0])
    return figure


def _years(fit: Fit, rows: pd.DataFrame) -> np.ndarray:
    per_year = fit.design.timeline.per_year
    return clock_of(per_year).times(np.array([parse_step(t, per_year) for t in rows["time"]], int))


def _colour(result: Projection, scenario: str) -> str:
    others = [name for name in result.draws if name != BASELINE]
    return INK if scenario == BASELINE else PALETTE[others.index(scenario) % (len(PALETTE) - 1)]


def _band(axes: Axes, fit: Fit, rows: pd.DataFrame, colour: str, label: str) -> None:
    axes.set_xlabel(clock_of(fit.design.timeline.per_year).axis, fontsize=9)
    numbers = rows[["estimate", "lower", "upper"]].replace([np.inf, -np.inf], np.nan)
    band(
        axes, _years(fit, rows), *numbers.to_numpy(float).T, colour=colour, label=shorten(label, 28)
    )


def _label(axes: Axes, title: Any, unit: str) -> None:
    set_title(axes, str(title))
    axes.set_ylabel(shorten(unit, 28), fontsize=9)


def _legend(axes: Axes) -> None:
    # Given outright, since matplotlib would leave out a name that starts with an underscore.
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    labels = [str(line.get_label()) for line in lines]
    axes.legend(lines, labels, fontsize=8, framealpha=0.7, edgecolor="none", labelspacing=0.2)
