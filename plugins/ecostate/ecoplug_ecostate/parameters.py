"""What the model estimates, and what it reports besides."""

import math

import ecoplug as ep

_TAXON = ("taxon",)
_ANY_SCALE = "LogNormal(0, 10)"  # for what depends on the user's units
_VULNERABILITY = {"support": (1.0, math.inf), "prior": "LogNormal(0.7, 2)", "plausible": (1.5, 4.0)}


def _positive(
    name: str, help: str, dims: tuple[str, ...], prior: str, plausible: tuple[float, float]
) -> ep.Parameter:
    return ep.Parameter(
        name, help, dims=dims, support=ep.POSITIVE, prior=prior, plausible=plausible
    )


# Plausible ranges that depend on the tables are replaced by those of the design.
PARAMETERS = (
    _positive("equilibrium_biomass", "Unfished biomass", _TAXON, _ANY_SCALE, (0.5, 2)),
    ep.Parameter(
        "efficiency",
        "Ecotrophic efficiency: the share of production that predators eat at equilibrium",
        dims=_TAXON,
        support=ep.UNIT,
        prior="Beta(4, 2)",
        plausible=(0.6, 0.95),
    ),
    _positive(
        "initial_ratio",
        "First year's biomass over the equilibrium",
        _TAXON,
        "LogNormal(0, 1.5)",
        (0.5, 2),
    ),
    _positive(
        "process_sd",
        "Standard deviation of the yearly error in growth",
        _TAXON,
        "HalfNormal(1)",
        (0.05, 0.3),
    ),
    _positive("catchability", "Survey value per biomass", ("series",), _ANY_SCALE, (0.5, 2)),
    ep.Parameter(
        "vulnerability",
        "The most by which more predators can multiply the mortality that they cause",
        dims=("feeding",),
        **_VULNERABILITY,  # type: ignore[arg-type]
    ),
    ep.Parameter(
        "producer_vulnerability",
        "The most by which a producer's production can exceed that at equilibrium",
        dims=_TAXON,
        **_VULNERABILITY,  # type: ignore[arg-type]
    ),
    _positive(
        "production", "Production per biomass and year", _TAXON, "LogNormal(0, 3)", (0.1, 10)
    ),
    _positive(
        "consumption", "Consumption per biomass and year", _TAXON, "LogNormal(0, 3)", (1, 30)
    ),
    _positive(
        "survey_sd",
        "Survey error on the log scale, beyond any standard errors",
        ("series",),
        "HalfNormal(0.5)",
        (0.05, 0.3),
    ),
    _positive(
        "catch_sd",
        "Error of the catch on the log scale",
        ("caught",),
        "HalfNormal(0.2)",
        (0.05, 0.2),
    ),
    _positive(
        "fishing_rate",
        "Instantaneous fishing rate, per year",
        ("time", "fleet"),
        "LogNormal(-2, 3)",
        (0.02, 0.3),
    ),
)


def _rate(name: str, help: str, *dims: str) -> ep.Quantity:
    return ep.Quantity(name, help, dims=dims, support=ep.POSITIVE, unit="per year")


QUANTITIES = (
    _rate("growth", "Growth per biomass", "taxon"),
    ep.Quantity("mortality", "Natural mortality", dims=_TAXON, unit="per year"),
    _rate("fishing_mortality", "Fishing mortality", "taxon"),
    _rate("growth_by_prey", "A prey's part of its predator's growth", "time", "link"),
    _rate("mortality_by_predator", "A predator's part of its prey's mortality", "time", "link"),
    ep.Quantity("residual_mortality", "Mortality outside the web", dims=_TAXON, unit="per year"),
    ep.Quantity(
        "export_rate", "Net loss of detritus from the system", dims=_TAXON, unit="per year"
    ),
    ep.Quantity("trophic_level", "Trophic level at equilibrium", dims=_TAXON),
    ep.Quantity(
        "tracer_share",
        "Share of biomass that stems from a tracer's sources",
        dims=("tracer", "taxon"),
        support=ep.UNIT,
    ),
)
