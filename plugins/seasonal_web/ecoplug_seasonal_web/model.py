"""The seasonal food web: its options, and how its parts fit together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import attrs

import ecoplug as ep
from ecoplug.symbolic import pt
from ecoplug_seasonal_web import design, equations, report, summers
from ecoplug_seasonal_web.parameters import PARAMETERS, QUANTITIES
from ecoplug_seasonal_web.seasons import Calendar
from ecoplug_seasonal_web.tables import TABLES

_PEAK_SUMMER = "peak summer"


@attrs.frozen(kw_only=True)
class SeasonalWeb(ep.EcosystemModel):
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

    seasons: dict[str, tuple[int, ...]] = ep.option(
        {"winter": (1, 2, 3, 4, 5, 8, 9, 10, 11, 12), "low summer": (6, 7), _PEAK_SUMMER: (6, 7)},
        "The months of each season.",
    )
    peak_season: str = ep.option(
        _PEAK_SUMMER, "The season, if any, that takes over its months in peak years."
    )
    peak_rule: Literal["table", "seen", "random", "prey"] = ep.option(
        "table",
        "What decides a summer that the table summers does not give: nothing, whether "
        "migrant_predator was seen, chance, or the biomass of trigger_prey.",
    )
    migrant_predator: str | None = ep.option(
        None, 'For "seen": the series that is 0 in low summers.'
    )
    peak_probability: float = ep.option(
        0.3,
        'The share of peak summers, for "random" and for the static web.',
        validator=[attrs.validators.ge(0), attrs.validators.le(1)],
    )
    trigger_prey: tuple[str, ...] = ep.option(
        (), 'For "prey": the species whose biomass is summed.'
    )
    trigger_biomass: float | None = ep.option(
        None,
        'For "prey": the least such biomass, as summer begins, that makes it a peak.',
        validator=attrs.validators.optional(attrs.validators.gt(0)),
    )
    view: Literal["seasons", "summer", "static"] = ep.option(
        "seasons",
        "Observe all seasons; observe only summers; or run one static web, the time-weighted mean "
        "of the seasons, with process error.",
    )
    process_error: bool = ep.option(False, "Add an error to each log biomass each month.")
    survey_month: int | None = ep.option(
        None,
        "The month at whose end yearly observations were made; by default the summer's last.",
        validator=attrs.validators.optional([attrs.validators.ge(1), attrs.validators.le(12)]),
    )
    zeros: Literal["refuse", "missing"] | float = ep.option(
        "refuse", 'For zeros among the observations: "missing", or a constant to add to all.'
    )
    substeps: int = ep.option(
        12, "Steps of the solver in a month.", validator=attrs.validators.ge(1)
    )

    def __attrs_post_init__(self) -> None:
        faults = []
        if self.peak_season not in (_PEAK_SUMMER, *self.seasons):
            faults.append(f"peak_season {self.peak_season!r} is not among seasons. Name one.")
        elif not self.calendar.summer and (self.peak_rule != "table" or self.view == "summer"):
            faults.append("this peak_rule or view needs a summer. Name one as peak_season.")
        if self.peak_rule == "seen" and self.migrant_predator is None:
            faults.append('peak_rule = "seen" needs migrant_predator. Name its series.')
        if self.peak_rule == "prey" and not (self.trigger_prey and self.trigger_biomass):
            faults.append('peak_rule = "prey" needs trigger_prey and trigger_biomass. Give both.')
        if faults:
            raise ep.InputError(*faults)

    @property
    def calendar(self) -> Calendar:
        return Calendar.from_months(self.seasons, self.peak_season)

    @property
    def noisy(self) -> bool:
        # Without noise a static web settles to a point.
        return self.process_error or self.view == "static"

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
