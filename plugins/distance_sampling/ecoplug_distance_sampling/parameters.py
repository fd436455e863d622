"""The model's unknowns, and the quantities that it reports."""

import math

import ecoplug as ep

_VAGUE = "Normal(0, 31.6)"
_LINE, _REGION, _RODENT_REGION, _YEAR = ("line",), ("region",), ("rodent_region",), ("time",)


def _effects(
    name: str, of: str, dims: tuple[str, ...], sd: tuple[float, float], mean: str = "0"
) -> tuple[ep.Parameter, ep.Parameter]:
    """The random effects ``name``, and their standard deviation ``name_sd``."""
    return (
        ep.Parameter(
            f"{name}_sd",
            f"Standard deviation of {of}.",
            support=ep.POSITIVE,
            prior="HalfCauchy(1)",
            plausible=sd,
        ),
        ep.Parameter(
            name,
            f"Random effects: {of}.",
            dims=dims,
            prior=f"Normal({mean}, {name}_sd)",
            random=True,
        ),
    )


def _slope(name: str, help: str, low: float, high: float, prior: str = _VAGUE) -> ep.Parameter:
    return ep.Parameter(name, help, prior=prior, plausible=(low, high))


def _positive(name: str, help: str, dims: tuple[str, ...] = ()) -> ep.Quantity:
    return ep.Quantity(name, help, dims=dims, support=ep.POSITIVE)


# The design recentres the priors and ranges that depend on units on the survey's own scale.
# fmt: off
PARAMETERS = (
    ep.Parameter("detection_scale", "Scale of detection for one individual, in distance_unit.",
                 support=ep.POSITIVE, prior="LogNormal(4, 2)", plausible=(40, 90)),
    _slope("detection_size_effect", "Change in log scale per unit of log group size.", 0, 0.3,
           "Normal(0, 3.16)"),
    *_effects("detection_region", "log detection scale among regions", _REGION, (0.1, 0.25)),
    *_effects("detection_line", "log detection scale among lines", _LINE, (0.1, 0.2)),

    ep.Parameter("group_size", "Mean size of a detected group, where all effects are 0.",
                 support=(1.0, math.inf), prior="LogNormal(1, 2)", plausible=(2, 6)),
    *_effects("size_year", "log(group size - 1) among years", _YEAR, (0.1, 0.3)),
    *_effects("size_region", "log(group size - 1) among regions", _REGION, (0.1, 0.3)),
    *_effects("size_line", "log(group size - 1) among lines", _LINE, (0.1, 0.3)),
    *_effects("size_region_year", "log(group size - 1) among region-years", _YEAR + _REGION,
              (0.1, 0.3)),
    *_effects("size_line_year", "log(group size - 1) among line-years", _YEAR + _LINE, (0.2, 0.4)),

    ep.Parameter("overdispersion", "Coefficient of variation of counts, beyond the Poisson's.",
                 support=ep.POSITIVE, prior="HalfNormal(1)", plausible=(0.3, 0.8)),
    ep.Parameter("stratum_density", "With one year: density of what is counted, per area_unit.",
                 dims=("stratum",), support=ep.POSITIVE, prior="LogNormal(0, 3)",
                 plausible=(0.6, 1.6)),
    _slope("initial_log_density", "Mean log density in the first year.", -0.5, 0.5),
    *_effects("initial_line", "the first year's log density among lines", _LINE, (0.3, 0.7)),
    _slope("growth", "Change in log density at the reference density.", -0.2, 0.1),
    _slope("density_dependence", "Effect of last year's log density on growth.", -0.9, -0.4,
           "Uniform(-1.5, -0.01)"),
    *_effects("growth_line", "growth among lines", _LINE, (0.15, 0.35)),
    *_effects("growth_region", "growth among regions", _REGION, (0.15, 0.35)),
    *_effects("growth_year", "growth among years", _YEAR, (0.1, 0.3)),
    _slope("harvest_effect", "Growth per standard deviation of last season's log bag.", -0.15, 0),
    _slope("gradient_effect", "Growth per standard deviation of mean climate.", -0.2, 0.2),
    _slope("climate_effect", "Growth per standard deviation of the climate anomaly.", -0.2, 0.2),
    _slope("rodent_effect", "Growth as this year's rodent occurrence goes from 0 to 1.", 0.2, 0.8),
    _slope("rodent_lag_effect", "The same for last year's rodent occurrence.", -0.6, 0),
    _slope("climate_interaction", "Change in climate_effect along the gradient.", -0.1, 0.1),
    _slope("rodent_interaction", "Change in rodent_effect along the gradient.", -0.3, 0.3),

    ep.Parameter("rodent_ceiling", "The most that rodent occurrence can be; scenarios lower it.",
                 support=ep.UNIT, prior="1"),
    ep.Parameter("rodent_median", "Rodent occurrence where all effects are 0.",
                 support=ep.UNIT, prior="Uniform(0, 1)", plausible=(0.15, 0.4)),
    *_effects("rodent_year", "rodent log odds among years", _YEAR, (1, 2)),
    *_effects("rodent_place", "rodent log odds among regions", _RODENT_REGION, (0.3, 0.8)),
    *_effects("rodent_place_year", "rodent log odds among region-years", _YEAR + _RODENT_REGION,
              (0.6, 1.2)),

    _slope("cycle_first", "Rodent log odds in the first year.", 0.5, 1.5, "Uniform(-3, 3)"),
    _slope("cycle_second", "Intercept of the second year's.", -1.5, -0.5, "Uniform(-3, 3)"),
    _slope("cycle_later", "Intercept of later years'.", -2, -1, "Uniform(-3, 3)"),
    _slope("cycle_carry", "Slope of the second year's on the first's.", 0, 0.4, "Normal(0, 10)"),
    _slope("cycle_lag1", "Slope of rodent log odds on last year's.", -0.2, 0.2, "Normal(0, 10)"),
    _slope("cycle_lag2", "Slope on those of two years ago.", -0.95, -0.75, "Normal(0, 10)"),
    *(
        parameter
        for term, sd in (("first", 0.3), ("second", 0.3), ("later", 0.2),
                         ("carry", 0.1), ("lag1", 0.05), ("lag2", 0.03))
        for parameter in _effects(f"cycle_{term}_place", f"cycle_{term} among regions",
                                  _RODENT_REGION, (sd, 2 * sd))
    ),
)

QUANTITIES = (
    _positive("yearly_density", "Individuals per area_unit, over all regions."),
    _positive("yearly_abundance", "Individuals in all regions."),
    _positive("region_density", "Individuals per area_unit.", _REGION),
    _positive("line_density", "Individuals per area_unit.", _LINE),
    _positive("strip_width", "Effective width on one side of the line, in distance_unit.", _LINE),
    _positive("density", "Individuals per area_unit, over all regions and years."),
    _positive("group_density", "Groups per area_unit, over all regions and years."),
    _positive("abundance", "Individuals in all regions; the mean over years."),
    _positive("mean_strip_width", "Effective width on one side, averaged over the groups present."),
    ep.Quantity("detection_probability", "Share of the groups within truncation that is detected.",
                support=ep.UNIT),
    ep.Quantity("detection_curve", "Chance of detection at a distance, over the groups present.",
                dims=("distance",), support=ep.UNIT),
    ep.Quantity("detection_loglik", "Log likelihood of the distances alone."),
    ep.Quantity("climate_effect_along", "climate_effect at points of the gradient.",
                dims=("gradient",)),
    ep.Quantity("rodent_effect_along", "rodent_effect at points of the gradient.",
                dims=("gradient",)),
)
# fmt: on
