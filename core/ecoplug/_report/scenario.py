"""The report of scenarios or a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from ecoplug._fit.result import workings
from ecoplug._page.page import Report
from ecoplug._pieces.model import Fit
from ecoplug._report import scenario_figures as figures
from ecoplug._scenarios.questions import BASELINE
from ecoplug._scenarios.result import Projection
from ecoplug._scenarios.run import followed, is_positive
from ecoplug._scenarios.summaries import LOG_DIFFERENCE, Summariser
from ecoplug_schemas import parse_step

_MOST_SERIES = 12
_SCENARIOS_IN_A_FIGURE = 4


def scenario_report(fit: Fit, result: Projection) -> Report:
    summary, series = result.summary, main_series(fit, result)
    table, caption = headline(fit, result)
    is_forecast = len(result.draws) == 1
    page = Report(
        f"{'Forecast' if is_forecast else 'Scenarios'}: {summary['model']}",
        _lead(table) if summary["converged"] else "The fit did not converge: do not rely on this.",
        None if summary["converged"] else "bad",
    )
    page.notes(summary["warnings"], "warning")
    page.heading("What was asked").notes(described(result)).text(_method(fit, result))
    page.heading("Trajectories")
    for group in _groups(result):
        page.figure(
            figures.trajectories(fit, result, group, series),
            f"{', '.join(group)}: estimates with 95% intervals."
            + ("" if is_forecast else " The dashed line is the baseline, with no change."),
        )
    if len(result.contrasts):
        page.heading("Contrasts")
        for labels, title in _contrast_groups(result):
            page.figure(
                figures.contrasts(fit, result, labels, series),
                f"{title}, paired draw by draw, with 95% intervals. A log difference of 0.69 is a "
                "doubling. contrasts.csv also has percent changes and probabilities.",
            )
    page.heading("Outcome").table(table, caption)
    if len(result.risks):
        page.heading("Risks").figure(
            figures.shares(fit, result, result.risks, "probability", "Probability"),
            "The probability of being below each threshold.",
        ).table(
            result.risks.groupby(["scenario", "quantity", "threshold"], sort=False).tail(1),
            "The probability at the last time, and at any time up to then.",
            file="risks.csv",
        )
    if len(result.shortfalls):
        page.heading("Catches that cannot be taken").figure(
            figures.shares(fit, result, result.shortfalls, "share_short", "Share of draws"),
            "The share of draws in which the highest fishing rate allowed cannot supply the catch.",
        )
    return page


def described(result: Projection) -> list[str]:
    return [
        f"{name}: {'; '.join(changes) or 'no change'}."
        for name, changes in result.summary["scenarios"].items()
    ]


def main_series(fit: Fit, result: Projection) -> list[str]:
    """The series to show: abundances before all else, and whole quantities where they fit."""
    variables = list(followed(fit).values())
    variables = [variable for variable in variables if is_positive(variable)] or variables
    reported = set(result.trajectories["quantity"])
    groups = [[name for name in one.series_names if name in reported] for one in variables]
    series: list[str] = []
    for group in groups:
        if len(series) + len(group) <= _MOST_SERIES:
            series += group
        elif series:
            break
    series = series or min(filter(None, groups), key=len)[:_MOST_SERIES]
    asked = [*result.risks["quantity"], *result.shortfalls["quantity"]]
    return list(dict.fromkeys([*series, *asked]))[: _MOST_SERIES + 3]


def headline(fit: Fit, result: Projection) -> tuple[pd.DataFrame, str]:
    """One row for each main series of each contrast or, with none, of each trajectory."""
    series = main_series(fit, result)
    rows = result.contrasts if len(result.contrasts) else result.trajectories
    groups = rows[rows["quantity"].isin(series)].groupby(["scenario", "quantity"], sort=False)
    rows = pd.DataFrame([_outcome(fit, result, group) for _, group in groups])
    if not len(result.contrasts):
        return rows, "At the last time, with 95% intervals."
    keys = ["scenario", "quantity", "time"]
    caption = (
        "Against the baseline or the scenario named, with 95% intervals: at the end of a forecast, "
        "or in the mean of the fitted years that differ."
    )
    if (rows["measure"] == LOG_DIFFERENCE).all():
        numbers = ["percent_change", "percent_lower", "percent_upper"]
        return rows[[*keys, *numbers, "probability_higher"]], caption
    return rows[[*keys, "measure", "estimate", "lower", "upper", "probability_higher"]], caption


def _outcome(fit: Fit, result: Projection, rows: pd.DataFrame) -> dict[str, Any]:
    """A forecast's last row, or a hindcast's mean: its last year may be an odd one."""
    last = rows.iloc[-1].to_dict() | {"time": str(rows["time"].iloc[-1])}
    timeline = fit.design.timeline
    if "reference" not in rows or parse_step(last["time"], timeline.per_year) > timeline.last:
        return last
    differs = (rows["probability_higher"] + rows["probability_lower"] > 0).cummax()
    if len(times := list(rows["time"][differs])) < 2:
        return last
    variable = workings(fit).variables[last["quantity"].partition("[")[0]]
    place = list(variable.series_names).index(last["quantity"])
    reference, means = last["reference"], []
    for name in (last["scenario"].removesuffix(f" vs {reference}"), reference):
        values = result.draws[name][variable.name].sel(time=times).to_numpy()
        means.append(values.reshape(len(values), len(times), -1)[:, :, [place]].mean(axis=1))
    (one, other), positive = means, is_positive(variable)
    log = last["measure"] == LOG_DIFFERENCE and not positive
    found = Summariser(timeline, False).contrast(
        one, other, slice(0, 1), log=log, positive=positive
    )
    numbers = {key: np.asarray(value).item() for key, value in found.items()}
    return last | numbers | {"time": f"{times[0]} to {times[-1]}"}


def _lead(table: pd.DataFrame) -> str:
    rows = table[table["quantity"] == table["quantity"].iloc[0]]
    first = rows.iloc[0]
    if "percent_change" in table:
        parts = [
            f"{row.scenario} {row.percent_change:+,.0f}% "
            f"({row.percent_lower:+,.0f}% to {row.percent_upper:+,.0f}%)"
            for row in rows[rows["time"] == first["time"]].head(6).itertuples()
        ]
        return f"The change in {first['quantity']} in {first['time']}: {'; '.join(parts)}."
    what = f"The {first['measure']} in " if "measure" in table else ""
    estimate, lower, upper = (
        np.format_float_positional(first[key], 3, fractional=False, trim="-")
        for key in ("estimate", "lower", "upper")
    )
    where = "" if first["scenario"] == "forecast" else f" under {first['scenario']}"
    return f"{what}{first['quantity']} in {first['time']}{where}: {estimate} ({lower} to {upper})."


def _method(fit: Fit, result: Projection) -> str:
    source = (
        "the posterior. Estimates are medians"
        if workings(fit).best is None
        else f"the {fit.summary.get('draws_from', 'normal approximation')} around the best fit. "
        "Estimates follow that fit in the fitted years, and are medians after them"
    )
    return (
        f"This rests on {result.summary['draws']:,} draws from {source}. In the fitted years each "
        "draw keeps its own process errors. Later it gets new ones, the same in every scenario. "
        "The intervals hold no observation error, and take the model itself to be right."
    )


def _groups(result: Projection) -> list[list[str]]:
    """Scenarios that share a figure: those set against each other, and then the rest."""
    names = [name for name in result.draws if name != BASELINE]
    groups = [[name] for name in names]
    for label, reference in _pairs(result).items():
        scenario = label.removesuffix(f" vs {reference}")
        one, other = (next(g for g in groups if name in g) for name in (scenario, reference))
        if one is not other:
            one += other
            groups.remove(other)
    rest = [group[0] for group in groups if len(group) == 1]
    groups = [group for group in groups if len(group) > 1] + [rest]
    return [part for group in groups for part in _in_parts(sorted(group, key=names.index))]


def _pairs(result: Projection) -> dict[str, str]:
    rows = result.contrasts[result.contrasts["reference"] != BASELINE].drop_duplicates("scenario")
    return dict(zip(rows["scenario"], rows["reference"], strict=True))


def _contrast_groups(result: Projection) -> list[tuple[list[str], str]]:
    present = set(result.contrasts["scenario"])
    groups = [[name for name in group if name in present] for group in _groups(result)]
    return [
        *((part, ", ".join(part)) for part in _in_parts(list(_pairs(result)))),
        *((group, f"{', '.join(group)} against the baseline") for group in groups if group),
    ]


def _in_parts(names: list[str]) -> list[list[str]]:
    size = _SCENARIOS_IN_A_FIGURE
    return [names[first : first + size] for first in range(0, len(names), size)]
