"""EcoState: how its parts fit together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

import ecoplug as ep
from ecoplug.symbolic import pt
from ecoplug_ecostate import design, equations, report
from ecoplug_ecostate.equilibrium import solve_equilibrium
from ecoplug_ecostate.options import Options
from ecoplug_ecostate.parameters import PARAMETERS, QUANTITIES
from ecoplug_ecostate.scale import HIGHEST_EFFICIENCY
from ecoplug_ecostate.tables import TABLES


@attrs.frozen(kw_only=True)
class EcoState(Options):
    """With B the biomass of each taxon, E its unfished equilibrium, and j a predator of i:

        E[i] production[i] efficiency[i] = sum over j of diet[i, j] consumption[j] E[j]
        flow[i, j] = diet[i, j] consumption[j] B[j] search[j] B[i] / E[i]
        search = vulnerability / (vulnerability - 1 + B / E)
        dB / dt = (growth - mortality - fishing + process error) B
        log survey[t] = log(catchability B[t]) + survey error
        log catch[t] = log(the year's integral of fishing B) + catch error

    Growth follows from the flows into a taxon, and mortality from those out of it plus a residual.
    B starts at initial_ratio times E, and a survey sees it at the end of its year.
    """

    citation: ClassVar = (
        "Thorson, J. T., Kristensen, K., Aydin, K., Gaichas, S., Kimmel, D. G., McHuron, E. A., "
        "Nielsen, J. N., Townsend, H. and Whitehouse, G. A. 2025. The benefits of hierarchical "
        "ecosystem models."
    )
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES
    harvest: ClassVar = ("fishing_rate", "catch")
    fit_defaults: ClassVar = {"nuts": {"target_accept": 0.95}}  # longer steps diverge

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        return equations.FoodWebDynamics(
            substeps=design.constants["substeps"], has_named_fleets="fished" in design.coords
        )

    def observations(self, design: ep.Design) -> Mapping[str, ep.ObservationModel]:
        models = {
            "biomass": ep.LognormalObservation(
                state="biomass",
                index="surveyed",
                factor="catchability",
                offset=design.observed["biomass"].scaling.shift,
                sd=_survey_error,
            )
        }
        if "catch" in design.observed:
            state = "taxon_catch" if "fished" in design.coords else "catch"
            models["catch"] = ep.LognormalObservation(state=state, index="caught", sd="catch_sd")
        return models

    def transformed(self, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        values = solve_equilibrium(pt, p)
        values |= {"trophic_level": p.traced_level, "tracer_share": p.traced_share}
        values["taxon_vulnerability"] = p.producer_vulnerability
        if "vulnerability" in p:
            values["taxon_vulnerability"] = pt.switch(
                p.taxon_feeding < 0, p.producer_vulnerability, p.vulnerability[p.taxon_feeding]
            )
        if "cell_feeding" in p:  # where there is no link, any value will do
            values["link_vulnerability"] = p.vulnerability[p.cell_feeding]
        return values

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        return equations.rates_by_link(states.biomass, p) if "link" in design.coords else {}

    def is_plausible(self, values: Mapping[str, Any], design: ep.Design) -> bool:
        found = solve_equilibrium(np, {**design.constants, **values})
        balanced = (found["efficiency"] <= HIGHEST_EFFICIENCY) | (
            design.constants["is_detritus"] > 0
        )
        return bool((balanced & (found["equilibrium_biomass"] > 0)).all())

    def remarks(self, fit: ep.Fit) -> list[str]:
        return report.remarks(fit)

    def report(self, fit: ep.Fit, page: ep.Report) -> None:
        report.add_sections(fit, page)


def _survey_error(p: ep.Values) -> ep.Tensor:
    return pt.sqrt(p.survey_sd**2 + p.known_variance)
