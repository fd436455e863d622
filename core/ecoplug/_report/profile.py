"""The report of a profile likelihood."""

from ecoplug._diagnostics.profile import DROP_95, Profile
from ecoplug._page.page import Report, Tone


def profile_report(result: Profile) -> Report:
    summary = result.summary
    tone: Tone = "warning" if summary["warnings"] else "good"
    page = Report(
        f"Profile likelihood of {summary['parameter']}",
        summary["verdict"],
        tone if summary["converged"] else "bad",
    )
    page.notes(summary["warnings"], "warning")
    page.heading("The profile").figure(
        result.plot(),
        "At each value, the best fit that the other parameters allow. The black point is the "
        f"estimate. Values above the dashed line, {DROP_95:.2f} below the maximum, are in the 95% "
        "interval. The Wald interval is right only if the curve is a parabola.",
    )
    page.text(
        "The interval in estimates.csv may be wider. On a short series a profile is a little too "
        "narrow, so the fit widens it, as Student's t widens a normal interval, and further "
        "where draws from the likelihood go beyond it."
    )
    return page.heading("Values").table(result.curve, file="profile.csv")
