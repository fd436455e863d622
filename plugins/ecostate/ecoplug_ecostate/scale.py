"""What sets each taxon's scale, and whether the web balances at the given values."""

import math
from typing import Any

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_ecostate.equilibrium import solve_equilibrium
from ecoplug_ecostate.shares import predators_of
from ecoplug_ecostate.web import Web

HIGHEST_EFFICIENCY = 1 + 1e-6


def set_scale(web: Web, surveyed: np.ndarray, efficiency: float | None) -> Web:
    """Give every taxon a biomass or an efficiency. ``surveyed`` holds absolute surveys' means."""
    neither = np.isnan(web.biomass) & np.isnan(web.efficiency)
    biomass = np.where(neither, surveyed, web.biomass)
    neither &= np.isnan(biomass)
    fallback = np.where(web.kind == "detritus", efficiency or 1.0, efficiency or np.nan)
    faults = [
        f"{web.places[i]}: neither biomass nor efficiency is given. Give one, name its survey in "
        "options.absolute, or set options.efficiency for all such taxa."
        for i in np.flatnonzero(neither & np.isnan(fallback))
    ]
    if not faults and np.isnan(biomass).all():
        faults.append(
            f"{web.places[0].rpartition(', row')[0]}: no taxon has a biomass, so nothing sets the "
            "scale of the web. Give the biomass of at least its top predators."
        )
    if faults:
        raise ep.InputError(*faults)
    return attrs.evolve(
        web, biomass=biomass, efficiency=np.where(neither, fallback, web.efficiency)
    )


def constants_of(web: Web) -> dict[str, np.ndarray]:
    """What the equilibrium needs besides parameters."""
    return {
        "biomass_is_given": np.isfinite(web.biomass).astype(float),
        "is_detritus": (web.kind == "detritus").astype(float),
        "diet": web.diet,
        "fate": web.fate,
        "unassimilated": web.unassimilated,
    }


def check_balance(web: Web, guessed: np.ndarray, tables: ep.Tables) -> dict[str, Any]:
    """The equilibrium at the given values. A biomass that is only ``guessed`` may be too low."""
    solved = np.isnan(web.biomass)
    # A solved biomass rests on that of a predator, and so on up to one that is given.
    supported = ~solved
    for _ in web.taxa:
        supported = supported | (web.diet @ supported > 0)
    if faults := [
        f"{web.places[i]}: no taxon of known scale eats it, so an efficiency cannot set its "
        "biomass. Give its biomass instead."
        for i in np.flatnonzero(~supported)
    ]:
        raise ep.InputError(*faults)
    values = {
        "equilibrium_biomass": web.biomass,
        "efficiency": web.efficiency,
        "production": web.production,
        "consumption": web.consumption,
    }
    try:
        equilibrium = solve_equilibrium(np, values | constants_of(web))
        impossible = ~(equilibrium["equilibrium_biomass"] > 0)
    except np.linalg.LinAlgError:
        impossible = solved
    if impossible.any():
        raise ep.InputError(
            f"No positive biomass balances {', '.join(web.names(impossible))}: through cannibalism "
            "or a loop in the diet, some of them eat at least what they produce. Lower those "
            "shares of the diet, or raise their production or efficiency."
        )
    efficiency = equilibrium["efficiency"]
    for i in np.flatnonzero((efficiency > HIGHEST_EFFICIENCY) & (web.kind != "detritus")):
        problem = (
            f"{web.places[i]}: its ecotrophic efficiency is {efficiency[i]:.4g}: more of it is "
            f"eaten than it produces, by {predators_of(i, equilibrium['predation'], web.taxa)}."
        )
        if guessed[i]:
            tables.note(f"{problem} That is at its surveys' mean, where the fit only starts.")
        else:
            faults.append(f"{problem} Raise its biomass or production, or lower what they eat.")
    if faults:
        raise ep.InputError(*faults)
    return equilibrium


def stable_substeps(web: Web, equilibrium: dict[str, Any]) -> int:
    """Enough substeps for the fastest turnover and predator-prey cycle near the equilibrium."""
    turnover = np.where(web.kind == "consumer", web.production, 0)
    turnover += (web.kind == "detritus") * equilibrium["predation"].sum(axis=1)
    turnover += equilibrium["export_rate"]
    cycles = np.sqrt(equilibrium["predation"] * web.diet * web.production)
    # A decay need only be stable, as it is up to 2.8 a substep. A cycle must be followed closely.
    return 5 * math.ceil(max(turnover.max() / 2, cycles.max() / 1.1, 10) / 5)
