"""The report of ``diagnose``."""

import numpy as np
import pandas as pd

from ecoplug._diagnostics.findings import RHO_LIMITS
from ecoplug._diagnostics.residual_tests import LAGS
from ecoplug._diagnostics.result import Diagnosis
from ecoplug._page.page import Report, Tone
from ecoplug._page.plots import GREY, INK, PALETTE, panels, set_title
from ecoplug._pieces.design import Timeline
from ecoplug._report.diagnostics_predictive import show_predictive_checks
from ecoplug_schemas import clock_of

_MOST_SERIES = 9


def diagnostics_report(result: Diagnosis, timeline: Timeline) -> Report:
    summary = result.summary
    tone: Tone = "warning" if summary["findings"] or summary["warnings"] else "good"
    report = Report(f"Diagnostics of the {summary['model']} model", summary["verdict"], tone)
    report.notes(summary["messages"], "bad")
    report.notes([one for one in summary["warnings"] if one not in summary["messages"]], "warning")
    report.notes(summary["findings"], "warning")
    years = pd.Series(timeline.years, timeline.labels, name=clock_of(timeline.per_year).axis)
    _add_residuals(result, years, report)
    show_predictive_checks(result._predictive, report, "checks.csv")
    _add_peels(result, years, report)
    return report


def _add_residuals(result: Diagnosis, years: pd.Series, report: Report) -> None:
    report.heading("One-step-ahead residuals").notes(result.summary["notes"])
    if result.residuals.empty:
        return
    report.text(
        "Each value was predicted from earlier times only, with the parameters at their estimates. "
        "If the model is right, the residuals have mean 0 and standard deviation 1, and one says "
        "nothing about the next."
    )
    table = result.autocorrelation
    shown = table.loc[table["p_value"].sort_values().index[:_MOST_SERIES]].sort_index()
    figure, grid = panels(2 * len(shown), columns=2, height=2.0)
    for (_, row), left, right in zip(shown.iterrows(), grid[::2], grid[1::2], strict=True):
        part = result.residuals[result.residuals["table"] == row["table"]]
        part = part[part["series"] == row["series"]] if row["series"] else part
        label = row["series"] or row["table"]
        left.axhspan(-1.96, 1.96, color=PALETTE[0], alpha=0.1, linewidth=0)
        left.plot(part["time"].map(years), part["residual"], "o", color=INK, markersize=3)
        left.lines[0].set_rasterized(len(part) > 2000)
        left.set(xlabel=years.name, ylabel="Residual (sd)")
        lags, limit = np.arange(1, LAGS + 1), min(1.96 / np.sqrt(row["n"]), 1)
        right.axhspan(-limit, limit, color=PALETTE[0], alpha=0.1, linewidth=0)
        right.bar(lags, [row[f"lag_{lag}"] for lag in lags], 0.3, color=INK)
        right.set(xlabel="Lag (steps)", ylabel="Correlation", ylim=(-1, 1), xticks=lags)
        for axes, title in ((left, label), (right, f"{label}: autocorrelation")):
            axes.axhline(0, color=GREY, linewidth=0.8)
            set_title(axes, title)
    caption = "Under a right model, about 95% of points and bars stay in the shaded bands."
    if len(shown) < len(table):
        caption += f" These are the {len(shown)} series with most evidence of autocorrelation."
    if (shown["series"] == "").any():
        caption += " Bars of a whole table stray further if its series move together."
    report.figure(figure, caption).table(
        _headed(table),
        "A small p-value means autocorrelation in the first lags (Ljung-Box), a mean other than 0, "
        "or a standard deviation above 1.",
        file="autocorrelation.csv",
    )


def _add_peels(result: Diagnosis, years: pd.Series, report: Report) -> None:
    report.heading("Retrospective peels")
    peels, rho = result.peels, result.rho.set_index("quantity")["rho"]
    if peels.empty:
        report.text("No peel was fitted.")
        return
    report.text(
        "The model was fitted again without the last time, the last two, and so on. Mohn's rho is "
        "the mean relative gap between a peel's last estimate and the full fit's estimate for that "
        "time. A positive one means that the latest estimate tends to be too high. As a rule of "
        f"thumb, {RHO_LIMITS[0]:g} to {RHO_LIMITS[1]:g} is acceptable for short-lived species, and "
        "less for others (Hurtado-Ferro et al. 2015); noisy surveys exceed that by chance."
    )
    largest = set(rho.abs().sort_values(ascending=False).index[:_MOST_SERIES])
    shown = [name for name in rho.index if name in largest]
    figure, grid = panels(len(shown))
    for axes, name in zip(grid, shown, strict=True):
        part = peels[peels["quantity"] == name].assign(year=lambda rows: rows["time"].map(years))
        recent = np.unique(part["year"])[-max(3 * result.summary["peels"], 15) :][0]
        part = part[part["year"] >= recent]
        for _, peel in part.groupby("last_time"):
            axes.plot(peel["year"], peel["estimate"], "-o", color=PALETTE[1], linewidth=1,
                      markersize=4, markevery=[-1])  # fmt: skip
        full = part.drop_duplicates("year").sort_values("year")
        axes.plot(full["year"], full["full_estimate"], color=INK, linewidth=1.6)
        axes.set(xlabel=years.name, ylabel="State (model's units)")
        set_title(axes, name if np.isnan(rho[name]) else f"{name}: rho {rho[name]:+.2f}")
    report.figure(figure, "The full fit (black), and each peel (orange) with a dot at its end.")
    caption = "Rho is blank for a state that is not always positive."
    report.table(_headed(result.rho), caption, file="rho.csv")


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    special = {
        "p_value": "p, lags",
        "p_mean": "p, mean",
        "p_sd": "p, SD",
        "n": "Values",
        "sd": "SD",
    }
    return table.rename(columns=lambda name: special.get(name, name.replace("_", " ").capitalize()))
