"""What the Gompertz model takes, estimates and reports."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_gompertz import design, equations, report
from ecoplug_gompertz.parameters import PARAMETERS, QUANTITIES
from ecoplug_gompertz.tables import TABLES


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
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES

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
