"""The seasonal food web: how its parts fit together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

import ecoplug as ep
from ecoplug.symbolic import pt
from ecoplug_seasonal_web import design, equations, report, summers
from ecoplug_seasonal_web.options import Options
from ecoplug_seasonal_web.parameters import PARAMETERS, QUANTITIES
from ecoplug_seasonal_web.tables import TABLES


@attrs.frozen(kw_only=True)
class SeasonalWeb(Options):
    """With B the biomass of each species, time in years, and q the season:

        d log B[i] / dt = growth[q, i] + sum over j of interaction[q, i, j] B[j]
        log survey[t] = log(catchability B[t]) + observation error

    One step is a month, and any process error is added to log B at its end. In peak years, the
    peak season takes the place of the ordinary summer.
    """

    citation: ClassVar = (
        "Hutchison et al. (2020). Seasonal food webs with migrations. Supplementary information."
    )
    tables: ClassVar = TABLES
    parameters: ClassVar = PARAMETERS
    quantities: ClassVar = QUANTITIES

    def prepare(self, tables: ep.Tables) -> ep.Design:
        return design.prepare(self, tables)

    def process(self, design: ep.Design) -> ep.ProcessModel:
        shared: dict[str, Any] = {
            "calendar": self.calendar,
            "static": self.view == "static",
            "process_error": self.noisy,
            "substeps": self.substeps,
        }
        if "ruled" in design.drivers:
            return equations.RuledSummers(
                rule="prey" if self.peak_rule == "prey" else "random", **shared
            )
        return (
            equations.NoisyKnownSummers(**shared)
            if self.noisy
            else equations.KnownSummers(**shared)
        )

    def observations(self, design: ep.Design) -> Mapping[str, ep.ObservationModel]:
        survey = ep.LognormalObservation(
            state="biomass",
            index="observed_species",
            factor="catchability",
            offset="added_constant",
            sd="observation_sd",
        )
        chosen = {"summers": equations.ChosenSummers()} if "summers" in design.observed else {}
        return {"observations": survey, **chosen}

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        found = {}
        if self.view == "static":
            web = [
                equations.mean_of_seasons(rates, p.season_share)
                for rates in (p.growth, p.interaction)
            ]
            found["static_equilibrium"] = equations.equilibrium(*web)
            found["static_leading_eigenvalue"] = equations.leading_eigenvalue(*web)
        else:
            webs = [
                (p.growth[season], p.interaction[season]) for season in range(len(self.seasons))
            ]
            found["equilibrium"] = pt.stack([equations.equilibrium(*web) for web in webs])
            found["leading_eigenvalue"] = pt.stack(
                [equations.leading_eigenvalue(*web) for web in webs]
            )
        if (years := len(design.timeline) // 12) >= equations.FEWEST_CYCLE_YEARS:
            found["cycle_period"] = equations.cycle_period(states.log_biomass, years)
        return found

    def check_fittable(self, design: ep.Design) -> None:
        if "summers" in design.observed:
            raise ep.InputError(
                f'peak_rule = "{self.peak_rule}" can simulate, but fitting needs the kind of each '
                f"summer. {summers.REMEDY}"
            )
        if "made_up_survey" in design.constants:
            raise ep.InputError('There is nothing to fit. Add observations = "FILE" under [data].')

    def tabulate(self, design: ep.Design, tables: ep.Tables) -> dict[str, Any]:
        survey = attrs.evolve(design, observed={"observations": design.observed["observations"]})
        contents = super().tabulate(survey, tables)
        if "peak" in design.drivers:
            contents["summers"] = summers.to_table(design, self.calendar)
        return contents

    def remarks(self, fit: ep.Fit) -> list[str]:
        return report.remarks(fit)

    def report(self, fit: ep.Fit, page: ep.Report) -> None:
        report.add_sections(fit, page)
