"""Biomass dynamics (Equations 3 to 8 and 11).

With ``relative`` the biomass over its equilibrium, a predator j eats of prey i::

    flow[i, j] = equilibrium flow[i, j] * search[j] * relative[j] * relative[i]
    search = vulnerability / (vulnerability - 1 + relative)

Food from outside the web is always at its equilibrium: a consumer's imports, and the light and
nutrients of a producer. So, per biomass::

    feeding[j]   = search[j] * (sum over i of diet[i, j] * relative[i] + outside[j])
    growth[j]    = production[j] * feeding[j], or a detritus pool's share of all waste
    waste[j]     = unassimilated[j] * consumption[j] * feeding[j] + residual mortality[j]
    mortality[i] = sum over j of flow[i, j] / biomass[i] + residual mortality or export rate

    d biomass / dt = (growth - mortality - fishing + process error) * biomass
    d catch / dt   = fishing * biomass

Fishing and process error are constant within a year.
"""

from typing import ClassVar

import attrs

import ecoplug as ep
from ecoplug.symbolic import pm, pt


@attrs.frozen(kw_only=True)
class FoodWebDynamics(ep.ProcessModel):
    states: ClassVar[tuple[ep.Quantity, ...]] = (
        ep.Quantity(
            "biomass", "Biomass at the end of the year", dims=("taxon",), support=ep.POSITIVE
        ),
        ep.Quantity(
            "catch", "Catch of each fleet in the year", dims=("fleet",), support=ep.POSITIVE
        ),
        ep.Quantity("taxon_catch", "Catch of each taxon", dims=("fished",), support=ep.POSITIVE),
        ep.Quantity("process_error", "Unexplained growth", dims=("varying",), unit="per year"),
    )

    substeps: int
    has_named_fleets: bool

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        state = {"biomass": p.equilibrium_biomass * p.initial_ratio}
        if "fishing_rate" in p:
            state |= self._catches(pt.zeros(p.fished.type.shape[0]), p)
        if "varying" in p:
            state["process_error"] = pt.zeros(p.varying.type.shape[0])
        return state

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"error": pm.Normal.dist(0, p.varying @ p.process_sd)} if "varying" in p else {}

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        count = p.production.type.shape[0]
        forcing = -fishing_mortality(p)
        if "error" in noise:
            forcing += noise.error @ p.varying

        def change(relative: ep.Tensor) -> ep.Tensor:
            growth, inflow, mortality = rates(relative, p)
            return (growth - mortality + forcing) * relative + inflow

        relative = state.biomass / p.equilibrium_biomass
        stepped = {"process_error": noise.error} if "error" in noise else {}
        if "fishing_rate" in p:
            # The catch is the rate times the year's mean biomass, which is integrated alongside.
            both = ep.integrate(
                lambda both: pt.concatenate([change(both[:count]), p.fished @ both[:count]]),
                pt.concatenate([relative, pt.zeros(p.fished.type.shape[0])]),
                substeps=self.substeps,
            )
            relative = both[:count]
            stepped |= self._catches(both[count:] * (p.fished @ p.equilibrium_biomass), p)
        else:
            relative = ep.integrate(change, relative, substeps=self.substeps)
        return {"biomass": relative * p.equilibrium_biomass, **stepped}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        relative = state.biomass / p.equilibrium_biomass
        growth, inflow, mortality = rates(relative, p)
        outputs = {
            "growth": growth + inflow / pt.switch(p.is_detritus, relative, 1.0),
            "mortality": mortality,
        }
        if "fishing_rate" in p:
            outputs["fishing_mortality"] = fishing_mortality(p)
        return outputs

    def _catches(self, mean_biomass: ep.Tensor, p: ep.Values) -> dict[str, ep.Tensor]:
        taken = mean_biomass[:, None] * (p.fished @ p.selectivity) * p.fishing_rate
        by_taxon = {"taxon_catch": taken.sum(axis=1)} if self.has_named_fleets else {}
        return {"catch": taken.sum(axis=0), **by_taxon}


def search(vulnerability: ep.Tensor, relative: ep.Tensor) -> ep.Tensor:
    """How much a predator finds per biomass, which falls as it becomes abundant."""
    return vulnerability / (vulnerability - 1 + relative)


def rates(relative: ep.Tensor, p: ep.Values) -> tuple[ep.Tensor, ep.Tensor, ep.Tensor]:
    """Growth of the living, inflow of detritus over its equilibrium biomass, and mortality."""
    own = search(p.taxon_vulnerability, relative)
    if "link_vulnerability" in p:
        by_link = search(p.link_vulnerability, relative)
        feeding = relative @ (p.diet * by_link) + own * p.outside
        predation = (p.predation * by_link) @ relative
    else:  # the same with one vulnerability a predator, at half the cost
        feeding = own * (relative @ p.diet + p.outside)
        predation = p.predation @ (own * relative)
    waste = p.unassimilated * p.consumption * feeding + p.residual_mortality
    mortality = predation + (p.residual_mortality + p.export_rate)
    return p.production * feeding, p.to_detritus @ (waste * relative), mortality


def rates_by_link(biomass: ep.Tensor, p: ep.Values) -> dict[str, ep.Tensor]:
    """Each link's part of its predator's growth and of its prey's mortality, at every time."""
    with_imports = pt.concatenate([biomass / p.equilibrium_biomass, biomass[:, :1] * 0 + 1], axis=1)
    prey, predator = with_imports[:, p.link_prey], with_imports[:, p.link_predator]
    found = search(p.vulnerability[p.link_feeding], predator)
    predation = pt.concatenate([p.predation, pt.zeros_like(p.predation[:1])])
    return {
        "growth_by_prey": p.production[p.link_predator] * p.link_share * found * prey,
        "mortality_by_predator": predation[p.link_prey, p.link_predator] * found * predator,
    }


def fishing_mortality(p: ep.Values) -> ep.Tensor:
    return p.selectivity @ p.fishing_rate if "fishing_rate" in p else pt.zeros_like(p.production)
