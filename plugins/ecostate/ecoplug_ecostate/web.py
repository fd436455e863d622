"""The food web: the tables taxa, diet and fate as checked arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_ecostate.shares import IMPORT, ROUNDING, aligned, diet_faults

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_UNASSIMILATED = 0.2
DEFAULT_TURNOVER = 0.5


@attrs.frozen(kw_only=True, eq=False)
class Web:
    """Arrays over the taxa in use. ``biomass`` and ``efficiency`` are NaN where not given."""

    taxa: list[str]
    left_out: list[str]
    places: list[str]  # each taxon's row, for messages
    kind: np.ndarray
    production: np.ndarray
    consumption: np.ndarray
    biomass: np.ndarray
    efficiency: np.ndarray
    unassimilated: np.ndarray
    diet: np.ndarray  # (prey, predator)
    imported: np.ndarray
    fate: np.ndarray  # (source, pool), over all taxa

    def positions(
        self, names: Iterable[str], where: str, note: Callable[[str], None] | None = None
    ) -> np.ndarray:
        """Each name's position, or -1 for a taxon that ``options.taxa`` leaves out."""
        found = np.array(
            ep.match_labels(
                names, [*self.taxa, *self.left_out], where=where, kind="taxon", note=note
            ),
            int,
        )
        return np.where(found < len(self.taxa), found, -1)

    def mask(self, names: Iterable[str], where: str) -> np.ndarray:
        return np.isin(np.arange(len(self.taxa)), self.positions(names, where))

    def names(self, chosen: np.ndarray) -> list[str]:
        return [self.taxa[position] for position in np.arange(len(self.taxa))[chosen]]

    @property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The prey and the predator of each link. Imports are the prey after the last taxon."""
        prey, predator = np.nonzero(np.vstack([self.diet, self.imported]))
        return prey, predator

    @property
    def link_labels(self) -> list[str]:
        foods = [*self.taxa, IMPORT]
        return [f"{foods[i]}, {self.taxa[j]}" for i, j in zip(*self.links, strict=True)]


def read_web(tables: ep.Tables, chosen: Sequence[str] | None, rescale: bool) -> Web:
    """The web of the chosen taxa, in the order of their table."""
    source = tables["taxa"].attrs["source"]
    table = tables["taxa"].reindex(
        columns=[
            "taxon",
            "type",
            "production",
            "consumption",
            "biomass",
            "efficiency",
            "unassimilated",
        ]
    )
    taxa = list(table["taxon"])
    places = [f"{source}, row {row} ({taxon})" for row, taxon in table["taxon"].items()]
    kind = _kinds(table, tables, source)
    kept = np.ones(len(taxa), bool)
    if chosen is not None:
        positions = ep.match_labels(chosen, taxa, where="options.taxa", kind="taxon")
        kept = np.isin(np.arange(len(taxa)), positions)
    if not kept.any():
        raise ep.InputError(f"{source}: no taxon is in use. List some there, and in options.taxa.")
    if faults := [
        f"{places[i]}: {fault}"
        for i in np.flatnonzero(kept)
        for fault in _faults(table.iloc[i], kind[i])
    ]:
        raise ep.InputError(*faults)
    diet, imported = _diet(tables, taxa, kind, kept, rescale)
    table = table[kept]
    return Web(
        taxa=list(table["taxon"]),
        left_out=[taxa[i] for i in np.flatnonzero(~kept)],
        places=[places[i] for i in np.flatnonzero(kept)],
        kind=kind[kept],
        production=table["production"].fillna(DEFAULT_TURNOVER).to_numpy(float),
        consumption=table["consumption"].fillna(0).to_numpy(float),
        biomass=table["biomass"].to_numpy(float),
        efficiency=table["efficiency"].to_numpy(float),
        unassimilated=table["unassimilated"].fillna(DEFAULT_UNASSIMILATED).to_numpy(float),
        diet=diet,
        imported=imported,
        fate=_fate(tables, taxa, kind, kept)[np.ix_(kept, kept)],
    )


def _kinds(table: pd.DataFrame, tables: ep.Tables, source: str) -> np.ndarray:
    if table["type"].notna().all():
        return table["type"].to_numpy(str)
    is_pool = ["detritus" in ep.label_key(taxon) for taxon in table["taxon"]]
    kind = np.where(table["consumption"] > 0, "consumer", np.where(is_pool, "detritus", "producer"))
    taken = (
        f"{taxon} as {k}" for taxon, k in zip(table["taxon"], kind, strict=True) if k != "consumer"
    )
    tables.note(
        f"{source} has no column type. Took {', '.join(taken) or 'every taxon as consumer'}, "
        "going by names and consumption."
    )
    return kind


def _faults(row: pd.Series, kind: str) -> Iterable[str]:
    if ep.label_key(row["taxon"]) == ep.label_key(IMPORT):
        yield f"{IMPORT} is the diet's row for food from outside. Rename the taxon."
    if row["production"] == 0 or (np.isnan(row["production"]) and kind != "detritus"):
        yield "production is blank or 0. Give its production per biomass and year."
    if kind == "consumer" and not row["consumption"] > 0:
        yield "consumption is blank or 0. Give this consumer's consumption per biomass and year."
    if kind != "consumer" and row["consumption"] > 0:
        yield f"consumption is {row['consumption']:g}, but its type is {kind}. Leave it blank."
    if row["biomass"] >= 0 and row["efficiency"] >= 0:
        yield (
            f"both biomass ({row['biomass']:g}) and efficiency ({row['efficiency']:g}) are given. "
            "Leave one blank: it is solved from the other."
        )
    elif row["biomass"] == 0:
        yield "biomass is 0. Give a positive biomass, or remove the taxon."
    elif row["efficiency"] == 0:
        yield "an efficiency of 0 cannot set its scale. Give its biomass instead."


def _diet(
    tables: ep.Tables, taxa: list[str], kind: np.ndarray, kept: np.ndarray, rescale: bool
) -> tuple[np.ndarray, np.ndarray]:
    source = tables["diet"].attrs["source"]
    whole = aligned(tables["diet"], [*taxa, IMPORT], taxa, ("prey", "predator"), tables.note)[
        :, kept
    ]
    names, eats = [taxa[i] for i in np.flatnonzero(kept)], kind[kept] == "consumer"
    remedy = f"Correct them, put the rest in a row {IMPORT}, or set options.rescale_diet = true."
    diet, imported = whole[:-1][kept], whole[-1]
    dropped = whole[:-1][~kept].sum(axis=0)
    if not rescale:
        imported = imported + dropped
    shares = np.vstack([diet, imported])
    if faults := diet_faults(shares, names, eats, source, None if rescale else remedy):
        raise ep.InputError(*faults)
    if dropped.any() and not rescale:
        tables.note("Prey that options.taxa leaves out count as imported food.")
    totals = np.where(eats, shares.sum(axis=0), 1)
    if off := [f"{names[j]} ({totals[j]:.4g})" for j in np.flatnonzero(abs(totals - 1) > 1e-6)]:
        tables.note(f"{source}: rescaled these diets to sum to 1: {', '.join(off)}.")
    return diet / totals, imported / totals


def _fate(tables: ep.Tables, taxa: list[str], kind: np.ndarray, kept: np.ndarray) -> np.ndarray:
    is_pool = kind == "detritus"
    pools = [taxa[i] for i in np.flatnonzero(is_pool)]
    if "fate" not in tables:
        if (is_pool & kept).sum() > 1:
            raise ep.InputError(
                f"There are several detritus pools ({', '.join(pools)}). Add the table fate to "
                "[data]: the share of each taxon's waste (rows) that reaches each pool (columns)."
            )
        return np.outer(~is_pool, is_pool).astype(float)
    source = tables["fate"].attrs["source"]
    fate = np.zeros((len(taxa), len(taxa)))
    fate[:, is_pool] = aligned(tables["fate"], taxa, pools, ("taxon", "detritus pool"), tables.note)
    listed, totals = set(map(ep.label_key, tables["fate"].index)), fate.sum(axis=1)
    faults = []
    for i in np.flatnonzero(kept):
        place = f"{source}, row {taxa[i]!r}"
        if is_pool[i] and totals[i]:
            faults.append(f"{place}: flows between detritus pools are not modelled. Remove it.")
        elif totals[i] > 1 + ROUNDING:
            faults.append(f"{place}: the shares sum to {totals[i]:.4g}. Lower them to 1 or less.")
        elif not is_pool[i] and ep.label_key(taxa[i]) not in listed:
            faults.append(f"{place} is missing. Add it, with zeros if its waste leaves the system.")
    if faults:
        raise ep.InputError(*faults)
    return fate / np.maximum(totals, 1)[:, None]
