"""The options of the seasonal food web."""

from typing import Literal

import attrs

import ecoplug as ep
from ecoplug_seasonal_web.seasons import Calendar

_PEAK_SUMMER = "peak summer"


@attrs.frozen(kw_only=True)
class Options(ep.EcosystemModel):
    """The ``[options]`` of an analysis, which ``SeasonalWeb`` inherits."""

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
    zeros: ep.Zeros = ep.option(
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
