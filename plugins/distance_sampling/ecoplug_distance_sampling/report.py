"""The distance-sampling model's part of a summary and of a report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import ecoplug as ep

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Buckland et al. (2001) advise 60 to 80 detections for a detection function.
_FEWEST_DETECTIONS = 60
_EFFECTS = (
    "density_dependence",
    "harvest_effect",
    "gradient_effect",
    "climate_effect",
    "rodent_effect",
    "rodent_lag_effect",
    "climate_interaction",
    "rodent_interaction",
)


def summary(fit: ep.Fit) -> dict[str, Any]:
    estimates = fit.estimates.set_index("parameter")
    entries: dict[str, Any] = {"n_detections": len(_distances(fit))}
    if fit.summary["bayesian"] or "detection_loglik" not in estimates.index:
        return entries
    unknowns = estimates.index.str.startswith("detection_") & (estimates["role"] == "estimated")
    loglik = estimates.at["detection_loglik", "estimate"]
    return entries | {"detection_aic": float(2 * unknowns.sum() - 2 * loglik)}


def remarks(fit: ep.Fit) -> list[str]:
    found = []
    if (count := len(_distances(fit))) < _FEWEST_DETECTIONS:
        found.append(
            f"The detection function rests on only {count} detections; {_FEWEST_DETECTIONS} or "
            "more are usually advised. Its shape, and so the density, is poorly known."
        )
    if (ratio := _excess_variance(fit)) is not None:
        found.append(
            f"Counts vary {ratio:.1f} times as much as the Poisson distribution allows, so the "
            "intervals of density are too narrow. Set options.count_distribution = "
            '"negative-binomial".'
        )
    if len(fit.design.coords.get("rodent_region", ())) == 1:
        found.append(
            "Rodents are known by year alone, so their effects rest on "
            f"{len(fit.design.timeline) - 1} yearly changes, however many lines there are, and "
            "cannot be told from anything else that follows the same years."
        )
    return found


def add_sections(fit: ep.Fit, page: ep.Report, unit: str, area_unit: str) -> None:
    estimates = fit.estimates.set_index("parameter")
    if len(fit.design.timeline) == 1:
        _add_one_year(fit, page, area_unit)
    page.heading("Detection").figure(
        _detection(fit, estimates, unit),
        "The fitted chance of detection with its 95% interval, averaged over the groups present. "
        "Bars are the observed distances, scaled to the area under the curve.",
    )
    if names := [name for name in _EFFECTS if name in estimates.index]:
        figure, (axes,) = ep.panels(1, height=1 + 0.3 * len(names))
        rows = estimates.loc[names]
        ep.forest(axes, names, rows["estimate"], rows["lower"], rows["upper"])
        axes.axvline(0, color="grey", linewidth=0.8)
        page.heading("What drives density").figure(
            figure,
            "Effects on the yearly change in log density, with 95% intervals. Climate and harvest "
            "are per standard deviation, and rodents for a change from never seen to always seen.",
        )
    if names := [
        name for name in ("climate", "rodent") if f"{name}_interaction" in estimates.index
    ]:
        page.figure(
            _along_gradient(fit, names),
            "How the effects change with a line's mean climate, with 95% intervals. Ticks mark "
            "the lines.",
        )


def _add_one_year(fit: ep.Fit, page: ep.Report, area_unit: str) -> None:
    regions = fit.states[fit.states["quantity"].str.startswith("region_density[")]
    table = regions[["estimate", "lower", "upper"]].rename(columns=str.capitalize)
    table.insert(0, "Region", fit.design.coords["region"])
    page.heading("Density").table(table, f"Individuals per {area_unit}, with 95% intervals.")
    counts = fit.fitted[fit.fitted["table"] == "counts"].dropna(subset="observed")
    figure, (axes,) = ep.panels(1)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    axes.plot(counts["estimate"], counts["observed"], "o", alpha=0.7)
    axes.set(xlabel="Expected count", ylabel="Observed count")
    page.figure(figure, "Each point is a transect. On the grey line, the two counts are equal.")


def _distances(fit: ep.Fit) -> np.ndarray:
    values = fit.design.observed["distances"].values
    return values[~np.isnan(values)]


def _excess_variance(fit: ep.Fit) -> float | None:
    """Pearson's dispersion of Poisson counts, if it is beyond chance."""
    from scipy.stats import chi2

    if "overdispersion" in set(fit.estimates["parameter"]):
        return None
    rows = fit.fitted[(fit.fitted["table"] == "counts") & (fit.fitted["estimate"] > 1e-6)]
    rows = rows[rows["observed"].notna()]
    freedom = len(rows) - len(fit.design.coords.get("stratum", ()))
    statistic = float(((rows["observed"] - rows["estimate"]) ** 2 / rows["estimate"]).sum())
    return statistic / freedom if freedom > 0 and chi2.sf(statistic, freedom) < 0.05 else None


def _detection(fit: ep.Fit, estimates: pd.DataFrame, unit: str) -> Figure:
    distances, points = _distances(fit), fit.design.constants["curve_distances"]
    curve = estimates.loc[[f"detection_curve[{label}]" for label in fit.design.coords["distance"]]]
    bins = int(np.clip(round(math.sqrt(len(distances)) * 2 / 3), 4, 20))
    counts, edges = np.histogram(distances, bins, (0, max(points[-1], distances.max())))
    width = estimates.at["mean_strip_width", "estimate"]
    figure, (axes,) = ep.panels(1)
    heights = counts / len(distances) / np.diff(edges) * width
    axes.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="white")
    ep.band(axes, points, curve["estimate"], curve["lower"], curve["upper"])
    axes.set(xlabel=f"Distance ({unit})", ylabel="Chance of detection", xlim=(0, edges[-1]))
    return figure


def _along_gradient(fit: ep.Fit, names: list[str]) -> Figure:
    constants = fit.design.constants
    gradient = np.linspace(constants["gradient"].min(), constants["gradient"].max(), 50)
    means = constants["climate_mean"][constants["climate_of_line"]]
    climate = means.mean() + means.std(ddof=1) * gradient
    figure, panels = ep.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        effect, change = (
            fit.posterior[f"{name}_{term}"].to_numpy().reshape(-1, 1)
            for term in ("effect", "interaction")
        )
        ep.band(
            axes, climate, *np.quantile(effect + change * gradient, [0.5, 0.025, 0.975], axis=0)
        )
        axes.axhline(0, color="grey", linewidth=0.8)
        ticks = np.unique(means)
        axes.plot(ticks, 0 * ticks + 0.02, "|", color="grey", transform=axes.get_xaxis_transform())
        axes.set(xlabel="Mean climate of the line", ylabel=f"{name.capitalize()} effect")
    return figure
