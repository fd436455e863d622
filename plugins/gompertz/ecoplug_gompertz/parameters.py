"""What the model estimates, and what else it reports."""

import ecoplug as ep

_PAIR = ("species", "source")
_EFFECT = ("species", "covariate")
_VAGUE = "Cauchy(0, 5)"

# fmt: off
PARAMETERS = (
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
QUANTITIES = (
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
