"""The model's own remarks and figures: the food web, and what drives growth and mortality."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import ecoplug as ep
from ecoplug_ecostate.scale import HIGHEST_EFFICIENCY
from ecoplug_ecostate.shares import IMPORT

if TYPE_CHECKING:
    import pandas as pd

_MOST_TAXA_SPLIT = 12
_MOST_PARTS = 5


def remarks(fit: ep.Fit) -> list[str]:
    table, found = equilibrium_table(fit), []
    is_pool = fit.design.constants["is_detritus"] > 0
    for taxon, efficiency in table["efficiency"][~is_pool].items():
        if efficiency > HIGHEST_EFFICIENCY:
            found.append(
                f"The fitted web is unbalanced: the ecotrophic efficiency of {taxon} is "
                f"{efficiency:.3g}, so its residual mortality is negative. Give its efficiency "
                "instead of its biomass, or check its production and its predators' diets."
            )
    for taxon, rate in _by_taxon(fit, "export_rate").items():
        if rate < 0:
            found.append(
                f"The export rate of {taxon} is negative ({rate:.2g} a year): more is eaten than "
                "the web supplies, so the model adds the rest in proportion to the pool's size."
            )
    return found


def equilibrium_table(fit: ep.Fit) -> pd.DataFrame:
    import pandas as pd

    names = ("equilibrium_biomass", "efficiency", "production", "consumption", "trophic_level")
    columns = {name.replace("_", " "): _by_taxon(fit, name) for name in names}
    for tracer in fit.design.coords["tracer"]:
        columns[f"share from {tracer}"] = _by_taxon(fit, "tracer_share", f"{tracer}, ")
    return pd.DataFrame(columns).rename_axis("taxon")


def add_sections(fit: ep.Fit, page: ep.Report) -> None:
    table = equilibrium_table(fit)
    page.heading("The food web")
    page.figure(
        _food_web(fit, table),
        "The unfished equilibrium. Circles grow with the log of biomass, and lines with the log "
        "of the flow from prey to predator.",
    )
    page.table(table, "Values at equilibrium; their errors are in estimates.csv.")
    if "link" not in fit.design.coords:
        return
    taxa = fit.design.coords["taxon"]
    surveyed = list(dict.fromkeys(fit.design.constants["surveyed"].tolist()))
    page.heading("Growth and mortality")
    page.text(
        f"Rates per biomass at the end of each year, for up to {_MOST_TAXA_SPLIT} surveyed taxa. "
        "Process error and fishing act besides these. states.csv has every taxon and link."
    )
    estimates = fit.states.set_index("quantity")["estimate"]
    for taxon in surveyed[:_MOST_TAXA_SPLIT]:
        figure, (left, right) = ep.panels(2, sharey=True, height=2.5)
        growth, mortality = _parts(fit, estimates, taxon)
        _stack(left, fit, growth, f"{taxa[taxon]}: growth, by prey")
        _stack(right, fit, mortality, f"{taxa[taxon]}: mortality, by predator")
        page.figure(figure, f"What feeds {taxa[taxon]}, and what eats it.")


def _by_taxon(fit: ep.Fit, name: str, before: str = "") -> pd.Series:
    taxa = list(fit.design.coords["taxon"])
    values = fit.estimates.set_index("parameter")["estimate"]
    return values.reindex([f"{name}[{before}{taxon}]" for taxon in taxa]).set_axis(taxa)


def _food_web(fit: ep.Fit, table: pd.DataFrame) -> Any:
    figure, (axes,) = ep.panels(1, height=min(4.5 + len(table) / 15, 9))
    figure.set_figwidth(9.6)
    x, y = table.iloc[:, 5].to_numpy(), table["trophic level"].to_numpy()
    biomass = table["equilibrium biomass"].to_numpy()
    flow = fit.design.constants["diet"] * biomass * table["consumption"].fillna(0).to_numpy()
    prey, predator = np.nonzero(flow > 0)
    for i, j, weight in zip(prey, predator, _log_share(flow[prey, predator]), strict=True):
        style = {"linewidth": 0.3 + 3 * weight**2, "alpha": 0.15 + 0.4 * weight}
        axes.plot(x[[i, j]], y[[i, j]], color=ep.GREY, zorder=1, **style)
    sizes = 30 + 350 * _log_share(biomass)
    axes.scatter(x, y, s=sizes, color=ep.PALETTE[5], edgecolor="white", zorder=2)
    for name, left, at, height in zip(
        table.index, x > 0.5, zip(x, y, strict=True), _spread(x, y), strict=True
    ):
        axes.annotate(
            _shorten(name, 28),
            at,
            (at[0] + (-0.03 if left else 0.03), height),
            ha="right" if left else "left",
            va="center",
            fontsize=9 if len(table) < 25 else 7,
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0},
        )
    axes.set_xlabel(
        f"Share of biomass from the source: {fit.design.coords['tracer'][0]}", parse_math=False
    )
    axes.set(ylabel="Trophic level", xlim=(-0.05, 1.05))
    axes.grid(False)
    return figure


def _spread(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Heights for labels, raised where a neighbour's is in the way."""
    gap, heights = max(np.ptp(y), 1) / (22 + len(y) / 2), y.copy()
    order = np.argsort(y, kind="stable")
    for rank, point in enumerate(order):
        below = order[:rank][abs(x[order[:rank]] - x[point]) < 0.2]
        heights[point] = max(y[point], heights[below].max(initial=-np.inf) + gap)
    return heights


def _log_share(values: np.ndarray) -> np.ndarray:
    logs = np.log(np.abs(values))
    return (logs - logs.min(initial=np.inf)) / (np.ptp(logs) or 1) if logs.size else logs


def _parts(fit: ep.Fit, estimates: pd.Series, taxon: int) -> list[list[tuple[str, np.ndarray]]]:
    """The named parts of a taxon's growth and of its mortality, over time."""
    constants, foods = fit.design.constants, [*fit.design.coords["taxon"], IMPORT]
    growth, mortality = [], []
    links = zip(
        fit.design.coords["link"], constants["link_prey"], constants["link_predator"], strict=True
    )
    for link, prey, predator in links:
        if predator == taxon:
            growth.append((foods[prey], estimates[f"growth_by_prey[{link}]"].to_numpy()))
        if prey == taxon:
            part = estimates[f"mortality_by_predator[{link}]"].to_numpy()
            mortality.append((foods[predator], part))
    for name, parts, rest in (
        ("growth", growth, "production"),
        ("mortality", mortality, "residual"),
    ):
        total = estimates[f"{name}[{foods[taxon]}]"].to_numpy()
        parts.sort(key=lambda part: -part[1].mean())
        if len(parts) > _MOST_PARTS + 1:
            parts[_MOST_PARTS:] = [("others", sum(part for _, part in parts[_MOST_PARTS:]))]
        remainder = total - sum(part for _, part in parts)
        if np.abs(remainder).max() > 1e-6 * np.abs(total).max() and (
            rest == "residual" or not parts
        ):
            parts.append((rest, remainder))
    return [growth, mortality]


def _stack(axes: Any, fit: ep.Fit, parts: Sequence[tuple[str, np.ndarray]], title: str) -> None:
    colours = _colours([*fit.design.coords["taxon"], IMPORT], [name for name, _ in parts])
    years, values = fit.design.timeline.years, [part for _, part in parts]
    areas = axes.stackplot(years, values, colors=colours, linewidth=0) if parts else []
    names = [_shorten(name, 16) for name, _ in parts]
    legend = axes.legend(
        areas[::-1], names[::-1], loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", parse_math=False)
    axes.set(xlabel="Year", ylabel="Rate per year", xlim=(years[0], years[-1]))


def _colours(taxa: list[str], names: list[str]) -> list[str]:
    """A taxon has the same colour in every panel, unless a larger part there has taken it."""
    palette, chosen = ep.PALETTE[:-1] * 2, list[str]()
    for name in names:
        if name in taxa:
            own = taxa.index(name) % (len(palette) // 2)
            chosen.append(next(colour for colour in palette[own:] if colour not in chosen))
        else:
            chosen.append("#C5CAD1" if name == "others" else ep.GREY)
    return chosen


def _shorten(label: str, length: int) -> str:
    return label if len(label) <= length else f"{label[: length - 1]}…"
