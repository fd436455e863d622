"""A fit's report: the data over the fitted values, and everything else that varies in time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecoplug._fit.result import workings
from ecoplug._model.variables import Variable
from ecoplug._page.page import Report
from ecoplug._page.plots import GREY, INK, PALETTE, band, panels, set_title, shorten
from ecoplug._page.wording import inside_brackets, sentence
from ecoplug._pieces.model import Fit
from ecoplug_schemas import clock_of

_MOST_PANELS = 15  # of one table or quantity
_MOST_STATE_PANELS = 24  # of all quantities together
_MOST_QUANTITIES = 12
_EXAMPLES = 5
_MOST_LINES = 40


def add_fitted(fit: Fit, report: Report) -> None:
    if fit.fitted.empty:
        return
    report.heading("Fitted values")
    report.text(
        "Points are the data, on their own scale. Lines are what the model expects to observe, "
        "given all of the data, and bands are its 95% intervals. The bands leave out observation "
        "error, so points may well lie outside them. Where observations are taken as exact, the "
        "line passes through every point."
    )
    for table, rows in fit.fitted.groupby("table", sort=False):
        counts = rows.groupby("series", sort=False)["observed"].count()
        many = len(counts) > _MOST_PANELS
        names = counts.nlargest(_EXAMPLES).index if many else counts.index
        figure, axes = _panels(fit, len(names) + many, 2.7)
        caption = f"Data and fitted values of the table “{table}”."
        if many:
            _draw_total(axes[0], fit, rows, str(table))
            caption += (
                f" Of its {len(counts):,} series, only the {_EXAMPLES} with most data are drawn, "
                "after the sum over the series that were observed at each time. That line adds "
                "up their estimates, and can run low where these are uncertain and skewed."
            )
        logged = fit.design.observed[str(table)].scaling.log
        for panel, name in zip(axes[many:], names, strict=True):
            series = _on_timeline(fit, rows[rows["series"] == name])
            _draw_series(panel, series, str(table), logged=logged)
            set_title(panel, name)
        report.figure(figure, caption)


def add_states(fit: Fit, report: Report) -> None:
    drawable = fit.states[np.isfinite(fit.states["estimate"].astype(float))]
    by_name = dict(list(drawable.groupby(drawable["quantity"].str.partition("[")[0], sort=False)))
    # A parameter that is fixed at every time is an input, not a result.
    timed = [
        variable
        for name, variable in workings(fit).variables.items()
        if name in by_name and not np.isin(variable.roles, ["fixed", ""]).all()
    ]
    if not timed:
        return
    # Abundances come before their logarithms, and time-varying parameters last.
    blocks = workings(fit).study.layout.blocks
    timed.sort(key=lambda one: (one.name in blocks, not np.all(one.support[0] == 0)))
    timed, repeats = _without_repeats(fit, timed, by_name)
    if timed:
        report.heading("States over time")
        report.text("Estimates with their 95% intervals. states.csv holds the numbers.")
    room = _MOST_STATE_PANELS
    for variable in timed[:_MOST_QUANTITIES]:
        rows = by_name[variable.name]
        count = rows["quantity"].nunique()
        if count <= max(1, min(room, _MOST_PANELS)):
            room -= count
            _add_panels(fit, report, variable, rows)
        else:
            _add_overlay(fit, report, variable, rows)
    if left_out := [variable.name for variable in timed[_MOST_QUANTITIES:]]:
        report.text(f"Not drawn, but in states.csv: {', '.join(left_out)}.")
    if repeats:
        report.text(
            "In states.csv, but not drawn, since they repeat curves above or only rescale them: "
            f"{', '.join(repeats)}."
        )


def _without_repeats(
    fit: Fit, timed: list[Variable], by_name: dict[Any, pd.DataFrame]
) -> tuple[list[Variable], list[str]]:
    """The quantities that show something new, and the names of the others."""
    tables = [_curves(rows, "series") for _, rows in fit.fitted.groupby("table")]
    fitted = [curves for curves in tables if len(curves) <= _MOST_PANELS]
    earlier: list[np.ndarray] = []
    new, repeats = [], []
    for variable in timed:
        curves = _curves(by_name[variable.name], "quantity")
        equal = any(
            one.shape == curves.shape and np.allclose(one, curves, atol=0) for one in fitted
        )
        if equal or any(_is_rescaled(curves, one) for one in earlier):
            repeats.append(variable.name)
        else:
            new.append(variable)
        earlier.append(curves)
    return new, repeats


def _curves(rows: pd.DataFrame, key: str) -> np.ndarray:
    """A row for each series: its estimates and both ends of its intervals."""
    count = rows[key].nunique()
    values = rows[["estimate", "lower", "upper"]].to_numpy(float)
    return values.reshape(count if len(rows) % count == 0 else 1, -1)


def _is_rescaled(curves: np.ndarray, original: np.ndarray) -> bool:
    """Whether each series is a rising straight-line function of the original's, or of its log."""
    if curves.shape != original.shape:
        return False

    def standardised(values: np.ndarray) -> np.ndarray:
        return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)

    with np.errstate(all="ignore"):
        forms = (original, np.log(original))
        return any(np.allclose(standardised(curves), standardised(x), atol=1e-5) for x in forms)


def _add_panels(fit: Fit, report: Report, variable: Variable, rows: pd.DataFrame) -> None:
    groups = rows.groupby("quantity", sort=False)
    figure, axes = _panels(fit, len(groups), 2.4)
    for panel, (name, series) in zip(axes, groups, strict=True):
        _draw_series(panel, _on_timeline(fit, series), _axis_label(variable))
        set_title(panel, inside_brackets(str(name)))
    report.figure(figure, _about(variable))


def _add_overlay(fit: Fit, report: Report, variable: Variable, rows: pd.DataFrame) -> None:
    wide = rows.pivot(index="time", columns="quantity", values="estimate")
    wide = _on_timeline(fit, wide[rows["quantity"].unique()].reset_index()).drop(columns="time")
    total = wide.shape[1]
    shown = wide.iloc[:, np.linspace(0, total - 1, min(total, _MOST_LINES)).astype(int)]
    figure, (axes,) = panels(1)
    caption = f"{_about(variable)} Intervals are left out."
    if total <= len(PALETTE):
        axes.plot(wide.index, wide.to_numpy(), linewidth=1.4)
        labels = [shorten(inside_brackets(str(name)), 18) for name in wide]
        axes.legend(
            axes.lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
        )
    else:
        axes.plot(wide.index, shown.to_numpy(), color=GREY, linewidth=0.7, alpha=0.45)
        axes.plot(wide.index, wide.median(axis=1), color=PALETTE[0], linewidth=2)
        caption += (
            f" Thin lines are {shown.shape[1]} of the {total:,} series, and the thick line is the "
            "median of them all."
        )
    axes.set_xlabel(wide.index.name)
    _finish(axes, _axis_label(variable), shown.to_numpy(float), shown.to_numpy(float), logged=False)
    set_title(axes, variable.name)
    report.figure(figure, caption)


def _panels(fit: Fit, count: int, height: float) -> tuple[Figure, list[Axes]]:
    """Wide panels, unless there are many short series."""
    narrow = count > 8 and len(fit.design.timeline) < 100
    return panels(count, columns=3 if narrow else 2, height=2.4 if narrow else height)


def _draw_total(axes: Axes, fit: Fit, rows: pd.DataFrame, label: str) -> None:
    seen = rows[rows["observed"].notna()]
    totals = _on_timeline(fit, seen.groupby("time")[["observed", "estimate"]].sum().reset_index())
    axes.plot(totals.index, totals["estimate"], marker="_", linewidth=1.6)
    _draw_points(axes, totals["observed"])
    values = totals[["observed", "estimate"]].to_numpy(float)
    axes.set_xlabel(totals.index.name)
    _finish(axes, label, values, values, logged=False)
    set_title(axes, "Sum over series")


def _draw_series(axes: Axes, series: pd.DataFrame, label: str, *, logged: bool = False) -> None:
    band(axes, series.index, series["estimate"], series["lower"], series["upper"])
    if "observed" in series:
        _draw_points(axes, series["observed"])
    centres = series.filter(["observed", "estimate"]).to_numpy(float)
    axes.set_xlabel(series.index.name)
    _finish(axes, label, centres, series[["lower", "upper"]].to_numpy(float), logged=logged)


def _draw_points(axes: Axes, values: pd.Series) -> None:
    size = 3.2 if values.count() < 100 else 1.8
    axes.plot(values.index, values, "o", color=INK, markersize=size, markeredgewidth=0)


def _finish(axes: Axes, label: str, centres: np.ndarray, ends: np.ndarray, *, logged: bool) -> None:
    """Choose the scale, and keep a huge interval from flattening the estimates."""
    centres, ends = centres[np.isfinite(centres)], ends[np.isfinite(ends)]
    label = shorten(label, 30)
    if centres.size:
        least, most = centres.min(), centres.max()
        logged = least > 0 and (logged or (most > 300 * least and (ends > 0).all()))
        if logged:
            axes.set_yscale("log")
            label += " (log scale)" if len(label) < 18 else "\n(log scale)"
            reach = max(most / least, 30)
            floor, ceiling = least / reach, most * reach
        else:
            reach = 5 * max(most - least, abs(most), abs(least)) or np.inf
            floor, ceiling = least - reach, most + reach
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, floor), min(top, ceiling))
    axes.set_ylabel(label)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))


def _on_timeline(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    """One row a step, indexed by decimal year, so that no line bridges a gap."""
    timeline = fit.design.timeline
    by_label = rows.set_axis(rows["time"].astype(str).to_numpy())
    return by_label.reindex(list(map(str, timeline.labels))).set_axis(
        pd.Index(timeline.years, name=clock_of(timeline.per_year).axis)
    )


def _about(variable: Variable) -> str:
    return f"{variable.name}: {sentence(variable.help)}" if variable.help else f"{variable.name}."


def _axis_label(variable: Variable) -> str:
    name = variable.name.replace("_", " ")
    return f"{name} ({variable.unit})" if variable.unit else name
