"""What the model estimates, and what else it reports."""

import ecoplug as ep

_AGE = ("age",)
_EFFECT = ("age", "covariate")

# fmt: off
PARAMETERS = (
    ep.Parameter("intercept", "Log numbers above their typical level, all else typical.",
                 dims=_AGE, prior="Normal(0, 2)", plausible=(-0.2, 0.2)),
    ep.Parameter("density_dependence", "0 is none; at 1, numbers ignore their source; up to 2 "
                 "for all but the youngest age.", dims=_AGE, support=(0, 2),
                 prior="Uniform(0, 2)", plausible=(0.1, 0.7)),
    ep.Parameter("covariate_effect", "Effect on log numbers, per standard deviation.",
                 dims=_EFFECT, prior="Normal(0, 1)", plausible=(-0.4, 0.4)),
    ep.Parameter("process_sd", "Standard deviation of the process error.", dims=_AGE,
                 support=ep.POSITIVE, prior="LogNormal(-0.5, 0.6)", plausible=(0.25, 0.7)),
    ep.Parameter("process_correlation", "Correlation of two ages' process errors.",
                 dims=("age", "other_age"), support="correlation", prior="LKJ(4)"),
    ep.Parameter("coverage_bias", "Share of the fish that a limited survey misses.", dims=_AGE,
                 support=ep.UNIT, prior="Beta(1, 2)", plausible=(0.1, 0.5)),
    ep.Parameter("observation_sd", "Observation error, where it is neither known nor tied.",
                 dims=_AGE, support=ep.POSITIVE, prior="Gamma(4, 10)", plausible=(0.2, 0.5)),
    ep.Parameter("initial_state", "Log numbers in the first year, above their typical level.",
                 dims=_AGE, prior="Normal(0, 3)", plausible=(-1, 1), random=True, centred=True),
    ep.Parameter("initial_spawning", "The same of the spawning biomass before the first year.",
                 dims=("years_ago",), prior="Normal(0, 2)", plausible=(-1, 1), random=True),
)
QUANTITIES = (
    ep.Quantity("total_biomass", "Numbers times weight, over all ages.", support=ep.POSITIVE),
    ep.Quantity("spawning_biomass", "Biomass of the mature.", support=ep.POSITIVE),
    ep.Quantity("recruitment", "Biomass at the age of recruitment.", support=ep.POSITIVE),
    ep.Quantity("biomass", "Biomass of a range of ages.", dims=("age_range",),
                support=ep.POSITIVE),
    ep.Quantity("abundance", "Numbers at age, in the units of the survey.", dims=_AGE,
                support=ep.POSITIVE),
    ep.Quantity("intercept_unscaled", "Intercept, for logged numbers and raw covariates.",
                dims=_AGE),
    ep.Quantity("covariate_effect_unscaled", "Effect on log numbers, per unit of the "
                "covariate.", dims=_EFFECT),
)
# fmt: on
