"""The report of a fit, for any model and method."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecoplug._analysis.values_given import values_given
from ecoplug._fit.result import workings
from ecoplug._fit.storage import versions
from ecoplug._page.page import Report, Tone
from ecoplug._page.plots import shorten
from ecoplug._pieces.model import Fit
from ecoplug._report.diagnostics_predictive import add_predictive_checks
from ecoplug._report.fit.convergence import add_diagnostics
from ecoplug._report.fit.estimates import add_estimates
from ecoplug._report.fit.priors import add_priors
from ecoplug._report.fit.series import add_fitted, add_states

_METHODS = {"ml": "maximum likelihood", "nuts": "Bayesian sampling (NUTS)"}
_MOST_NOTES = 30


def fit_report(fit: Fit) -> Report:
    """The verdict first, then the evidence, then how to repeat the fit."""
    summary = fit.summary
    report = Report(f"Fit of the {summary['model']} model", *_verdict(fit))
    report.notes(summary["warnings"], "warning" if fit.converged else "bad")
    # The first message of a fit that converged is its all-clear, which belongs under Diagnostics.
    report.notes(one for one in summary["messages"][1:] if one not in summary["warnings"])
    in_time = (add_fitted, add_states) if len(fit.design.timeline) > 1 else ()
    evidence = (add_estimates, add_priors, add_diagnostics, add_predictive_checks)
    for add in (_add_data, *in_time, *evidence):
        with report._part("A section of the report"):
            add(fit, report)
    with report._part("The model's own part of the report"):
        fit.model.report(fit, report)
    _add_provenance(fit, report)
    return report


def _verdict(fit: Fit) -> tuple[str, Tone]:
    summary = fit.summary
    count = summary["n_parameters"]
    done = (
        f"{count} parameter{' was' if count == 1 else 's were'} estimated from "
        f"{summary['n_observations']:,} of the {summary['n_values']:,} values given, by "
        f"{_METHODS.get(summary['method'], summary['method'])}."
    )
    if not fit.converged:
        return f"The fit did not converge, so do not rely on the numbers below. {done}", "bad"
    if summary["warnings"]:
        return f"The fit converged, with a caution. {done}", "warning"
    return f"The fit converged. {done}", "good"


def _add_data(fit: Fit, report: Report) -> None:
    rows, given = [], values_given(workings(fit).study)
    for name, observed in fit.design.observed.items():
        seen = pd.notna(observed.values)
        timed = observed.dims[:1] == ("time",)
        row = {"Observed": name, "Series": None, "Values used": seen.sum(), "Given": given[name]}
        row |= {"Gaps": None, "Period": ""}
        if seen.any() and (timed or observed.times is not None):
            positions, times = observed.positions[seen], fit.design.timeline.labels
            first, last = positions.min(), positions.max()
            row["Period"] = f"{times[first]} to {times[last]}"
            if timed:
                series = seen.any(axis=0).sum()
                row |= {"Series": series, "Gaps": (last - first + 1) * series - seen.sum()}
        rows.append(row)
    notes = fit.summary["notes"]
    report.heading("Data").table(pd.DataFrame(rows)).notes(notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        report.text(f"{len(notes) - _MOST_NOTES} more notes are in summary.json.")


def _add_provenance(fit: Fit, report: Report) -> None:
    analysis, summary = workings(fit).study.analysis, fit.summary
    report.heading("How it was run")
    if fit.model.citation:
        report.text(f"Please cite the model's source: {fit.model.citation}")
    # Names only: a report gets sent to others, and folders are the sender's own business.
    files = {
        table: Path(place).name if isinstance(place := entry.get("path"), str | Path) else "table"
        for table, entry in analysis.data.items()
    }
    sections = {
        "model": summary["model"],
        "data": files,
        "options": analysis.options,
        "priors": analysis.priors,
        "observations": analysis.observations,
        "fit": {"method": summary["method"], "seed": summary["seed"], **summary["settings"]},
    }
    report.table(
        pd.DataFrame(_flattened(sections), columns=["Setting", "Value"]),
        "Options that are not listed had their defaults. fit.nc holds the whole analysis and data.",
    )
    software = ", ".join(f"{name} {number}" for name, number in versions().items())
    report.text(f"Written with {software}.")


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            plain = isinstance(value, str)
            text = value if plain else json.dumps(value, ensure_ascii=False, default=str)
            yield f"{prefix}{key}", shorten(text, 400)
