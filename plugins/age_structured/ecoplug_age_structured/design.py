"""From the tables and options to the age-structured model's design."""

from __future__ import annotations

from typing import Any

import numpy as np

import ecoplug as ep
from ecoplug_age_structured import survey
from ecoplug_age_structured.ages import Ages
from ecoplug_age_structured.covariates import with_covariates
from ecoplug_age_structured.options import Options


def prepare(options: Options, tables: ep.Tables) -> ep.Design:
    ages = Ages.read(tables["ages"], options.plus_group)
    timeline = tables.timeline("observations", yearly=True, dynamic=True)
    numbers = survey.numbers_at_age(tables, ages, options.leave_out)
    series = tables.series(numbers, timeline, positive=True, zeros=options.zeros, complete=True)
    observed = tables.observed(series, "age", zeros=options.zeros)
    shift = observed.scaling.shift
    level, _ = tables.standardise("observations", np.log(series.values + shift), strict=False)
    choices = ages.each(options.observation_error, None, "options.observation_error")
    error_constants, error_setting = survey.errors(tables, series, choices, shift)
    limited = survey.limited_coverage(tables, series, ages)

    coords = {"age": ages.labels, "other_age": ages.labels}
    if ages.years[0] > 0:
        coords["years_ago"] = [str(years) for years in range(1, ages.years[0] + 1)]
    constants: dict[str, Any] = {
        "weight": ages.weight,
        "maturity": ages.maturity,
        "is_recruit": _recruits(options.recruitment_age, ages),
        "sources": ages.sources,
        "typical_level": level,
        "typical_source": np.log(ages.sources @ np.exp(level)),
        "limited": limited,
        **error_constants,
    }
    if ranges := list(dict.fromkeys(options.biomass_ranges)):
        coords["age_range"] = ranges
        masks = [ages.select(one, "options.biomass_ranges") for one in ranges]
        constants["in_range"] = np.array(masks, float)
    youngest = np.arange(len(ages)) == 0
    design = ep.Design(
        timeline=timeline,
        coords=coords,
        observed={"observations": observed},
        constants=constants,
        settings={
            "density_dependence": ep.Setting(
                support=(0, np.where(youngest, 1, 2)),
                prior=np.where(youngest, "Uniform(0, 1)", "Uniform(0, 2)").astype(object),
                plausible=(np.where(youngest, 0.4, 0.1), np.where(youngest, 0.9, 0.7)),
            ),
            "process_correlation": ep.Setting(exists=options.process_error == "correlated"),
            "observation_sd": error_setting,
            "coverage_bias": ep.Setting(exists=limited.any(axis=0)),
        },
    )
    return with_covariates(options, tables, ages, design)


def _recruits(age: int | None, ages: Ages) -> np.ndarray:
    age = ages.years[ages.weight > 0][0] if age is None else age
    chosen = ages.select(age, "options.recruitment_age")
    if not ages.weight[chosen].any():
        raise ep.InputError(
            f"options.recruitment_age = {age} has no weight in {ages.source}. Give it one."
        )
    return chosen.astype(float)
