"""The options of the Gompertz model."""

from typing import Literal

import attrs

import ecoplug as ep


@attrs.frozen(kw_only=True)
class Options(ep.EcosystemModel):
    """The ``[options]`` of an analysis, which ``Gompertz`` inherits."""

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
    zeros: ep.Zeros = ep.option(
        "refuse",
        "What to do about zeros before taking logarithms; a number is added to all values.",
    )
    standardise: bool = ep.option(True, "Scale series and covariates to mean 0 and variance 1.")
    covariate_scaling: dict[str, Literal["standardise", "none", "response"]] = ep.option(
        {},
        'Exceptions for covariates. "response" divides by the standard deviation of the species '
        "affected, so that a fishing rate has an effect near -1.",
    )
