"""The options of the age-structured model."""

from typing import Literal

import attrs

import ecoplug as ep

Error = Literal["tied", "estimated", "se", "log_se"] | float


@attrs.frozen(kw_only=True)
class Options(ep.EcosystemModel):
    """The ``[options]`` of an analysis, which ``AgeStructured`` inherits."""

    plus_group: bool = ep.option(False, "Whether the oldest age also holds all older ones.")
    effects: Literal["all"] | dict[str, tuple[str, ...]] = ep.option(
        "all", 'Which covariates affect each age or range: {0 = ["ice"], 1-4 = ["ice", "prey"]}.'
    )
    lag: int | dict[str, int | dict[str, int]] = ep.option(
        0, "Years by which covariates act later: all, each, or by age: {prey = 1, ice = {1-4 = 1}}."
    )
    process_error: Literal["correlated", "independent"] = ep.option(
        "correlated", "Whether the ages' process errors are correlated."
    )
    observation_error: Error | dict[str, Error] | None = ep.option(
        None,
        'For all ages, or by age: {0 = "log_se"}. "tied", the default, equals the process error. '
        '"se" and "log_se" take the standard errors in the table, as those of the values or of '
        "their logarithms. A number fixes observation_sd.",
    )
    leave_out: dict[str, tuple[int, ...]] = ep.option(
        {}, "Observations to ignore, as years by age: {0 = [1995]}."
    )
    zeros: ep.Zeros = ep.option(
        "refuse", "What to do about zeros before taking logarithms; a number is added to all."
    )
    recruitment_age: int | None = ep.option(
        None, "The age whose biomass is the recruitment; by default, the youngest with a weight."
    )
    biomass_ranges: tuple[str, ...] = ep.option((), 'Ages whose biomass to report: ["3-4"].')
    reference_years: tuple[int, int] | None = ep.option(
        None, "The alternative prey is scarce below its mean in these years; by default, in all."
    )
