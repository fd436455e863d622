"""What the Gompertz model takes, estimates and reports."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_gompertz import design, equations, report

_PAIR = ("species", "source")
_EFFECT = ("species", "covariate")
_VAGUE = "Cauchy(0, 5)"


@attrs.frozen(kw_only=True)
class Gompertz(ep.EcosystemModel):
    """With x the log abundance of each species and c the covariates, both standardised:

        x[t] = intercept + interaction x[t-1] + covariate_effect c[t-lag] + process error
        y[t] = x[t] + offset + observation error

    interaction[A, B] is the effect of B, one step earlier, on A. Parameters are on the standardised
    scale; quantities that end in _unscaled are on the scale of the logged data.
    """

    citation: ClassVar = (
        "Stige, L. C., Eriksen, E., Dalpadado, P. and Ono, K. 2019. Direct and indirect effects of "
        "sea ice cover on major zooplankton groups and planktivorous fishes in the Barents Sea. "
        "ICES Journal of Marine Science."
    )
    tables: ClassVar = (
        ep.SeriesTable("observations", "Abundance or biomass, with standard errors if known."),
        ep.SeriesTable("covariates", "Drivers that are known without error.", required=False),
    )
    # fmt: off
    parameters: ClassVar = (
        ep.Parameter("intercept", "Growth when all else is at its mean.",
                     dims=("species",), prior=_VAGUE, plausible=(-0.2, 0.2)),
        ep.Parameter("interaction", "Effect of the source, one step earlier, on the species.",
                     dims=_PAIR, prior=_VAGUE, plausible=(-0.3, 0.3)),
        ep.Parameter("covariate_effect", "Effect of the covariate on the species.",
                     dims=_EFFECT, prior=_VAGUE, plausible=(-0.5, 0.5)),
        ep.Parameter("process_sd", "Standard deviation of the process error.", dims=("species",),
                     support=ep.POSITIVE, prior="HalfNormal(5)", plausible=(0.3, 0.8)),
        ep.Parameter("process_correlation", "Correlation of two species' process errors.",
                     dims=_PAIR, support="correlation", prior="LKJ(4)"),
        ep.Parameter("observation_sd", "Observation error of a series without standard errors.",
                     dims=("series",), support=ep.POSITIVE, prior="HalfNormal(1)",
                     plausible=(0.15, 0.5)),
        ep.Parameter("error_factor", "Multiplies the standard errors that the table gives.",
                     dims=("series",), support=ep.POSITIVE, prior="Normal(1.2, 0.2, lower=0.8)",
                     plausible=(0.9, 1.6)),
        ep.Parameter("offset", "How far a series lies above the first one of its state.",
                     dims=("series",), prior=_VAGUE, plausible=(-1, 1)),
        ep.Parameter("initial_state", "The state at the first time.",
                     dims=("species",), prior="Normal(0, 3)", plausible=(-1, 1), random=True),
    )
    quantities: ClassVar = (
        ep.Quantity("abundance", "Abundance, in the units of the data.", dims=("species",),
                    support=ep.POSITIVE),
        ep.Quantity("standardised", "The state on the scale of the parameters.", dims=("species",)),
        ep.Quantity("direct_effect", "Change in a step, per standard deviation of the covariate.",
                    dims=_EFFECT),
        ep.Quantity("indirect_effect", "Change one step later, through the other species.",
                    dims=_EFFECT),
        ep.Quantity("long_run_effect", "Change in the mean under a lasting shift, if stable.",
                    dims=_EFFECT),
        ep.Quantity("leading_eigenvalue", "Largest modulus of an eigenvalue; below 1 is stable.",
                    support=ep.POSITIVE),
        ep.Quantity("return_rate", "Rate at which a disturbance fades: -log(leading_eigenvalue)."),
        ep.Quantity("reactivity", "Log of the most that a disturbance can grow in one step."),
        ep.Quantity("intercept_unscaled", "Intercept, for logged data and raw covariates.",
                    dims=("species",)),
        ep.Quantity("interaction_unscaled", "Change in log abundance per unit of the source's.",
                    dims=_PAIR),
        ep.Quantity("process_sd_unscaled", "Process error of log abundance.", dims=("species",),
                    support=ep.POSITIVE),
        ep.Quantity("observation_sd_unscaled", "Observation error of log abundance.",
                    dims=("series",), support=ep.POSITIVE),
        ep.Quantity("direct_effect_unscaled", "Per unit of the covariate.", dims=_EFFECT),
        ep.Quantity("indirect_effect_unscaled", "Per unit of the covariate.", dims=_EFFECT),
        ep.Quantity("long_run_effect_unscaled", "Per unit of the covariate.", dims=_EFFECT),
    )
    # fmt: on

    interactions: Literal["all", "self", "none"] | dict[str, tuple[str, ...]] = ep.option(
        "all",
        'Which species affect which, besides themselves: {Wolf = ["Moose"]}. "self" is density '
        'dependence alone, and "none" a random walk.',
    )
    effects: Literal["all"] | dict[str, tuple[str, ...]] = ep.option(
        "all", 'Which covariates affect each species: {Moose = ["snow"]}.'
    )
    lag: int | dict[str, int] = ep.option(0, "Steps by which all covariates, or each, act later.")
    intercept: bool = ep.option(True, "Whether to estimate intercepts, or hold them at 0.")
    process_error: Literal["independent", "correlated"] = ep.option(
        "independent", "Whether the species' process errors are correlated."
    )
    observation_error: Literal["estimated", "none", "se", "log_se"] | float | None = ep.option(
        None,
        'A number fixes observation_sd. "se" and "log_se" take the standard errors in the table, '
        "as those of the values or of their logarithms, times an estimated factor. Estimated by "
        "default.",
    )
    initial: Literal["prior", "estimated"] = ep.option(
        "prior", "The first state has a prior, or is a constant one step before the first time."
    )
    states: dict[str, tuple[str, ...]] = ep.option(
        {}, 'Series that observe one state: {Seals = ["north", "south"]}. Others have their own.'
    )
    log: bool = ep.option(True, "Take logarithms. Switch it off for values that are logs already.")
    zeros: Literal["refuse", "missing"] | float = ep.option(
        "refuse",
        "What to do about zeros before taking logarithms; a number is added to all values.",
    )
    standardise: bool = ep.option(True, "Scale series and covariates to mean 0 and variance 1.")
    covariate_scaling: dict[str, Literal["standardise", "none", "response"]] = ep.option(
        {},
        'Exceptions for covariates. "response" divides by the standard deviation of the species '
        "affected, so that a fishing rate has an effect near -1.",
    )

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        return equations.GompertzProcess(self.log, correlated=self.process_error == "correlated")

    def observations(self, design: ep.Design) -> dict[str, ep.ObservationModel]:
        return {"observations": equations.OBSERVATION}

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        return equations.derived(p)

    def is_plausible(self, values: Mapping[str, Any], design: ep.Design) -> bool:
        """Stable, or at most a random walk."""
        return bool(np.abs(np.linalg.eigvals(values["interaction"])).max() <= 1 + 1e-9)

    def remarks(self, fit: "ep.Fit") -> list[str]:
        return report.remarks(fit) if self.interactions != "none" else []

    def report(self, fit: "ep.Fit", page: "ep.Report") -> None:
        report.add_sections(fit, page)
