"""From the tables of a seasonal web to its design."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_seasonal_web import summers
from ecoplug_seasonal_web.options import Options
from ecoplug_seasonal_web.web import Web


def prepare(options: Options, tables: ep.Tables) -> ep.Design:
    calendar = options.calendar
    web = Web.read(tables, calendar.seasons)
    known = summers.from_table(tables["summers"]) if "summers" in tables else {}
    constants: dict[str, Any] = {}
    if "observations" in tables:
        survey, sighted = _read_survey(options, tables)
        known = sighted | known
    else:
        survey = _full_survey(options, web)
        constants["made_up_survey"] = True
    if options.view == "summer":
        survey = _summer_only(options, survey, tables, quietly="observations" not in tables)
    timeline = ep.Timeline(survey.values.index[0], survey.values.index[-1], 12)
    if len(timeline) < 2:
        raise ep.InputError(f"{survey.source} spans one month. Add times, or widen options.years.")

    index = ep.match_labels(
        survey.values, web.species, where=survey.source, kind="species", note=tables.note
    )
    observed = {"observations": tables.observed(survey, "series", zeros=options.zeros)}
    shift = observed["observations"].scaling.shift
    constants |= {"observed_species": np.array(index), "added_constant": shift}
    typical = web.typical_biomass(calendar.ordinary[timeline.first % 12])
    start = np.full(len(typical), np.nan)
    if "observations" in tables:
        start[index] = tables.training(survey.values).head(12).bfill().iloc[0] + shift
    surveyed = survey.values.notna().any().to_numpy()
    design = ep.Design(
        timeline=timeline,
        observed=observed,
        coords={
            "season": calendar.seasons,
            "species": web.species,
            "partner": web.species,
            "series": [web.species[position] for position in index],
        },
        constants=constants,
        settings={
            "growth": web.growth.setting(keep_sign=False),
            "interaction": web.interaction.setting(keep_sign=True),
            "initial_biomass": ep.Setting(
                prior=[f"LogNormal({np.log(level):.6g}, 2)" for level in typical],
                start=start,
                plausible=(typical / 2, typical * 2),
            ),
            "process_sd": ep.Setting(exists=options.noisy),
            "observation_sd": ep.Setting(exists=surveyed, fixed=np.where(surveyed, np.nan, 1.0)),
            "catchability": ep.Setting(fixed=1.0),
        },
    )
    if options.view == "static":
        shares = calendar.shares(options.peak_probability)
        return attrs.evolve(design, constants=constants | {"season_share": shares})
    return _with_summers(options, design, known) if calendar.summer else design


def _read_survey(options: Options, tables: ep.Tables) -> tuple[ep.TimeSeries, dict[int, bool]]:
    """The observations on a monthly grid, and the summers that sightings of the migrant give."""
    timeline = tables.timeline("observations")
    table = tables["observations"]
    if table.errors is not None:
        tables.note(f"{table.source}: its standard errors are not used; observation_sd is fitted.")
    sighted = {}
    if options.peak_rule == "seen":
        where = f"options.migrant_predator, in {table.source}"
        (column,) = ep.match_labels(
            [options.migrant_predator], table.values, where=where, kind="series"
        )
        counts = _monthly(options, table).values.iloc[:, column]
        sighted = summers.from_sightings(counts, options.calendar)
        absent = (table.values == 0) & (table.values.columns == counts.name)
        table = attrs.evolve(table, values=table.values.mask(absent))
        tables.note(
            f"{table.source}: took {int(absent.sum().sum())} zeros of {counts.name!r} to mean that "
            "it was elsewhere, and not that it had died out."
        )
    survey = _monthly(options, tables.series(table, timeline, positive=True, zeros=options.zeros))
    return attrs.evolve(survey, errors=None), sighted


def _monthly(options: Options, table: ep.TimeSeries) -> ep.TimeSeries:
    if table.per_year == 12:
        return table
    if table.per_year != 1:
        raise ep.InputError(f"{table.source}: the model steps by months. Give months, or years.")
    month = options.survey_month or (options.calendar.summer or [None])[-1]
    if month is None:
        raise ep.InputError(f"{table.source} is yearly. Give its month as options.survey_month.")
    steps = table.values.index * 12 + month - 1
    values = table.values.set_axis(steps).reindex(range(steps[0], steps[-1] + 1))
    rows = {(12 * year + month - 1, label): row for (year, label), row in table.rows.items()}
    return ep.TimeSeries(values, per_year=12, source=table.source, rows=rows)


def _full_survey(options: Options, web: Web) -> ep.TimeSeries:
    """A survey of every species in every month, for a simulation to fill in."""
    import pandas as pd

    if options.years is None:
        raise ep.InputError(
            'Add observations = "FILE" under [data] or, to simulate, years = [2001, 2030] under '
            "[options]."
        )
    steps = range(12 * options.years[0], 12 * options.years[1] + 12)
    return ep.TimeSeries(pd.DataFrame(1.0, steps, web.species), per_year=12, source="options.years")


def _summer_only(
    options: Options, survey: ep.TimeSeries, tables: ep.Tables, quietly: bool
) -> ep.TimeSeries:
    values = survey.values.copy()
    values[~options.calendar.in_summer(values.index)] = np.nan
    if not values.notna().any(axis=None):
        raise ep.InputError(
            f'{survey.source} has no value in summer. Set options.view = "seasons".'
        )
    if (count := int(survey.values.count().sum() - values.count().sum())) and not quietly:
        tables.note(f"{survey.source}: the summer view leaves out {count} values of other months.")
    return attrs.evolve(survey, values=values)


def _with_summers(options: Options, design: ep.Design, known: dict[int, bool]) -> ep.Design:
    calendar, timeline = options.calendar, design.timeline
    unknown = summers.unknown_years(known, timeline, calendar)
    if unknown and options.peak_rule in ("table", "seen"):
        years = ", ".join(map(str, unknown[:8])) + (" and later" if len(unknown) > 8 else "")
        raise ep.InputError(
            f"The kind of summer is not known for {years}. {summers.REMEDY} Or narrow "
            'options.years. To simulate, peak_rule may also be "random" or "prey".'
        )
    by_rule = bool(unknown) or options.peak_rule == "prey"
    design = attrs.evolve(
        design, drivers=summers.drivers(known, timeline, calendar, by_rule=by_rule)
    )
    if not by_rule:
        return design

    # A summer already under way at the first time is low, unless it is known to be a peak.
    first_peak = known.get(int(calendar.summer_years(timeline.steps[:1])[0]), False)
    constants: dict[str, Any] = {"first_peak": float(first_peak)}
    if options.peak_rule == "prey":
        species = design.coords["species"]
        prey = ep.match_labels(
            options.trigger_prey, species, where="options.trigger_prey", kind="species"
        )
        constants["is_trigger"] = np.isin(range(len(species)), prey).astype(float)
        constants["trigger_biomass"] = options.trigger_biomass
    else:
        chance = min(max(options.peak_probability, 1e-300), 1 - 1e-16)
        constants["peak_quantile"] = NormalDist().inv_cdf(chance)
    observed = dict(design.observed)
    if unknown:
        to_record = np.where(calendar.in_summer(timeline.steps), 0.0, np.nan)
        observed["summers"] = ep.Observed(to_record, ("time",))
    return attrs.evolve(design, observed=observed, constants={**design.constants, **constants})
