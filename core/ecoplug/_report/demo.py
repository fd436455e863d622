"""The page that links the steps of the demo."""

from ecoplug._comparison.result import Comparison
from ecoplug._page.page import Report
from ecoplug._pieces.model import Fit
from ecoplug._recovery.result import Recovery
from ecoplug._report import scenario, scenario_figures
from ecoplug._scenarios.result import Projection


def demo_report(
    subject: str,
    fit: Fit,
    comparison: Comparison,
    projection: Projection | None,
    recovery: Recovery,
) -> Report:
    page = Report("A tour of ecoplug", f"{subject}. Every step below uses one analysis file.")
    page.link("The analysis file", "analysis.toml")

    page.heading("Fit").text("ecoplug fit analysis.toml --out fit")
    page.notes(fit.summary["messages"][:1]).notes(fit.summary["warnings"], "warning")
    page.link("The report of the fit", "fit/report.html")

    page.heading("Does it forecast better than its rivals?")
    page.text("ecoplug compare *.toml --method ml --out compare")
    page.notes([comparison.summary["verdict"]])
    page.table(comparison.scores[["model", "log_score", "crps", "coverage", "weight"]])
    page.link("The report of the comparison", "compare/report.html")

    if projection is not None:
        page.heading("What if?").text("ecoplug scenario fit --out scenario")
        page.notes(scenario.described(projection))
        names = [name for name, changes in projection.summary["scenarios"].items() if changes]
        page.figure(
            scenario_figures.trajectories(
                fit, projection, names, scenario.main_series(fit, projection)
            ),
            "The past under each scenario, with 95% intervals. The dashed line is the fit.",
        )
        page.link("The report of the scenarios", "scenario/report.html")

    page.heading("Can this survey find the model's parameters?")
    page.text(
        "ecoplug recover analysis.toml --method ml --set fit.starts=1 --set fit.intervals=wald "
        f"--replicates {recovery.summary['replicates']} --out recover"
    )
    page.notes([recovery.summary["verdict"]])
    page.link("The report of the recovery test", "recover/report.html")
    return page
