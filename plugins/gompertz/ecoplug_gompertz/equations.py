"""The equations of Stige et al. (2019), Appendix S1, for any number of species.

With x the standardised log abundances, c the scaled covariates and y the observations:

    x[1] ~ Normal(0, 3)
    x[t] = intercept + interaction x[t-1] + covariate_effect c[t] + e[t]
    e[t] ~ MvNormal(0, diag(process_sd) process_correlation diag(process_sd))
    y[t] ~ Normal(x[t] + offset, observation_sd), or with error_factor times a known error
"""

from typing import ClassVar

import attrs

import ecoplug as ep
from ecoplug.symbolic import pt


@attrs.frozen
class GompertzProcess(ep.ProcessModel):
    """The state is on the scale of the logged data, so that scenarios need know no constants."""

    states: ClassVar = (
        ep.Quantity("log_abundance", "Log abundance or biomass.", dims=("species",), log=True),
    )
    additive: ClassVar = True
    linear: ClassVar = True

    logged: bool
    correlated: bool

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"log_abundance": p.centre + p.scale * p.initial_state}

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        correlation = p.process_correlation if self.correlated else None
        return {"log_abundance": ep.normal_noise(p.scale * p.process_sd, correlation)}

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        expected = p.intercept + (p.interaction * _standardised(state, p)).sum(axis=1)
        if "covariates" in drivers:
            scaled = (drivers.covariates - p.covariate_centre) / p.covariate_scale
            expected += (p.covariate_effect * scaled).sum(axis=1)
        return {"log_abundance": p.centre + p.scale * expected + noise.log_abundance}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        abundance = {"abundance": pt.exp(state.log_abundance)} if self.logged else {}
        return {**abundance, "standardised": _standardised(state, p)}


OBSERVATION = ep.NormalObservation(
    state="standardised",
    index="state_of_series",
    offset="offset",
    sd="observation_sd",
    known_error=lambda p: p.error_factor * p.standard_error,
)


def derived(p: ep.Values) -> dict[str, ep.Tensor]:
    """Both scales, the effects of Figure S7 and of a lasting change, and stability."""
    scale = p.scale[:, None]
    interaction = scale * p.interaction / p.scale
    leading = pt.abs(pt.linalg.eig(interaction)[0]).max()
    intercept = p.centre + p.scale * p.intercept - interaction @ p.centre
    quantities = {
        "leading_eigenvalue": leading,
        "return_rate": -pt.log(leading),
        "reactivity": pt.log(pt.linalg.svd(interaction, compute_uv=False)[0]),
        "intercept_unscaled": intercept,
        "interaction_unscaled": interaction,
        "process_sd_unscaled": p.scale * p.process_sd,
        "observation_sd_unscaled": p.scale[p.state_of_series] * p.observation_sd,
    }
    if "covariate_effect" not in p:
        return quantities
    identity = pt.eye(p.scale.type.shape[0])
    direct = scale * p.covariate_effect / p.covariate_scale
    effects = {
        "direct_effect": direct,
        "indirect_effect": (interaction * (1 - identity)) @ direct,
        "long_run_effect": pt.switch(
            leading < 1, pt.linalg.solve(identity - interaction, direct), float("nan")
        ),
    }
    for name, effect in effects.items():
        quantities |= {name: effect * p.covariate_sd / scale, f"{name}_unscaled": effect}
    return quantities | {"intercept_unscaled": intercept - direct @ p.covariate_centre}


def _standardised(state: ep.Values, p: ep.Values) -> ep.Tensor:
    return (state.log_abundance - p.centre) / p.scale
