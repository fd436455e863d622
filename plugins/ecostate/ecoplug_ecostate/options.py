"""The options of EcoState."""

from typing import Literal

import attrs
from attrs.validators import ge, gt, le, optional

import ecoplug as ep


@attrs.frozen(kw_only=True)
class Options(ep.EcosystemModel):
    """The ``[options]`` of an analysis, which ``EcoState`` inherits."""

    taxa: tuple[str, ...] | None = ep.option(None, "The taxa to model; by default, all.")
    rescale_diet: bool = ep.option(
        False, "Scale each diet to sum to 1. Otherwise prey left out by `taxa` become imports."
    )
    efficiency: float | None = ep.option(
        None,
        "Ecotrophic efficiency of each taxon with no biomass, efficiency or absolute survey.",
        validator=optional([gt(0), le(1)]),
    )
    surveys: dict[str, str] = ep.option({}, "The taxon of each series that is not named after one.")
    absolute: tuple[str, ...] = ep.option(
        (), "Series with catchability 1. They estimate the equilibrium biomass of their taxa."
    )
    zeros: ep.Zeros = ep.option(
        "refuse", "What to do about a survey of 0: refuse, treat as missing, or a constant to add."
    )
    process_error: Literal["surveyed", "all"] | tuple[str, ...] = ep.option(
        "surveyed", "The taxa whose growth has a yearly random error; [] for none."
    )
    vulnerability_by: Literal["predator", "link"] = ep.option(
        "predator", "One vulnerability for each predator, or for each of its prey (slower)."
    )
    estimate_rates: Literal["all"] | tuple[str, ...] = ep.option(
        (), "Taxa whose production and consumption are estimated, near the table's values."
    )
    rate_prior_sd: float = ep.option(
        0.1, "Log standard deviation of the penalty on estimated rates.", validator=gt(0)
    )
    tracers: dict[str, tuple[str, ...]] = ep.option(
        {}, 'Sources whose share of each taxon to report: {pelagic = ["Algae"]}.'
    )
    substeps: int | None = ep.option(
        None,
        "Runge-Kutta steps a year; by default, from the fastest rates.",
        validator=optional(ge(1)),
    )
