"""Like parameters of the compared models, side by side."""

import pandas as pd

from ecoplug._comparison.result import Comparison
from ecoplug._fit.result import workings
from ecoplug._page.page import Report
from ecoplug._page.plots import forest, panels, set_title
from ecoplug._page.wording import inside_brackets
from ecoplug._report.comparison.figures import add_key, styles

_MOST_PANELS = 7
_MOST_ROWS = 12


def add_parameters(result: Comparison, report: Report) -> None:
    """Only within a plugin: two plugins may use one name for different things."""
    report.heading("Parameters side by side")
    chosen = {name: style for name, style in styles(result).items() if name in result.fits}
    table = _like_parameters(result, list(chosen))
    if table.empty:
        report.text(
            "No two models of one plugin estimate the same parameter. Different plugins are not "
            "set side by side, since a name need not mean the same in both."
        )
        return
    chosen = {name: style for name, style in chosen.items() if name in set(table["model"])}
    groups = list(table.groupby(["plugin", "array"], sort=False))[:_MOST_PANELS]
    most = min(max(part["parameter"].nunique() for _, part in groups), _MOST_ROWS)
    height = max(1.1 + most * (0.1 + 0.07 * len(chosen)), 1.8)
    figure, grid = panels(len(groups) + 1, columns=2, height=height)
    for axes, ((plugin, array), part) in zip(grid, groups, strict=False):
        elements = list(part["parameter"].unique())
        names, labels = list(part["model"].unique()), elements[:_MOST_ROWS]
        for place, name in enumerate(names):
            rows = part[part["model"] == name].set_index("parameter").reindex(labels)
            forest(
                axes,
                [inside_brackets(label) for label in labels],
                *rows[["estimate", "lower", "upper"]].to_numpy(float).T,
                colour=chosen[name]["color"],
                offset=(place - (len(names) - 1) / 2) * 0.6 / len(names),
            )
            points = next(line for line in reversed(axes.lines) if line.get_marker() == "o")
            points.set_marker(chosen[name]["marker"])
        cut = f" ({len(labels)} of {len(elements)})" if len(labels) < len(elements) else ""
        set_title(axes, f"{plugin}: {array}{cut}")
        axes.set_xlabel("Estimate (model's scale)")
    add_key(grid[-1], chosen)
    report.figure(
        figure,
        "Estimates and 95% intervals from the fits to all data, of parameters that two or more "
        "models of one plugin estimate. Options that rescale the data rescale these too.",
    )


def _like_parameters(result: Comparison, names: list[str]) -> pd.DataFrame:
    parts = []
    for name in names:
        fit = result.fits[name]
        rows = fit.estimates[fit.estimates["role"] == "estimated"]
        arrays = rows["parameter"].map(lambda element: element.partition("[")[0])
        timed = [key for key, variable in workings(fit).variables.items() if variable.timed]
        rows = rows.assign(model=name, plugin=fit.summary["model"], array=arrays)
        parts.append(rows[~arrays.isin(timed)])
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)
    return table[table.groupby(["plugin", "array"])["model"].transform("nunique") > 1]
