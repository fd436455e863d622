"""The distance-sampling model: how its parts fit together."""

from typing import Any, ClassVar

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_distance_sampling import counts, design, equations, records, report, survey
from ecoplug_distance_sampling.options import Options
from ecoplug_distance_sampling.parameters import PARAMETERS, QUANTITIES
from ecoplug_distance_sampling.tables import TABLES


@attrs.frozen(kw_only=True)
class DistanceSampling(Options):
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
