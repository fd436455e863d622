"""The report of a comparison."""

import pandas as pd

from ecoplug._comparison.entries import BASELINES, ENSEMBLE
from ecoplug._comparison.result import Comparison
from ecoplug._fit.storage import versions
from ecoplug._page.page import Report, Tone
from ecoplug._report.comparison import figures
from ecoplug._report.comparison.forecasts import add_forecasts
from ecoplug._report.comparison.parameters import add_parameters
from ecoplug_schemas import clock_of

_HEADINGS = {
    "log_score": "Log score",
    "difference": "Behind best",
    "se": "SE",
    "mc_se": "Monte Carlo error",
    "scaled_crps": "Scaled CRPS",
    "log_crps": "CRPS of logs",
    "crps": "CRPS",
    "coverage": "Coverage",
    "weight": "Weight",
}


def comparison_report(result: Comparison) -> Report:
    """The ranking first, then where the models differ, then what was assumed."""
    summary = result.summary
    is_clear = not summary["warnings"] and not summary["tied_with_best"]
    tone: Tone = "good" if is_clear and summary["best"] not in BASELINES else "warning"
    report = Report("Which model predicts best?", summary["verdict"], tone)
    report.notes(summary["messages"], "bad")
    report.notes([one for one in summary["warnings"] if one not in summary["messages"]], "warning")
    _add_scores(result, report)
    add_forecasts(result, report)
    _add_breakdown(result, report)
    add_parameters(result, report)
    _add_scenario(result, report)
    _add_aic(result, report)
    _add_diagnostics(result, report)
    _add_terms(result, report)
    return report


def _add_scores(result: Comparison, report: Report) -> None:
    summary, origins = result.summary, result.summary["origins"]
    unit = clock_of(result._plan.per_year).unit
    ahead = f"1 {unit}" if summary["horizon"] == 1 else f"1 to {summary['horizon']} {unit}s"
    span = f"each of {len(origins)} origins, {origins[0]} to {origins[-1]}"
    report.heading("Scores").text(
        f"Every model was fitted to the data up to {span if origins[1:] else origins[0]}, and "
        f"forecast {ahead} ahead. That makes {summary['n_forecasts']:,} forecasts of values that "
        "all models share. Two baselines do the same with no ecology: one repeats the last value, "
        "and the other the long-run mean. Any covariates and catches of the forecast years are "
        "taken as known, which a real forecast could not do."
    )
    ensemble = pd.DataFrame([{"model": ENSEMBLE, **summary["ensemble"]}])
    table = pd.concat([result.scores, ensemble], ignore_index=True)[["model", *_HEADINGS]]
    table["difference"] = 0 - table["difference"]
    for column in ("coverage", "weight"):
        table[column] = table[column].map("{:.0%}".format, na_action="ignore")
    report.table(
        table.rename(columns={"model": "Model", **_HEADINGS}),
        "Means per forecast. A higher log score is better: a lead of 0.7 means twice the "
        "probability given to what happened. SE is the standard error of the gap to the best, and "
        "the Monte Carlo error is how much the log score varies with the seed. CRPS is a typical "
        "error, so lower is better. Scaled CRPS is that of the logarithms as a share of the last "
        "value's, with each series counted equally. Plain CRPS is in the data's units, where one "
        "large series or long tail can dominate. "
        "Coverage is the share of values inside the 95% intervals. Weight is each model's part in "
        "the best mixture of forecasts. The ensemble is that mixture, with weights learnt at each "
        "origin from earlier values only.",
    )
    figures.add_ranking(result, report)


def _add_breakdown(result: Comparison, report: Report) -> None:
    report.heading("Where they differ")
    figures.add_gaps(result, report)
    table = result.breakdown
    by_series = table[table["horizon"].isna()].pivot(index="series", columns="model")["log_score"]
    by_series = by_series.loc[table["series"].dropna().unique(), figures.ranked(result)]
    by_series = by_series.rename_axis(index="Series", columns=None)
    report.table(by_series, "Mean log score by series. Compare along a row.", file="breakdown.csv")
    pairs = result.differences
    report.table(
        pd.DataFrame(
            {
                "Model": pairs["model"],
                "Against": pairs["other"],
                "Lead": pairs["difference"],
                "SE": pairs["se"],
                "p-value": pairs["p_value"],
                "Times ahead": [f"{row.times_ahead} of {row.times}" for row in pairs.itertuples()],
            }
        ),
        "Every pair, by log score. The p-values take no account of how many pairs there are.",
        file="differences.csv",
    )


def _add_scenario(result: Comparison, report: Report) -> None:
    report.heading("One scenario in every model")
    if (about := result.summary["scenario"]) is None:
        report.text("No model has a driver, and no analysis names a scenario, so none was run.")
        return
    changes = f": {'; '.join(about['changes'])}" if about["changes"] else ""
    report.text(f"The scenario is “{about['name']}”{changes}.").notes(about["notes"])
    if not result.scenario.empty:
        figures.add_scenario(result, report)


def _add_aic(result: Comparison, report: Report) -> None:
    report.heading("AIC")
    if rows := result.summary["aic"]:
        table = pd.DataFrame(rows)
        table.columns = pd.Index(["Model", "Group", "Parameters", "Log likelihood", "AIC", "ΔAIC"])
        report.table(
            table if table["Group"].nunique() > 1 else table.drop(columns="Group"),
            "For maximum-likelihood fits of the very same observations, on the scale of the data. "
            "Lower is better. Compare within a group only.",
        )
    report.notes(result.summary["aic_notes"])
    if not result.fits:
        report.text("No model could be fitted to all the data.")


def _add_diagnostics(result: Comparison, report: Report) -> None:
    report.heading("Diagnostics").text(
        "A model can rank first and still fit badly. Each was checked by its one-step-ahead "
        "residuals, by data replicated from it, and by Mohn's rho over the folds. For the figures, "
        "run ecoplug diagnose on its folder under fits."
    )
    for name, found in result.summary["findings"].items():
        sentences = [f"{name}: {sentence}" for sentence in found or ["no clear sign of misfit."]]
        report.notes(sentences, "warning" if found else "good")


def _add_terms(result: Comparison, report: Report) -> None:
    report.heading("What was left out or assumed")
    notes = [note for note in result.summary["notes"] if note not in result.summary["warnings"]]
    report.notes(notes or ["Every observation is shared by all models."])
    studies = result._plan.studies
    rows = [
        (name, s.analysis.model, s.analysis.method, s.analysis.seed, len(s.layout.free))
        for name, s in studies.items()
    ]
    report.heading("How it was run").table(
        pd.DataFrame(rows, columns=["Model", "Plugin", "Method", "Seed", "Parameters"]),
        "Each model's fit.nc, under fits, holds its whole analysis and data.",
    )
    for citation in dict.fromkeys(study.model.citation for study in studies.values()):
        if citation:
            report.text(f"Please cite: {citation}")
    software = ", ".join(f"{name} {number}" for name, number in versions().items())
    report.text(f"Written with {software}.")
