"""Equations 5 to 7 of Dupont et al. (2021), for any range of ages.

With N the numbers at age, y the survey and c the covariates:

    spawning_biomass[t] = sum over ages of maturity * weight * N[t]                          (6)
    source[t, a] = spawning_biomass[t - youngest - 1] for the youngest age,
                   N[t - 1, a - 1] for the others, and a plus group adds its own N[t - 1, a]
    log N[t] = intercept + (1 - density_dependence) log source[t] + covariate_effect c + e[t] (5)
    e[t] ~ MvNormal(0, diag(process_sd) process_correlation diag(process_sd))
    log y[t] ~ Normal(log N[t] + log(1 - coverage_bias * limited[t]), observation error)      (7)

In (5), log N and log source are measured from their typical levels in the data and the covariates
are standardised, so that the default priors suit any units.
"""

from typing import ClassVar

import attrs

import ecoplug as ep
from ecoplug.symbolic import pt


@attrs.frozen
class Cohorts(ep.ProcessModel):
    states: ClassVar = (
        ep.Quantity("log_abundance", "Log numbers at age.", dims=("age",), log=True),
        ep.Quantity(
            "log_earlier_spawning",
            "Log spawning biomass of earlier years, whose young are not yet of the youngest age.",
            dims=("years_ago",),
            log=True,
        ),
    )
    additive: ClassVar = True

    correlated: bool

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        state = {"log_abundance": p.typical_level + p.initial_state}
        if "initial_spawning" in p:
            state["log_earlier_spawning"] = p.typical_source[0] + p.initial_spawning
        return state

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        correlation = p.process_correlation if self.correlated else None
        return {"log_abundance": ep.normal_noise(p.process_sd, correlation)}

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        # The first row of sources weighs the ages into spawning biomass; the others move them on.
        log_source = pt.log((p.sources * pt.exp(state.log_abundance)).sum(axis=1))
        waiting = {}
        if "log_earlier_spawning" in state:
            spawning = pt.concatenate([log_source[:1], state.log_earlier_spawning])
            log_source = pt.concatenate([spawning[-1:], log_source[1:]])
            waiting["log_earlier_spawning"] = spawning[:-1]
        expected = p.intercept + (1 - p.density_dependence) * (log_source - p.typical_source)
        if "covariates" in drivers:
            scaled = (drivers.covariates - p.covariate_centre) / p.covariate_scale
            expected += (p.covariate_effect * scaled).sum(axis=1)
        return {"log_abundance": p.typical_level + expected + noise.log_abundance, **waiting}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        abundance = pt.exp(state.log_abundance)
        biomass = p.weight * abundance
        outputs = {
            "total_biomass": biomass.sum(),
            "spawning_biomass": (p.maturity * biomass).sum(),
            "recruitment": (p.is_recruit * biomass).sum(),
        }
        if "in_range" in p:
            outputs["biomass"] = (p.in_range * biomass).sum(axis=1)
        return outputs | {"abundance": abundance}


def observation(shift: float) -> ep.ObservationModel:
    """``shift`` is the constant that was added to the survey because of its zeros."""
    return ep.LognormalObservation(
        state="abundance",
        factor=lambda p: 1 - p.coverage_bias * p.limited,
        offset=shift,
        sd=lambda p: pt.switch(p.is_tied, p.process_sd, p.observation_sd),
        known_error="standard_error",
    )


def derived(p: ep.Values) -> dict[str, ep.Tensor]:
    """The coefficients as the paper writes them, in the units of the tables."""
    intercept = p.typical_level + p.intercept - (1 - p.density_dependence) * p.typical_source
    if "covariate_effect" not in p:
        return {"intercept_unscaled": intercept}
    effect = p.covariate_effect / p.covariate_scale
    return {
        "intercept_unscaled": intercept - effect @ p.covariate_centre,
        "covariate_effect_unscaled": effect,
    }
