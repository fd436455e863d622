"""The distance-sampling model: its tables, options and parameters."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from attrs.validators import ge, gt, lt, optional

import ecoplug as ep
from ecoplug_distance_sampling import counts, design, equations, records, report, survey
from ecoplug_distance_sampling.parameters import PARAMETERS, QUANTITIES
from ecoplug_distance_sampling.tables import TABLES

Length = Literal["m", "km", "ft", "mi", "nmi"]
_BY_DEFAULT = " By default, all that the data allow; with one year, none."


@attrs.frozen(kw_only=True)
class DistanceSampling(ep.EcosystemModel):
    """Counts on line transects, corrected for the groups that observers miss:

        distance ~ detection function of (group size, region, line)
        count ~ density x effort x 2 effective strip width
        log density[t] = Gompertz step + line + region + year + harvest + climate + rodents

    With one year there are no dynamics, and it is a conventional distance analysis. Climate,
    harvest and rodents take part when [data] has their tables.
    """

    citation: ClassVar = (
        "Bowler, D. E. and others. 2020. Impacts of predator-mediated interactions along a "
        "climatic gradient on the population dynamics of an alpine bird. Proceedings of the Royal "
        "Society B. Supplementary Appendices A to C."
    )
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES
    fit_defaults: ClassVar = {"nuts": {"tune": 150}}  # the sampler starts in a nearly round frame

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

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        surveying = self._surveying(design)
        return equations.Dynamics(surveying.parts, surveying)

    def observations(self, design: ep.Design) -> dict[str, ep.ObservationModel]:
        surveying = self._surveying(design)
        models = {
            "counts": surveying.counts(),
            "sizes": counts.GroupSizes(surveying.log_extra_size),
            "distances": surveying.distances(self.detection, truncated=bool(self.truncation)),
            "rodents": counts.RodentSightings(),
        }
        return {name: model for name, model in models.items() if name in design.observed}

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        return equations.derived(states, p, self._surveying(design))

    def check_fittable(self, design: ep.Design) -> None:
        distances = design.observed["distances"].values
        if not (distances > 0).any():
            raise ep.InputError(
                "No detection has a distance above 0 within the truncation distance, so detection "
                "cannot be estimated. Check options.truncation, options.years and the distances."
            )

    def redesign(self, design: ep.Design, drawn: str) -> ep.Design:
        if drawn == "counts" and design.constants["counts_groups"]:
            return records.with_counted_groups(design)
        return design

    def tabulate(self, design: ep.Design, tables: ep.Tables) -> dict[str, Any]:
        return records.tabulate(design, tables, survey.read(self, tables))

    def remarks(self, fit: "ep.Fit") -> list[str]:
        return report.remarks(fit)

    def summary(self, fit: "ep.Fit") -> dict[str, Any]:
        units = {"distance_unit": self.distance_unit, "area_unit": self.area_unit}
        return units | report.summary(fit)

    def report(self, fit: "ep.Fit", page: "ep.Report") -> None:
        report.add_sections(fit, page, self.distance_unit, self.area_unit)

    def _surveying(self, design: ep.Design) -> equations.Surveying:
        on = frozenset(name for name, one in design.settings.items() if np.any(one.exists))
        return equations.Surveying(equations.Parts(on), bool(design.constants["counts_groups"]))
