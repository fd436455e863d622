"""The static Ecopath mass balance, with the conventions of Rpath (Lucey et al. 2020).

Each living group's used production equals what is eaten, caught or accumulated::

    biomass * production * efficiency = predation + landings + discards + accumulation

which is linear in the one value that the group leaves unknown. Unlike the equilibrium of the
dynamic model, this balance includes fishing and accumulation.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

CONSUMER, PRODUCER, DETRITUS, FLEET = 0, 1, 2, 3

# What Rpath assumes for a detritus pool that gives neither a biomass nor a turnover rate.
DEFAULT_DETRITUS_TURNOVER = 0.5


@attrs.frozen(eq=False)
class Ecopath:
    """An Ecopath model over groups (fleets apart). NaN marks an unknown."""

    groups: tuple[str, ...]
    fleets: tuple[str, ...]
    kind: Floats  # Rpath's Type; between 0 and 1, a mixotroph's share of primary production
    biomass: Floats
    production: Floats
    consumption: Floats
    efficiency: Floats
    growth_efficiency: Floats  # production over consumption
    accumulation: Floats
    unassimilated: Floats
    detritus_import: Floats
    diet: Floats  # (prey, predator)
    imported_diet: Floats
    fate: Floats  # (group, pool)
    discard_fate: Floats  # (fleet, pool)
    landings: Floats  # (group, fleet)
    discards: Floats  # (group, fleet)

    @property
    def living(self) -> NDArray[np.bool_]:
        return self.kind < DETRITUS

    @property
    def removals(self) -> Floats:
        return (self.landings + self.discards).sum(axis=1)

    @property
    def eaten_diet(self) -> Floats:
        """The diet, less the share of a mixotroph's intake that is its own production."""
        return self.diet * np.clip(1 - self.kind, 0, 1)

    @property
    def flows(self) -> Floats:
        """The mass of each prey (row) that each predator (column) eats in a year."""
        return self.eaten_diet * np.nan_to_num(self.biomass * self.consumption)


def complete_rates(model: Ecopath) -> Ecopath:
    """Fill in production or consumption from the other and their ratio."""
    production = _fill(model.production, model.consumption * model.growth_efficiency)
    consumption = _fill(model.consumption, production / model.growth_efficiency)
    eats = model.kind < PRODUCER
    return attrs.evolve(model, production=production, consumption=np.where(eats, consumption, 0))


def balance(model: Ecopath) -> Ecopath:
    """Solve for every unknown. Raises `numpy.linalg.LinAlgError` if they are not determined."""
    return _balance_detritus(_balance_living(complete_rates(model)))


def trophic_levels(model: Ecopath) -> Floats:
    """One more than the mean level of a group's prey, where imports count as its local prey do."""
    local = model.eaten_diet / np.where(model.imported_diet < 1, 1 - model.imported_diet, 1)
    return np.linalg.solve(np.eye(len(local)) - local.T, np.ones(len(local)))


def _balance_living(model: Ecopath) -> Ecopath:
    living = model.living
    factors = np.stack([model.biomass, model.production, model.efficiency])
    unknown = np.isnan(factors) & living
    gives_all = ~unknown.any(axis=0)  # then its accumulation is the unknown
    used = np.nanprod(factors, axis=0)
    # A consumption still blank is the unknown production over the growth efficiency.
    follows_production = np.isnan(model.consumption)
    consumption = _fill(model.consumption, 1 / model.growth_efficiency)
    flows = model.eaten_diet * _fill(model.biomass, 1) * consumption
    scales_with_unknown = unknown[0] | follows_production

    coefficients = np.diag(np.where(gives_all, -1, used)) - flows * scales_with_unknown
    known = model.removals + flows @ ~scales_with_unknown
    known += np.where(gives_all, -used, np.nan_to_num(model.accumulation))
    solution = np.zeros(len(living))
    solution[living] = np.linalg.solve(coefficients[np.ix_(living, living)], known[living])
    biomass, production, efficiency = np.where(unknown, solution, factors)
    return attrs.evolve(
        model,
        biomass=biomass,
        production=production,
        efficiency=efficiency,
        consumption=consumption * np.where(follows_production, solution, 1),
        accumulation=np.where(gives_all & living, solution, np.nan_to_num(model.accumulation)),
    )


def _balance_detritus(model: Ecopath) -> Ecopath:
    living, pools = model.living, ~model.living
    waste = model.biomass * (
        model.production * (1 - model.efficiency) + model.consumption * model.unassimilated
    )
    direct = (
        waste[living] @ model.fate[living]
        + model.discards.sum(axis=0) @ model.discard_fate
        + model.detritus_import[pools]
    )
    eaten = model.flows.sum(axis=1)[pools]
    # What a pool's consumers leave moves on to other pools; a pool cannot feed itself.
    onward = model.fate[pools] * (1 - np.eye(pools.sum()))
    inflow = direct
    for _ in range(pools.sum() - 1):
        inflow = direct + np.maximum(inflow - eaten, 0) @ onward

    biomass, production = model.biomass.copy(), model.production.copy()
    efficiency = model.efficiency.copy()
    turnover = _fill(production[pools], DEFAULT_DETRITUS_TURNOVER)
    biomass[pools] = _fill(biomass[pools], inflow / turnover)
    with np.errstate(divide="ignore", invalid="ignore"):
        production[pools] = _fill(inflow / biomass[pools], turnover)
        efficiency[pools] = np.where(eaten > 0, eaten / inflow, 0)
    return attrs.evolve(model, biomass=biomass, production=production, efficiency=efficiency)


def _fill(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)
