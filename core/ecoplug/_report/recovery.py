"""The report of a recovery test."""

from typing import Any

import pandas as pd

from ecoplug._page.page import Report, Tone
from ecoplug._recovery import margins, verdicts
from ecoplug._recovery.judgement import FALSE_ALARMS, FALSE_PASSES, Judgement
from ecoplug._recovery.result import Recovery
from ecoplug._report import recovery_figures as figures

_TRUTHS = {
    "stated": "those stated under [truth], and for the rest draws from the plausible ranges",
    "plausible": "drawn anew from the plausible ranges for each replicate",
    "prior": "drawn anew from the priors for each replicate",
    "fit": "the estimates of an earlier fit",
}
_MOST_CASES_DRAWN = 4
_NO_BREAK = "\N{NO-BREAK SPACE}"


def recovery_report(result: Recovery) -> Report:
    summary, cases = result.summary, result.summary["cases"]
    page = Report(f"Recovery test of {summary['model']}", summary["verdict"], _tone(result))
    page.notes(summary["warnings"], "warning")
    alike = len({case["replicates"] for case in cases}) == 1
    page.text(
        f"{'' if alike else 'Up to '}{summary['replicates']} data sets were simulated on the "
        "design of the analysis (its years, gaps, effort and covariates), and each was fitted. The "
        f"true values were {_TRUTHS[summary['truth']]}."
    )
    if len(cases) > 1:
        _side_by_side(page, result)
    for case in cases:
        judged = result._judgements[case["name"]]
        if len(cases) > 1:
            page.heading(case["name"]).text(case["verdict"])
        remarks = [remark for remark in case["remarks"] if remark not in case["warnings"]]
        page.text(_how_fitted(case)).notes(case["faults"], "bad").notes(remarks + case["notes"])
        if judged.used and len(cases) <= _MOST_CASES_DRAWN:
            _figures(page, judged, headings=len(cases) == 1)
        if len(cases) == 1:
            page.heading("The numbers")
        _tables(page, judged)
        if case["priors"]:
            priors = pd.DataFrame(case["priors"].items(), columns=["parameter", "prior"])
            page.table(priors, "The priors that the fits used.", file="summary.json")
    if len(trouble := result.replicates[result.replicates["status"] != "converged"]):
        columns = ["case"] * (len(cases) > 1) + ["replicate", "status", "used", "message"]
        page.heading("Replicates without a converged fit").text(
            "Draws from a sampler are used even so, as is a search that ended on a flat ridge. To "
            "look into one, run the same command with --only and its number."
        )
        page.table(trouble[columns], file="replicates.csv")
    _method(page, summary["looks"])
    return page


def _tone(result: Recovery) -> Tone:
    if result.outcome == "failed":
        return "bad"
    return "warning" if result.summary["warnings"] else "good"


def _how_fitted(case: dict[str, Any]) -> str:
    if case["penalised"]:
        priors = f"penalised by your priors on {len(case['priors'])} of the parameters"
    elif not case["priors"]:
        priors = "without priors"
    else:
        priors = "under your own priors" if case["own_priors"] else "under substitute priors"
    quick = " Their intervals were Wald's." * (case["settings"].get("intervals") == "wald")
    return f"The fits were by {case['method']}, {priors}.{quick}"


def _side_by_side(page: Report, result: Recovery) -> None:
    counts = [
        {"case": name, "outcome": judged.outcome, "replicates": judged.replicates}
        | {"fits converged": judged.statuses["converged"]}
        | {verdict: len(judged.named(verdict)) for verdict in verdicts.VERDICTS}
        for name, judged in result._judgements.items()
    ]
    page.heading("The cases side by side")
    page.table(pd.DataFrame(counts), "How many parameters have each verdict.")
    table = result.recovery.dropna(subset="rmse")
    for what, rows in (
        ("parameters", table[table["role"] == "estimated"]),
        ("states", table[table["role"].isin(["state", "expected"])]),
    ):
        if len(rows):
            figure, shown = figures.errors_by_case(rows, list(result._judgements))
            page.figure(
                figure,
                f"Root mean square error of {what} in each case, with two Monte Carlo errors to "
                f"either side. {_selection(shown, rows['parameter'].nunique())}",
            )


def _figures(page: Report, judged: Judgement, headings: bool) -> None:
    def section(title: str) -> Report:
        return page.heading(title) if headings else page

    if count := int((judged.rows["role"] == "estimated").sum()):
        figure, shown = figures.against_truth(judged)
        section("Estimates against the truth").figure(
            figure,
            "Each point is a replicate, and should lie near the grey line. A cross is one whose "
            "95% interval missed the truth, and an open point one with no interval. Where the "
            f"truth never changes, estimates are in order of size. {_selection(shown, count)}",
        )
    if len(judged.rows["role"]):
        figure, shown = figures.coverage(judged)
        section("Coverage").figure(
            figure,
            "How often the intervals held the truth, with two Monte Carlo errors to either side. "
            "A replicate without an interval counts as a miss. "
            "The line is what they promise, and the shading the margin. "
            + _selection(shown, count or len(judged.rows["role"])),
        )
    if judged.ranks:
        figure, shown = figures.ranks(judged)
        section("Ranks").figure(
            figure,
            "The rank of the truth among a fit's draws is uniform if the fit is right. The curve "
            "is the share of ranks below each value, less the share expected, and must stay in "
            "the band. A hump means that estimates are too high, and a dip too low; up then down "
            f"means that intervals are too narrow. {_selection(shown, len(judged.ranks))}",
        )


def _selection(shown: int, count: int) -> str:
    return f"Of {count}, these are {shown}; recovery.csv has all." if shown < count else ""


def _tables(page: Report, judged: Judgement) -> None:
    rows = pd.DataFrame(judged.rows)
    table = rows[["parameter", "verdict", "truth"]].rename(columns={"truth": "mean truth"})
    for column, title in {"bias": "bias", "rmse": "RMSE"}.items():
        table[title] = _with_errors(rows, column, "{:.3g} ± {:.2g}")
    shares = {"coverage_50": "in 50%", "coverage_95": "in 95%"}
    shares |= {"spread": "spread", "contraction": "contraction"}
    for column, title in shares.items():
        table[title] = _with_errors(rows, column, "{:.2f} ± {:.2f}")
    is_parameter = rows["role"] == "estimated"
    for chosen, caption in (
        (is_parameter, "Parameters, with Monte Carlo errors."),
        (~is_parameter, "Random effects, states and derived quantities, pooled over time."),
    ):
        if chosen.any():
            page.table(table[chosen], caption, file="recovery.csv")


def _with_errors(rows: pd.DataFrame, column: str, form: str) -> list[Any]:
    return [
        ""
        if pd.isna(value)
        else form.format(value, error).removesuffix(" ± nan").replace(" ", _NO_BREAK)
        for value, error in zip(rows[column], rows[f"{column}_se"], strict=True)
    ]


def _method(page: Report, looks: list[int]) -> None:
    low, high = margins.COVERAGE_50
    repeated = (
        f" That allows for looking at the outcome after {', '.join(map(str, looks))} replicates."
    )
    page.heading("How the outcome is reached").notes(
        [
            "Passed: every parameter is shown to be within the margins below, the pooled spread to "
            f"be under {margins.MOST_POOLED_SPREAD:g}, and the share of fits that do not converge "
            f"to be under {margins.MOST_FAILED:.0%}. Failed: one of these is shown to be beyond "
            "its margin, or two parameters cannot be told apart. Undecided: neither is shown.",
            "Spread: the size of the errors over the size that the intervals imply, as a root mean "
            "square. It should be 1.",
            "Biased: the mean error is larger than the standard deviation of an estimate.",
            "Miscalibrated: 95% intervals hold the truth in less than "
            f"{margins.LEAST_COVERAGE_95:.0%} of all replicates, or 50% intervals in less than "
            f"{low:.0%} or more than {high:.0%}; the spread is outside {margins.SPREAD[0]:g} to "
            f"{margins.SPREAD[1]:g}; or the ranks are not uniform.",
            f"Weakly identified: the data remove less than {verdicts.LEAST_CONTRACTION:.0%} of the "
            "variance over the plausible range (the contraction), or more than "
            f"{verdicts.MOST_WITHOUT_INTERVAL:.0%} of the fits give no interval.",
            "Recovered: none of these, with enough replicates to show it.",
            f"Fits within the margins fail them in at most {FALSE_ALARMS:.0%} of runs, however "
            "many parameters they have, and a right model fails the test of ranks as seldom. Fits "
            f"beyond a margin pass in at most {FALSE_PASSES:.0%}." + repeated * (len(looks) > 1),
            "Recovery shows that the fit can find what the model itself simulates. It does not "
            "show that the model is true of the real system.",
        ]
    )
