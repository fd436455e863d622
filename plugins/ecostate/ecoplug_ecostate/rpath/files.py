"""Rpath's model and diet tables as a checked `Ecopath`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep
from ecoplug_ecostate.rpath import headings
from ecoplug_ecostate.rpath.ecopath import DETRITUS, FLEET, PRODUCER, Ecopath, complete_rates
from ecoplug_ecostate.shares import IMPORT, ROUNDING, aligned, diet_faults
from ecoplug_ecostate.tables import DIET

if TYPE_CHECKING:
    import pandas as pd
    from pandera.pandas import Check

_STANZA_HEADINGS = {"stgroupnum", "stanzanum", "stanzagroup", "nstanzas", "vbgf_ksp", "leading"}
_NO_STANZAS = (
    "Multi-stanza groups are not supported. Merge each one's stanzas into one group, or run "
    "rpath.stanzas() in R and enter each stanza's Biomass, PB and QB as a group of its own."
)


def _number(name: str, minimum: float | None = 0, maximum: float | None = None) -> ep.Column:
    return ep.Column(name, "number", blank=True, minimum=minimum, maximum=maximum)


def _type_checks() -> list[Check]:
    from pandera.pandas import Check

    return [
        Check(
            lambda kind: kind.between(0, PRODUCER) | kind.isin([DETRITUS, FLEET]),
            error="is unknown. Use 0 (consumer), 1 (producer), a share between them (mixotroph), "
            "2 (detritus) or 3 (fleet).",
        )
    ]


MODEL = ep.RecordTable(
    "model",
    "Rpath's model parameters.",
    (
        ep.Column("Group", "label"),
        ep.Column("Type", "number", checks=_type_checks),
        *map(_number, ("Biomass", "PB", "QB")),
        _number("EE", maximum=1),
        _number("ProdCons"),
        _number("BioAcc", minimum=None),
        _number("Unassim", maximum=1),
        _number("DetInput"),
    ),
    unique=("Group",),
    extra=True,
)


def read_rpath(
    model: ep.Source, diet: ep.Source, rescale: bool
) -> tuple[Ecopath, list[str], list[str]]:
    """The model, notes on how it was read, and warnings."""
    try:
        reading = MODEL.read(model)
    except ep.InputError:
        _refuse_stanza_file(model)
        raise
    diet_reading = DIET.read(diet)
    table, source = reading.content, reading.source
    notes = [*reading.notes, *diet_reading.notes]
    kind = table["Type"].to_numpy(float)
    warnings = [*reading.warnings, *diet_reading.warnings]
    is_fleet, further = kind == FLEET, _further(table, source, notes, warnings)
    _check_further(table, further, source)
    groups, rows = list(table["Group"][~is_fleet]), table[~is_fleet]
    pools, fleets = (kind == DETRITUS).sum(), is_fleet.sum()
    fate, landings, discards = np.split(
        further.fillna(0).to_numpy(float), [pools, pools + fleets], 1
    )
    shares = _diet(diet_reading.content, groups, kind[~is_fleet] < PRODUCER, rescale, notes)
    ecopath = Ecopath(
        groups=tuple(groups),
        fleets=tuple(table["Group"][is_fleet]),
        kind=kind[~is_fleet],
        biomass=rows["Biomass"].to_numpy(float),
        production=rows["PB"].to_numpy(float),
        consumption=rows["QB"].to_numpy(float),
        efficiency=rows["EE"].to_numpy(float),
        growth_efficiency=rows["ProdCons"].where(rows["ProdCons"] > 0).to_numpy(float),
        accumulation=rows["BioAcc"].to_numpy(float),
        unassimilated=rows["Unassim"].fillna(0).to_numpy(float),
        detritus_import=rows["DetInput"].fillna(0).to_numpy(float),
        diet=shares[:-1],
        imported_diet=shares[-1],
        fate=fate[~is_fleet],
        discard_fate=fate[is_fleet],
        landings=landings[~is_fleet],
        discards=discards[~is_fleet],
    )
    completed = complete_rates(ecopath)
    if faults := [
        f"{source}, row {rows.index[group]} ({groups[group]}): {fault}"
        for group in range(len(groups))
        for fault in _faults(completed, group)
    ]:
        raise ep.InputError(*faults)
    if np.isnan(ecopath.biomass[ecopath.living]).all():
        raise ep.InputError(f"{source}: no living group has a Biomass. Give at least one.")
    if blank := list(rows["Group"][rows["Unassim"].isna() & (rows["Type"] < PRODUCER)]):
        notes.append(f"{source}: took a blank Unassim as 0 for {', '.join(blank)}.")
    return ecopath, notes, warnings


def _refuse_stanza_file(source: ep.Source) -> None:
    if stanza := _STANZA_HEADINGS & set(map(ep.label_key, ep.read_frame(source).columns)):
        raise ep.InputError(
            f"{source.name or source.path}: {min(stanza)} is a stanza column. {_NO_STANZAS}"
        )


def _further(
    table: pd.DataFrame, source: str, notes: list[str], warnings: list[str]
) -> pd.DataFrame:
    """The fate in each pool, then each fleet's landings, then its discards."""
    further = table.iloc[:, len(MODEL.columns) :]
    if stanza := _STANZA_HEADINGS & set(map(ep.label_key, further.columns)):
        raise ep.InputError(f"{source}: {min(stanza)} is a stanza column. {_NO_STANZAS}")
    pools, fleets = (list(table["Group"][table["Type"] == kind]) for kind in (DETRITUS, FLEET))
    names = list(further.columns)
    columns, by_position = headings.assign(names, pools, fleets, source)
    if guessed := [f"{names[column]!r} as {role}" for role, column in by_position.items()]:
        warnings.append(
            f"{source}: these headings name no pool or fleet, so they were read by position: "
            f"{', '.join(guessed)}. Head each as Rpath does, as in Detritus, Trawlers and "
            "Trawlers.disc."
        )
    if spare := [repr(name) for column, name in enumerate(names) if column not in columns.values()]:
        notes.append(
            f"{source}: left out {', '.join(spare)}, which is no pool's or fleet's column."
        )
    return further.iloc[:, list(columns.values())]


def _check_further(table: pd.DataFrame, further: pd.DataFrame, source: str) -> None:
    pools = (table["Type"] == DETRITUS).sum()
    faults = [
        f"{source}, row {further.index[row]}, column {further.columns[column]!r}: "
        f"{further.to_numpy()[row, column]:g} is negative. Give 0 or more."
        for row, column in np.argwhere(further.to_numpy(float) < 0)
    ]
    totals = further.iloc[:, :pools].sum(axis=1)
    faults += [
        f"{source}, row {row} ({table['Group'][row]}): its detritus fates sum to {total:.4g}. "
        "Lower them to 1 or less."
        for row, total in zip(table.index, totals, strict=True)
        if total > 1 + ROUNDING
    ]
    if faults:
        raise ep.InputError(*faults)


def _diet(
    table: pd.DataFrame, groups: list[str], eats: np.ndarray, rescale: bool, notes: list[str]
) -> np.ndarray:
    source = table.attrs["source"]
    shares = aligned(table, [*groups, IMPORT], groups, ("prey", "predator"), notes.append)
    remedy = f"Correct them, put the rest in the row {IMPORT}, or pass --rescale-diet."
    if faults := diet_faults(shares, groups, eats, source, None if rescale else remedy):
        raise ep.InputError(*faults)
    # Sums that are 1 to six digits stay as they are, so that results equal Rpath's.
    totals = shares.sum(axis=0)
    off = eats & (abs(totals - 1) > 1e-6)
    if named := [f"{groups[j]} ({totals[j]:.6g})" for j in np.flatnonzero(off)]:
        notes.append(f"{source}: rescaled these diets to sum to 1: {', '.join(named)}.")
    return shares / np.where(off, totals, 1)


def _faults(model: Ecopath, group: int) -> Iterator[str]:
    values = {
        "Biomass": model.biomass[group],
        "PB": model.production[group],
        "EE": model.efficiency[group],
    }
    if values["Biomass"] == 0 or values["PB"] == 0:
        yield "Biomass or PB is 0. Give a positive value, or leave it blank to have it solved."
    if not model.living[group]:
        return
    blank = [name for name, value in values.items() if np.isnan(value)]
    if len(blank) > 1:
        yield (
            f"{' and '.join(blank)} are blank, and only one can be solved. Give the others."
            + (f" If this is a stanza: {_NO_STANZAS}" if "PB" in blank else "")
        )
    elif not blank and np.isfinite(model.accumulation[group]):
        yield (
            f"both Biomass ({values['Biomass']:g}) and EE ({values['EE']:g}) are given. Leave one "
            "blank, or else PB or BioAcc, to have it solved."
        )
    elif blank != ["EE"] and blank and values["EE"] == 0:
        yield f"an EE of 0 cannot set its {blank[0]}. Give that instead."
    elif np.isnan(model.consumption[group]) and np.isnan(model.growth_efficiency[group]):
        yield "QB and ProdCons are both blank. Give one."
