"""A balanced Ecopath model as the tables and analysis file of the dynamic model."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug_ecostate.rpath.ecopath import DETRITUS, PRODUCER, Ecopath
from ecoplug_ecostate.shares import IMPORT

_YEARS = (2000, 2001)
_ANALYSIS = """\
# A start for fitting this food web. biomass.csv{and_catch} PLACEHOLDERS, made of the
# balanced values. Replace them with your own series, then choose the options below.
#
# What the dynamic model leaves out of the Ecopath model:
{left_out}
model = "ecostate"

[data]
taxa = "taxa.csv"
diet = "diet.csv"
biomass = "biomass.csv"
{tables}
[options]
absolute = []  # surveys of absolute biomass: these estimate their taxa's equilibrium
process_error = []  # taxa with long series, whose growth may vary from year to year

[fit]
method = "ml"
seed = 1
"""


def left_out(model: Ecopath) -> list[str]:
    """What the dynamic model does not carry over."""
    groups, pools = np.array(model.groups), ~model.living

    def of(chosen: np.ndarray | np.bool_, sentence: str) -> list[str]:
        names = list(groups[chosen])
        shown = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
        return [sentence.format(shown)] if names else []

    return [
        *of(
            model.living & (model.removals > 0),
            "Fishing at equilibrium ({}). The dynamic model's equilibrium is unfished: the "
            "balanced biomass stands in for it, efficiency counts predation alone, and catches "
            "then pull biomass below it. Estimate or raise the biomass of heavily fished taxa.",
        ),
        *of(
            model.discards.any(axis=1),
            "Discards ({}). They count as catch, and do not return as detritus.",
        ),
        *([_fleets_sentence(model)] if len(model.fleets) > 1 else []),
        *of(model.accumulation != 0, "Biomass accumulation ({}). Estimate initial_ratio instead."),
        *of(pools & (model.detritus_import > 0), "Imported detritus ({}). It lowers export_rate."),
        *of(pools & (model.removals > 0), "Catches of detritus ({})."),
        *of(pools & model.fate.any(axis=1), "Flows out of a pool ({}). They count as export."),
        *of(
            (model.kind > 0) & (model.kind < PRODUCER),
            "Mixotrophy ({}). Their own production counts as imported food.",
        ),
    ]


def write_analysis(model: Ecopath, folder: Path) -> None:
    groups = np.array(model.groups)
    living, eats = model.living, model.kind < PRODUCER
    kind = np.where(eats, "consumer", np.where(model.kind == DETRITUS, "detritus", "producer"))
    taxa = {
        "taxon": groups,
        "type": kind,
        "production": model.production,
        "consumption": np.where(eats, model.consumption, np.nan),
        "biomass": model.biomass,
        "unassimilated": model.unassimilated,
    }
    diet = model.eaten_diet[:, eats]
    imported = (model.imported_diet * (1 - model.kind) + model.kind)[eats]
    prey, years = pd.Index([*groups, IMPORT], name="prey"), pd.Index(_YEARS, name="year")
    tables = {
        "taxa": pd.DataFrame(taxa),
        "diet": pd.DataFrame(np.vstack([diet, imported]), prey, groups[eats]),
        "biomass": pd.DataFrame([model.biomass[living]], years[:1], groups[living]),
    }
    if (~living).any():
        sources = pd.Index(groups[living], name="taxon")
        tables["fate"] = pd.DataFrame(model.fate[living], sources, groups[~living])
    if (fished := living & (model.removals > 0)).any():
        tables["catch"] = pd.DataFrame([model.removals[fished]] * 2, years, groups[fished])
    else:
        tables["biomass"] = tables["biomass"].reindex(years).ffill()
    for name, table in tables.items():
        ep.write_csv(table, folder / f"{name}.csv")
    points = (
        textwrap.fill(sentence, 98, initial_indent="# - ", subsequent_indent="#   ")
        for sentence in left_out(model) or ["Nothing."]
    )
    text = _ANALYSIS.format(
        and_catch=" and catch.csv hold" if "catch" in tables else " holds",
        left_out="\n".join(points),
        tables="".join(f'{name} = "{name}.csv"\n' for name in ("catch", "fate") if name in tables),
    )
    (folder / "analysis.toml").write_text(text, encoding="utf-8")


def _fleets_sentence(model: Ecopath) -> str:
    return (
        f"The {len(model.fleets)} fleets. Each taxon has its own fishing rate; add the table "
        "selectivity to tie them."
    )
