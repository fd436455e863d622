"""A fit's report: its estimates, as forest plots and tables."""

import pandas as pd

from ecoplug._fit.result import workings
from ecoplug._page.page import Report
from ecoplug._page.plots import PALETTE, forest, panels, set_title
from ecoplug._page.wording import inside_brackets, sentence
from ecoplug._pieces.model import Fit

_MOST_PANELS = 8
_MOST_ROWS = 30
_FEW_ROWS = 7
_HEADERS = {
    "parameter": "Parameter",
    "estimate": "Estimate",
    "sd": "SD",
    "lower": "Lower",
    "upper": "Upper",
    "interval": "Interval",
    "note": "Note",
}
_CAPTIONS = {
    "estimated": "Estimated parameters.",
    "derived": "Quantities derived from them.",
    "random": "Random effects.",
    "fixed": "Values that were fixed, not estimated.",
}


def add_estimates(fit: Fit, report: Report) -> None:
    table = fit.estimates.assign(name=[name.partition("[")[0] for name in fit.estimates.parameter])
    shared = table["parameter"].isin(_shared_elements(fit)) & (table["note"] == "")
    table.loc[shared, "note"] = "shared"
    report.heading("Estimates")
    from_draws = workings(fit).best is None
    meaning = (
        "Estimates are posterior medians, and intervals hold the central 95% of the posterior."
        if from_draws
        else "Intervals are approximate 95% intervals: from the profile likelihood (profile), "
        "from draws of the likelihood (sampled), or from the standard error, SE (wald)."
    )
    report.text(f"{meaning} estimates.csv holds every number in full.")
    _add_forests(fit, report, table)
    for role, caption in _CAPTIONS.items():
        rows = table[table["role"] == role]
        if rows.empty:
            continue
        columns = ["parameter", "estimate"] if role == "fixed" else list(_HEADERS)
        if "note" in columns and not rows["note"].any():
            columns.remove("note")
        if "interval" in columns and (from_draws or "interval" not in rows):
            columns.remove("interval")
        headers = _HEADERS | ({} if from_draws else {"sd": "SE"})
        report.table(rows[columns].rename(columns=headers), caption, file="estimates.csv")
    glossary = [_definition(fit, name) for name in table["name"].unique()]
    if glossary := [(name, meaning) for name, meaning in glossary if meaning]:
        report.table(pd.DataFrame(glossary, columns=["Name", "Meaning"]), "What the names mean.")


def _shared_elements(fit: Fit) -> list[str]:
    """Elements that are one unknown with another, whose agreement is therefore no finding."""
    return [
        name
        for block in workings(fit).study.layout.blocks.values()
        for name, tied in zip(
            block.names, block.unknown & pd.Index(block.slot).duplicated(keep=False), strict=True
        )
        if tied
    ]


def _add_forests(fit: Fit, report: Report, table: pd.DataFrame) -> None:
    """One panel for each parameter, since only its own elements share a scale."""
    estimated = table[table["role"] == "estimated"]
    groups = [
        rows
        for name, rows in estimated.groupby("name", sort=False)
        if not workings(fit).variables[str(name)].timed
    ]
    shown = sorted(groups, key=lambda rows: len(rows) == 1)[:_MOST_PANELS]
    long = [rows for rows in shown if len(rows) > _FEW_ROWS]
    short = [rows for rows in shown if len(rows) <= _FEW_ROWS]
    for alike in filter(None, [long, short]):
        most = max(map(len, alike))
        height = 1.0 + 0.21 * min(most, _MOST_ROWS)
        figure, axes = panels(len(alike), columns=2, height=height)
        for panel, whole in zip(axes, alike, strict=True):
            rows, name = whole.head(_MOST_ROWS), whole["name"].iloc[0]
            labels = ["" if text == name else inside_brackets(text) for text in rows["parameter"]]
            forest(panel, labels, rows["estimate"], rows["lower"], rows["upper"], colour=PALETTE[0])
            ends = rows[["estimate", "lower", "upper"]].stack().dropna()
            if 0 < 300 * ends.min() < ends.max():
                panel.set(xscale="log", xlabel="log scale")
            cut = f" (first {len(rows)} of {len(whole):,})" if len(whole) > len(rows) else ""
            set_title(panel, name + cut)
        meanings = [_definition(fit, rows["name"].iloc[0]) for rows in alike]
        described = [f"{name}: {meaning}" for name, meaning in meanings if meaning]
        caption = " ".join(["Estimates with their 95% intervals.", *described])
        if any(rows["lower"].isna().any() for rows in alike):
            caption += " A point without a line has no interval; the table says why."
        report.figure(figure, caption)
    if len(groups) > len(shown):
        report.text(f"{len(shown)} of the {len(groups)} kinds of parameter are drawn.")


def _definition(fit: Fit, name: str) -> tuple[str, str]:
    """The name with its dimensions, which tell what each label is, and its meaning."""
    variable = workings(fit).variables[name]
    dims = f"[{', '.join(variable.dims)}]" if variable.dims else ""
    unit = f" Unit: {variable.unit}." if variable.unit else ""
    return name + dims, sentence(variable.help) + unit
