"""The age-structured model's part of a report: what the data cannot tell, and effects by age."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# An interval that covers this much of what a parameter can be says little about it.
_WIDE = 0.6
_COLLINEAR = 0.7
_MOST_PANELS = 12


def remarks(fit: ep.Fit) -> list[str]:
    estimates = fit.estimates[fit.estimates["role"] == "estimated"].set_index("parameter")
    return [
        *_scale(fit.design),
        *_errors(fit.design),
        *_weak(fit.design, estimates),
        *_confounded(fit.design),
    ]


def _scale(design: ep.Design) -> list[str]:
    ages, values = design.coords["age"], design.observed["observations"].values
    sentences = [
        "Numbers at age cannot separate survival from the share of each age that the survey sees, "
        "nor fishing from natural deaths. So the intercepts are not mortality rates, and biomasses "
        "are on the survey's scale. Weight and maturity at age are assumed, not estimated, and "
        "their uncertainty is in no interval."
    ]
    growth = values[1:, 1:] / np.where(values[:-1] > 0, values[:-1], np.nan)[:, :-1]
    for place, ratios in enumerate(growth.T):
        count, total = int((ratios > 1).sum()), int(np.isfinite(ratios).sum())
        if count >= max(3, 0.1 * total) and not ages[place + 1].endswith("+"):
            sentences.append(
                f"{count} of {total} cohorts appear to grow from age {ages[place]} to "
                f"{ages[place + 1]}, so the survey is noisy or misses the younger age. Either can "
                "pass for density dependence."
            )
    return sentences


def _errors(design: ep.Design) -> list[str]:
    tied = np.array(design.coords["age"])[design.constants["is_tied"]]
    if not tied.size:
        return []
    return [
        f"At age {', '.join(tied)}, observation error is assumed to equal process error; the data "
        "did not decide that split. Try another options.observation_error to see what rests on it."
    ]


def _weak(design: ep.Design, estimates: pd.DataFrame) -> list[str]:
    ages = list(design.coords["age"])
    ranges = {f"density_dependence[{age}]": 1 if age == ages[0] else 2 for age in ages}
    ranges |= {f"coverage_bias[{age}]": 1 for age in ages}
    width = estimates["upper"] - estimates["lower"]
    sentences = []
    if wide := [name for name, most in ranges.items() if width.get(name, 0) > _WIDE * most]:
        sentences.append(
            f"The data hardly identify {', '.join(wide)}: the interval covers most of what is "
            "possible."
        )
    for name, what in (
        ("covariate_effect", "covariate effects"),
        ("process_correlation", "correlations of process errors"),
    ):
        rows = estimates[estimates.index.str.startswith(name + "[")]
        if unclear := int(((rows["lower"] < 0) & (rows["upper"] > 0)).sum()):
            sentences.append(f"The data leave the sign of {unclear} of {len(rows)} {what} open.")
    return sentences


def _confounded(design: ep.Design) -> list[str]:
    if "covariates" not in design.drivers:
        return []
    correlation = design.drivers["covariates"].used(design.timeline).corr()
    return [
        f"{correlation.index[one]} and {correlation.index[other]} vary together (correlation "
        f"{correlation.iat[one, other]:.2f}), so their separate effects are hard to tell apart."
        for one, other in np.argwhere(np.triu(correlation.abs() > _COLLINEAR, 1))
    ]


def add_sections(fit: ep.Fit, page: ep.Report) -> None:
    import pandas as pd

    design = fit.design
    page.heading("Effects by age").figure(
        _effects(fit.estimates.set_index("parameter"), design),
        "Estimates with 95% intervals. A covariate's effect is on log numbers, per unit of it.",
    )
    assumed = {name: design.constants[name] for name in ("weight", "maturity")}
    page.heading("Assumed at each age").table(
        pd.DataFrame({"age": design.coords["age"], **assumed}),
        "Weight and maturity, taken as known and the same in every year. The youngest age comes "
        f"from the spawning biomass of year t - {1 + len(design.coords.get('years_ago', ()))}.",
    )


def _effects(estimates: pd.DataFrame, design: ep.Design) -> Figure:
    ages = design.coords["age"]
    names = {
        "Density dependence": [f"density_dependence[{age}]" for age in ages],
        "Coverage bias": [f"coverage_bias[{age}]" for age in ages],
    }
    for covariate in design.coords.get("covariate", ()):
        names[f"Effect of {covariate}"] = [
            f"covariate_effect_unscaled[{age}, {covariate}]" for age in ages
        ]
    shown = [(title, estimates.reindex(rows)) for title, rows in names.items()]
    shown = [(title, rows) for title, rows in shown if rows["estimate"].count()][:_MOST_PANELS]
    figure, panels = ep.panels(len(shown), height=1.1 + 0.25 * len(ages))
    for axes, (title, rows) in zip(panels, shown, strict=True):
        labels = [f"Age {age}" for age in ages]
        ep.forest(axes, labels, rows["estimate"], rows["lower"], rows["upper"])
        ep.set_title(axes, title)
    return figure
