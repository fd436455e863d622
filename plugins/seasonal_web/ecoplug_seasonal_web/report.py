"""What a reader of a fitted seasonal web must be told, and the report's own sections."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

import ecoplug as ep
from ecoplug_seasonal_web.options import Options


def remarks(fit: ep.Fit) -> list[str]:
    options = cast(Options, fit.model)
    design, found = fit.design, []
    present = ~np.isnan(design.observed["observations"].values)
    seen = np.array(design.labels("series"))[present.any(axis=0)]
    if unseen := [name for name in design.labels("species") if name not in seen]:
        found.append(
            f"No series observes {' or '.join(unseen)}. The data cannot tell an unseen species' "
            "biomass from the strength of its effects, so its trajectory and rates rest on the "
            "values that are held fixed, and on priors."
        )
    months = np.unique(design.timeline.steps[present.any(axis=1)] % 12 + 1)
    if len(months) == 1:
        found.append(
            "The data are one snapshot a year. They show only the net change over all seasons, so "
            "they cannot tell winter rates from summer rates, nor what happens between surveys. "
            "A season's estimates hold only if the fixed rates of the others are right."
        )
    elif options.view == "summer":
        found.append("Only summers are observed, so the other seasons show only as a net change.")
    if options.view == "static":
        found.append(
            "The static web is the time-weighted mean of the seasons, with process error. That "
            "choice is ours, not the paper's. The data inform only those means."
        )
    rates = fit.estimates[fit.estimates["parameter"].str.startswith(("growth[", "interaction["))]
    if held := int((rates["role"] == "fixed").sum()):
        found.append(
            f"{held} of the {len(rates)} rates are held fixed, and the intervals leave out their "
            "uncertainty."
        )
    vague = rates[(rates["role"] == "estimated") & (rates["sd"] > rates["estimate"].abs() / 3)]
    if len(vague):
        found.append(
            "Poorly determined, with an error above a third of the estimate: "
            f"{'; '.join(vague['parameter'])}."
        )
    errors = fit.estimates[fit.estimates["parameter"].str.startswith("observation_sd[")]
    if (worst := errors["estimate"].max()) > np.log(2):
        found.append(
            "The fit is loose: its worst series is typically missed by a factor of "
            f"{np.exp(worst):.1f}. If the surveys are better than that, the web is wrong."
        )
    levels = fit.estimates[fit.estimates["parameter"].str.match(r"(static_)?equilibrium\[")]
    if impossible := list(levels["parameter"][levels["estimate"] <= 0]):
        found.append(
            f"{', '.join(impossible)}: not positive. These species cannot all persist in such a "
            "season, and its leading_eigenvalue is that of a point that the web never reaches."
        )
    return found


def add_sections(fit: ep.Fit, page: ep.Report) -> None:
    import pandas as pd

    options = cast(Options, fit.model)
    if "segments" in fit.summary:
        page.heading("Segments")
        page.figure(_segments(fit), "Each segment's own fit to the series of greatest weight.")
        segments = pd.DataFrame(fit.summary["segments"])
        page.table(
            segments.rename(columns=lambda name: name.replace("_", " ")),
            "estimates.csv gives each segment's rates in a column of its own.",
        )
    if options.view == "static":
        return
    estimates = fit.estimates.set_index("parameter")["estimate"]
    species = fit.design.labels("species")
    rows = [
        [
            season,
            *(estimates[f"equilibrium[{season}, {name}]"] for name in species),
            estimates[f"leading_eigenvalue[{season}]"],
        ]
        for season in options.seasons
    ]
    page.heading("Each season's equilibrium")
    page.table(
        pd.DataFrame(rows, columns=["season", *species, "leading eigenvalue"]),
        "Where biomass would settle if a season lasted. It is stable if the eigenvalue is below 0.",
    )


def _segments(fit: ep.Fit) -> Any:
    timeline, survey = fit.design.timeline, fit.design.observed["observations"]
    lead = fit.summary["lead_series"]
    figure, (axes,) = ep.panels(1)
    observed = survey.scaling.forward(survey.values)[:, fit.design.labels("series").index(lead)]
    axes.plot(timeline.years, observed, ".", color=ep.GREY, markersize=4)
    for segment, curve in zip(fit.summary["segments"], fit.summary["lead_fits"], strict=True):
        first = timeline.labels.index(segment["first"])
        axes.plot(timeline.years[first : first + len(curve)], np.array(curve, float))
    axes.set(xlabel="Year", ylabel="Biomass", yscale="log")
    ep.set_title(axes, lead)
    return figure
