"""The seasonal food web of Hutchison et al. (2020), for any species and seasons.

Each season has Lotka-Volterra dynamics of its own (see ``equations``). In peak years a peak season
takes the place of the ordinary summer. Surveys see biomass with lognormal error:

    log(observed[t, s]) ~ Normal(log(catchability[s] * biomass[t, s]), observation_sd[s])
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import attrs

import ecoplug as ep
from ecoplug.symbolic import pm, pt
from ecoplug_seasonal_web import design, equations, report, summers
from ecoplug_seasonal_web.seasons import Calendar
from ecoplug_seasonal_web.web import GROWTH, INTERACTIONS

_PEAK_SUMMER = "peak summer"
_STABILITY = "The largest real part of the Jacobian's eigenvalues there, a year; below 0 is stable."


class ChosenSummers(ep.ObservationModel):
    """Records the summers that a rule chose, so that a simulation can write them as a table."""

    discrete = True

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        return pm.Bernoulli.dist(states.peak)


@attrs.frozen(kw_only=True)
class SeasonalWeb(ep.EcosystemModel):
    """A Lotka-Volterra food web that switches with the season, as migrants come and go."""

    citation: ClassVar = (
        "Hutchison et al. (2020). Seasonal food webs with migrations. Supplementary information."
    )
    tables: ClassVar = (
        GROWTH,
        INTERACTIONS,
        ep.SeriesTable(
            "observations",
            "Biomass of some or all species, monthly or yearly. Needed to fit.",
            required=False,
        ),
        summers.SUMMERS,
    )
    parameters: ClassVar = (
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
    quantities: ClassVar = (
        equations.BIOMASS,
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
        if not isinstance(self.zeros, str) and self.zeros <= 0:
            faults.append(f"zeros = {self.zeros:g} leaves zeros without a logarithm. Go above 0.")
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

    def check_fittable(self, design: ep.Design) -> None:
        if "summers" in design.observed:
            raise ep.InputError(
                f'peak_rule = "{self.peak_rule}" can simulate, but fitting needs the kind of each '
                f"summer. {summers.REMEDY}"
            )
        if "made_up_survey" in design.constants:
            raise ep.InputError('There is nothing to fit. Add observations = "FILE" under [data].')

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
        chosen = {"summers": ChosenSummers()} if "summers" in design.observed else {}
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

    def tabulate(self, design: ep.Design, tables: ep.Tables) -> dict[str, Any]:
        survey = attrs.evolve(design, observed={"observations": design.observed["observations"]})
        contents = super().tabulate(survey, tables)
        if "peak" in design.drivers:
            contents["summers"] = summers.to_table(design, self.calendar)
        return contents

    def remarks(self, fit: ep.Fit) -> list[str]:
        return report.remarks(self, fit)

    def report(self, fit: ep.Fit, page: ep.Report) -> None:
        report.add_sections(self, fit, page)
