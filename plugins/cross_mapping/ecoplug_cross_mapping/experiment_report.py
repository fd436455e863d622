"""The report of ``ccm-experiment``."""

from typing import Any

import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping.figures import draw_web, skill_curves
from ecoplug_cross_mapping.results import Experiment

VIEWS = {"seasons": "All seasons", "summer": "Summer snapshots", "static": "Static web"}
_RIGHT, _WRONG = ep.PALETTE[:2]


def experiment_report(result: Experiment) -> ep.Report:
    links = result.links
    first = links[links["view"] == "seasons"]
    true, absent = int(first["true"].sum()), int((~first["true"]).sum())
    scores = scorecard(links)
    lead = " ".join(
        f"{row.view}: {row.found} of {true} true links are inferred, and {row.false} of {absent} "
        "that do not exist."
        for row in scores.itertuples()
    )
    report = ep.Report(f"Cross mapping of {result.runs} simulations of a known web", lead)
    report.notes(result.warnings, "warning").notes(
        [
            "A link is inferred, by the paper's rule, if its mean skill rises with the library "
            "and ends above Fisher's threshold.",
            "A true link is a direct one in some season. Cross mapping also responds to indirect "
            "links and to the shared season, so the columns with surrogates keep only the links "
            "that, in most runs, also beat surrogates with the same season and spectrum.",
            "The static web is the time-weighted mean of the seasons, with process error. That "
            "choice is ours: the paper's supplement gives no rates for it.",
        ]
    )
    report.table(scores.rename(columns=lambda name: name.replace("_", " ")), "Links by view.")
    report.figure(
        _webs(links), "Arrows run from cause to effect. Blue links are true, and orange ones false."
    )
    for view, title in VIEWS.items():
        own, skill = links[links["view"] == view], result.skill[result.skill["view"] == view]
        report.heading(title)
        if len(skill):
            report.figure(skill_curves(skill, own), "Mean skill. Solid curves are inferred links.")
        report.table(own.drop(columns="view"), "True and inferred links.", file="links.csv")
    return report


def scorecard(links: pd.DataFrame) -> pd.DataFrame:
    strict = links["inferred"] & (links["beats_surrogates"] > 0.5)
    counts = {
        "found": links["inferred"] & links["true"],
        "missed": ~links["inferred"] & links["true"],
        "false": links["inferred"] & ~links["true"],
        "found_with_surrogates": strict & links["true"],
        "false_with_surrogates": strict & ~links["true"],
    }
    return pd.DataFrame(counts).groupby(links["view"].map(VIEWS), sort=False).sum().reset_index()


def _webs(links: pd.DataFrame) -> Any:
    names = list(links["effect"].unique())
    shown = {"The true web": links[(links["view"] == "seasons") & links["true"]]} | {
        title: links[(links["view"] == view) & links["inferred"]] for view, title in VIEWS.items()
    }
    figure, panels = ep.panels(len(shown), height=3.4)
    for (title, rows), axes in zip(shown.items(), panels, strict=True):
        arrows = [(r.cause, r.effect, _RIGHT if r.true else _WRONG) for r in rows.itertuples()]
        draw_web(axes, names, arrows)
        ep.set_title(axes, title)
    return figure
