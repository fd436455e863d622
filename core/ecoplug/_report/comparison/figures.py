"""The figures of a comparison. A model has one colour and one marker throughout."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ecoplug._comparison.entries import BASELINES, ENSEMBLE
from ecoplug._comparison.result import Comparison
from ecoplug._page.page import Report
from ecoplug._page.plots import GREY, INK, PALETTE, band, forest, panels, set_title, shorten
from ecoplug_schemas import clock_of, label_key, parse_step

MOST_MODELS = 6
MOST_SERIES = 10
_MARKERS = "os^Dv<"


def ranked(result: Comparison) -> list[str]:
    """The models and baselines that were scored, best first."""
    return list(result.scores.dropna(subset="log_score")["model"])


def styles(result: Comparison) -> dict[str, dict[str, Any]]:
    """The best few models, which are all that one panel can keep apart."""
    names = [name for name in result.scores["model"] if name not in BASELINES][:MOST_MODELS]
    return {name: {"color": PALETTE[i], "marker": _MARKERS[i]} for i, name in enumerate(names)}


def add_key(axes: Axes, chosen: dict[str, dict[str, Any]], columns: int = 1) -> None:
    """Fill a panel with the legend, so that it covers no data and stacks like any other."""
    handles = [Line2D([], [], markersize=5, **style) for style in chosen.values()]
    labels = [shorten(name, 34) for name in chosen]
    axes.axis("off")
    key = axes.legend(handles, labels, loc="upper left", ncols=columns, frameon=False, fontsize=9)
    key.set_in_layout(False)


def add_ranking(result: Comparison, report: Report) -> None:
    best, pairs = result.summary["best"], result.differences
    rows = pairs[pairs["model"] == best]
    figure, (axes,) = panels(1, height=1.3 + 0.3 * len(rows))
    numbers = [np.append(0, -rows[column]) for column in ("difference", "upper", "lower")]
    forest(axes, [best, *rows["other"]], *numbers, colour=INK)
    if (gaps := rows["difference"].abs()).max() > 20 * max(gaps.min(), 0.2):
        axes.set_xscale("symlog", linthresh=1)
    axes.set_xlabel("Log score per forecast, less the best's")
    report.figure(
        figure,
        "Differences from the best, with 95% intervals that allow for one year's lead lasting into "
        "the next. Where an interval reaches 0, these data cannot tell the two apart.",
    )


def add_gaps(result: Comparison, report: Report) -> None:
    """Log scores over horizons and over time, against the best."""
    plain = {"color": GREY, "marker": "x"}
    chosen = styles(result) | {
        BASELINES[0]: plain | {"linestyle": "--"},
        BASELINES[1]: plain | {"linestyle": ":", "marker": "+"},
        ENSEMBLE: {"color": INK, "marker": ".", "linestyle": "-."},
    }
    forecasts = result.forecasts.assign(year=lambda rows: years_of(rows["time"], result))
    chosen = {name: style for name, style in chosen.items() if name in set(forecasts["model"])}
    figure, (ahead, over_time, covered, key) = panels(4)
    unit = f"{clock_of(result._plan.per_year).unit.capitalize()}s"
    for axes, by, label in (
        (ahead, "horizon", f"{unit} ahead"),
        (over_time, "year", clock_of(result._plan.per_year).axis),
    ):
        means = forecasts.pivot_table("log_score", by, "model")
        gaps = means.sub(means[result.summary["best"]], axis=0)
        for name, style in chosen.items():
            axes.plot(gaps.index, gaps[name], markersize=4, linewidth=1.2, **style)
        if gaps[list(chosen)].abs().max(axis=None) > 10:
            axes.set_yscale("symlog", linthresh=1)
        axes.set(xlabel=label, ylabel="Log score, less the best's")
    shares = 100 * forecasts.pivot_table("covered", "horizon", "model").astype(float)
    covered.axhline(95, color=GREY, linewidth=4, alpha=0.25)
    for name, style in chosen.items():
        covered.plot(shares.index, shares[name], markersize=4, linewidth=1.2, **style)
    covered.set(xlabel=f"{unit} ahead", ylabel="Inside the 95% interval (%)")
    for axes in (ahead, covered):
        axes.set_xticks(shares.index[:: max(len(shares) // 6, 1)])
    titles = ("Score by horizon", "Score by the time forecast", "Coverage by horizon")
    for axes, title in zip((ahead, over_time, covered), titles, strict=True):
        set_title(axes, title)
    add_key(key, chosen)
    report.figure(figure, "A line above 0 marks where a model did better than the overall best.")


def add_scenario(result: Comparison, report: Report) -> None:
    table = result.scenario
    table = table.assign(key=table["series"].map(label_key), year=years_of(table["time"], result))
    chosen = {name: style for name, style in styles(result).items() if name in set(table["model"])}
    groups = list(table.groupby("key", sort=False))[:MOST_SERIES]
    figure, grid = panels(len(groups) + 1)
    for axes, (_, part) in zip(grid, groups, strict=False):
        axes.axhline(0, color=GREY, linewidth=0.8)
        for name, style in chosen.items():
            rows = part[part["model"] == name]
            numbers = rows[["year", "estimate", "lower", "upper"]].to_numpy(float).T
            band(axes, *numbers, colour=style["color"])
            axes.lines[-1].set(marker=style["marker"], markersize=4, markevery=len(rows) // 5 + 1)
        reach = max(4 * np.nan_to_num(part["estimate"].abs().max(), posinf=0), 100)
        axes.set_ylim(top=min(axes.get_ylim()[1], reach), bottom=max(axes.get_ylim()[0], -105))
        axes.set(xlabel=clock_of(result._plan.per_year).axis, ylabel="Change (%)")
        set_title(axes, part["series"].iloc[0])
    add_key(grid[-1], chosen)
    report.figure(
        figure,
        "The change in abundance from each model's own run without the scenario, with 95% "
        "intervals. Models that forecast alike can still disagree here. See scenario.csv.",
    )


def years_of(times: pd.Series, result: Comparison) -> pd.Series:
    per_year = result._plan.per_year
    years = {
        time: float(clock_of(per_year).times(parse_step(time, per_year))) for time in times.unique()
    }
    return times.map(years).astype(float)
