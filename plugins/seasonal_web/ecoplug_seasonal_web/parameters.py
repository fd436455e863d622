"""What the model estimates, and what else it reports."""

import ecoplug as ep

_STABILITY = "The largest real part of the Jacobian's eigenvalues there, a year; below 0 is stable."

PARAMETERS = (
    ep.Parameter(
        "growth",
        "Growth of log biomass a year, in this season. The prior centres on the table's value.",
        dims=("season", "species"),
        prior="Normal(0, 10)",
    ),
    ep.Parameter(
        "interaction",
        "The partner's effect on that growth. The prior centres on the table's value.",
        dims=("season", "species", "partner"),
        prior="Normal(0, 10)",
    ),
    ep.Parameter(
        "initial_biomass",
        "Biomass in the first month. The prior centres on that season's equilibrium.",
        dims=("species",),
        support=ep.POSITIVE,
        prior="LogNormal(0, 2)",
    ),
    ep.Parameter(
        "process_sd",
        "Standard deviation of the error added to log biomass each month.",
        dims=("species",),
        support=ep.POSITIVE,
        prior="HalfNormal(0.2)",
        plausible=(0.02, 0.1),
    ),
    ep.Parameter(
        "observation_sd",
        "Standard deviation of the log of an observation.",
        dims=("series",),
        support=ep.POSITIVE,
        prior="HalfNormal(1)",
        plausible=(0.05, 0.3),
    ),
    ep.Parameter(
        "catchability",
        "What a series shows for one unit of biomass. It is 1 unless given a prior.",
        dims=("series",),
        support=ep.POSITIVE,
        prior="LogNormal(0, 1)",
        plausible=(0.5, 2.0),
    ),
)
QUANTITIES = (
    ep.Quantity("biomass", "Biomass at the month's end.", dims=("species",), support=ep.POSITIVE),
    ep.Quantity(
        "equilibrium", "Where a season would end if it lasted.", dims=("season", "species")
    ),
    ep.Quantity("leading_eigenvalue", _STABILITY, dims=("season",)),
    ep.Quantity("static_equilibrium", "The equilibrium of the static web.", dims=("species",)),
    ep.Quantity("static_leading_eigenvalue", _STABILITY),
    ep.Quantity(
        "cycle_period",
        "The strongest period in the yearly means of log biomass.",
        dims=("species",),
        support=ep.POSITIVE,
        unit="years",
    ),
)
