"""The report of ``ccm``."""

from typing import Any

import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping.figures import draw_web, skill_curves
from ecoplug_cross_mapping.inference import Settings
from ecoplug_cross_mapping.results import CrossMap
from ecoplug_cross_mapping.significance import LEVEL

MOST_PANELS = 12


def cross_map_report(result: CrossMap, settings: Settings, source: str) -> ep.Report:
    links, names = result.links, list(result.embeddings)
    inferred = links[links["inferred"]]
    lead = f"{len(inferred)} of {len(links)} possible links are inferred"
    if 0 < len(inferred) <= 6:
        lead += ": " + "; ".join(
            f"{row.cause} drives {row.effect}" for row in inferred.itertuples()
        )
    report = ep.Report(f"Cross mapping of {source}", f"{lead}.")
    report.notes(result.warnings, "warning")
    report.notes([*result.notes, *_cautions(links, settings)])

    report.heading("The inferred web")
    figure, (axes,) = ep.panels(1, height=3.6)
    draw_web(axes, names, [(r.cause, r.effect, ep.PALETTE[0]) for r in inferred.itertuples()])
    report.figure(figure, "An arrow runs from a cause to its effect.")
    report.text(_rule(settings))
    shown = links.set_index(["cause", "effect", "inferred"]).drop(columns="library_size")
    report.table(shown.dropna(axis=1, how="all"), "Every link and its tests.", file="links.csv")

    report.heading("Skill against library size")
    report.text(
        "A cause leaves its trace in its effect. So the lags of the effect can estimate the cause, "
        "and do so better as the library of past states grows. Skill is the correlation between "
        f"estimate and truth, averaged over {settings.libraries} random libraries."
    )
    if len(names) <= MOST_PANELS:
        report.figure(skill_curves(result.skill, links), "Solid curves are inferred links.")
    report.link("All curves, as skill.csv", "skill.csv")

    report.heading("Embedding")
    if not len(result.simplex):
        return report.text(f"The embedding dimension was given: {result.embeddings[names[0]]}.")
    if len(names) <= MOST_PANELS:
        report.figure(_simplex_curves(result.simplex), "Forecast skill by simplex projection.")
    chosen = result.simplex[result.simplex["chosen"]].drop(columns="chosen")
    return report.table(
        chosen, "The dimension, from 2 up, that forecasts each series best.", file="simplex.csv"
    )


def _rule(settings: Settings) -> str:
    if not settings.surrogates:
        return "A link is inferred if its skill rises and ends above Fisher's threshold."
    kept = "season and its anomalies' spectrum" if settings.period > 1 else "spectrum"
    column = "p_season" if settings.period > 1 else "p_spectrum"
    return (
        f"A link is inferred if its skill ends above Fisher's threshold, and if both that skill "
        f"({column}) and its gain from the smallest library to the largest (p_convergence) beat "
        f"those of {settings.surrogates} surrogates of the cause that keep its {kept}, at "
        f"p ≤ {LEVEL}."
    )


def _cautions(links: pd.DataFrame, settings: Settings) -> list[str]:
    cautions = [
        "Cross mapping also finds indirect links, and a shared driver or a strong one-way link "
        "can look like a two-way one. It assumes that the series have no trend."
    ]
    if not settings.surrogates:
        return cautions
    only_fisher = (links["skill"] > links["fisher_threshold"]) & ~links["inferred"]
    if only_fisher.any():
        cautions.append(
            f"Links that pass Fisher's test but not the others: {only_fisher.sum()}. That test "
            "takes the points to be independent, which seasons and autocorrelation make untrue."
        )
    return [
        *cautions,
        f"The tests are not corrected for their number: among {len(links)} links of unrelated "
        f"series, expect up to {LEVEL * len(links):.1f} to be inferred by chance.",
    ]


def _simplex_curves(simplex: pd.DataFrame) -> Any:
    figure, (axes,) = ep.panels(1)
    lines, labels = [], []
    for name, curve in simplex.groupby("series", sort=False):
        marked = list(curve["chosen"])
        lines += axes.plot(curve["embedding"], curve["skill"], "o-", markevery=marked)
        labels.append(ep.shorten(name, 24))
    axes.set(xlabel="Embedding dimension", ylabel="Skill", xticks=simplex["embedding"].unique())
    axes.legend(lines, labels, frameon=False, fontsize=8)
    return figure
