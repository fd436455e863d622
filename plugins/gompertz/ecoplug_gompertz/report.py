"""The Gompertz model's part of a report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def remarks(fit: ep.Fit) -> list[str]:
    if "leading_eigenvalue" not in fit.posterior:
        return []
    unstable = float((fit.posterior["leading_eigenvalue"] >= 1).mean())
    if unstable < 0.025:
        return []
    return [
        f"The community may be unstable: the leading eigenvalue is 1 or more in {unstable:.0%} of "
        "the draws. Those have no long-run effects, and their forecasts widen without limit."
    ]


def add_sections(fit: ep.Fit, page: ep.Report) -> None:
    estimates = fit.estimates.set_index("parameter")
    species = list(fit.design.coords["species"])
    estimated = estimates.index[estimates["role"] == "estimated"]
    if 1 < len(species) <= 20 and estimated.str.startswith("interaction[").any():
        names = [f"interaction[{a}, {b}]" for a in species for b in species]
        page.heading("Interactions").figure(
            _matrix(estimates.reindex(names), species),
            "The effect of each column's species, one step earlier, on each row's. Bold values "
            "have a 95% interval that excludes 0; an empty cell is not in the model.",
        )
    if covariates := list(fit.design.coords.get("covariate", ()))[:12]:
        page.heading("Direct and indirect effects").figure(
            _effects(estimates, species, covariates),
            "The effect of each covariate, with its 95% interval: at once, and one step later "
            "through the other species. For standardised data, in standard deviations of the "
            "species per standard deviation of the covariate. Long-run effects are in "
            "estimates.csv.",
        )


def _matrix(rows: pd.DataFrame, species: list[str]) -> Figure:
    size = len(species)
    values = rows["estimate"].to_numpy().reshape(size, size)
    clear = ((rows["lower"] > 0) | (rows["upper"] < 0)).to_numpy().reshape(size, size)
    figure, (axes,) = ep.panels(1, height=1.2 + 0.45 * size)
    reach = 1.6 * np.nanmax(np.abs(values)) or 1.0
    axes.pcolormesh(values, cmap="RdBu", vmin=-reach, vmax=reach, edgecolors="white")
    for row, column in np.argwhere(~np.isnan(values)):
        weight = "bold" if clear[row, column] else "normal"
        text = f"{values[row, column]:.2f}"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", weight=weight)
    middles = np.arange(size) + 0.5
    axes.set_xticks(middles, species, rotation=0 if size <= 6 else 90)
    axes.set_yticks(middles, species)
    axes.set(xlabel="Effect of", ylabel="On", ylim=(size, 0))
    axes.grid(False)
    return figure


def _effects(estimates: pd.DataFrame, species: list[str], covariates: list[str]) -> Figure:
    figure, panels = ep.panels(len(covariates), sharey=True, height=1.2 + 0.35 * len(species))
    places = np.arange(len(species))
    for axes, covariate in zip(panels, covariates, strict=True):
        for kind, shift, colour in zip(
            ("direct", "indirect"), (-0.14, 0.14), ep.PALETTE, strict=False
        ):
            rows = estimates.reindex([f"{kind}_effect[{name}, {covariate}]" for name in species])
            axes.hlines(places + shift, rows["lower"], rows["upper"], color=colour)
            axes.plot(rows["estimate"], places + shift, "o", color=colour, label=kind)
        axes.axvline(0, color="grey", linewidth=0.8)
        axes.set_yticks(places, species)
        axes.set(title=covariate, xlabel="Effect", ylim=(len(species) - 0.5, -0.5))
    panels[-1].legend()
    return figure
