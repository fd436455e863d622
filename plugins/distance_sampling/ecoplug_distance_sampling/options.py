"""The options of the distance-sampling model."""

from typing import Literal

import attrs
import numpy as np
from attrs.validators import ge, gt, lt, optional

import ecoplug as ep

Length = Literal["cm", "m", "km", "ft", "mi", "nmi"]
_BY_DEFAULT = " By default, all that the data allow; with one year, none."


@attrs.frozen(kw_only=True)
class Options(ep.EcosystemModel):
    """The ``[options]`` of an analysis, which ``DistanceSampling`` inherits."""

    distance_unit: Length = ep.option(help="The unit of distances and of the truncation.")
    effort_unit: Length = ep.option(help="The unit of effort, the length walked.")
    area_unit: Literal["m2", "ha", "km2", "acre", "mi2", "nmi2"] = ep.option(
        help="The unit of the regions' areas. Densities are per one of these."
    )
    truncation: float | None = ep.option(
        None,
        "Detections beyond this distance are left out. By default the strip has no edge.",
        validator=optional([gt(0), lt(np.inf)]),
    )
    detection: Literal["half-normal", "hazard-rate"] = ep.option(
        "half-normal", "How detection falls with distance."
    )
    detection_by: tuple[Literal["size", "region", "line"], ...] | None = ep.option(
        None, "What the scale of detection depends on; [] pools it." + _BY_DEFAULT
    )
    group_size_by: (
        tuple[Literal["year", "region", "line", "region-year", "line-year"], ...] | None
    ) = ep.option(None, "The random effects of group size." + _BY_DEFAULT)
    density_by: tuple[Literal["year", "region", "line"], ...] | None = ep.option(
        None,
        "The random effects of density. By default, all that the data allow; with one year, "
        '["region"], which then gives each stratum a density of its own.',
    )
    counted: Literal["groups", "individuals"] | None = ep.option(
        None,
        "Groups are the rows of the detections. Individuals are the column count, with the "
        "detections a separate sample. By default, individuals if there is such a column.",
    )
    count_distribution: Literal["negative-binomial", "poisson"] | None = ep.option(
        None, "By default negative binomial; with one year, Poisson."
    )
    interactions: tuple[Literal["climate", "rodents"], ...] | None = ep.option(
        None, "The effects that change along the climate gradient." + _BY_DEFAULT
    )
    rodent_model: Literal["random-effects", "autoregressive"] = ep.option(
        "random-effects", "Effects of year and region, or a second-order cycle in each region."
    )
    harvest_shift: float = ep.option(
        1.0, "Added to the harvest before its logarithm is taken.", validator=[ge(0), lt(np.inf)]
    )
    zero_effort: Literal["refuse", "drop"] = ep.option(
        "refuse", "What to do about a count or a detection where the effort is 0."
    )
    least_effort: float = ep.option(0.0, "Shorter surveys are left out.", validator=ge(0))
