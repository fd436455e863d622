"""The survey: numbers at age, their errors, and the years of limited coverage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_age_structured.ages import Ages, Span

KNOWN = ("se", "log_se")


def numbers_at_age(
    tables: ep.Tables, ages: Ages, leave_out: Mapping[str, Sequence[int]]
) -> ep.TimeSeries:
    """The table with one series for each age, youngest first, and without what is left out."""
    table = tables["observations"]
    series = table.select(_columns(table, ages, tables))
    values = series.values.copy()
    for key, years in leave_out.items():
        columns = values.columns[ages.select(key, "options.leave_out")]
        for year in years:
            if year not in values.index or series.values.loc[year, columns].isna().all():
                raise ep.InputError(
                    f"options.leave_out: {table.source} has no value at age {key} in {year}. "
                    "Remove that year from the list."
                )
            values.loc[year, columns] = np.nan
            tables.note(f"{table.source}: left out age {key} in {year}, as the options ask.")
    return attrs.evolve(series, values=values)


def _columns(table: ep.TimeSeries, ages: Ages, tables: ep.Tables) -> list[str]:
    youngest, oldest = ages.years[[0, -1]]
    found: dict[int, str] = {}
    unused, faults = [], []
    for label in table.values:
        span = Span.named(label)
        if span is not None and span.first > oldest and ages.plus_group:
            faults.append(
                f"{label!r} is older than the plus group, {oldest}+. Add it to the numbers at age "
                f"{oldest}, or give it a row in {ages.source}."
            )
        elif span is None or not youngest <= span.first <= oldest:
            unused.append(label)
        elif span.last != span.first and not (span.first == oldest and ages.plus_group):
            faults.append(
                f"{label!r} holds several ages, which only the oldest may, with "
                "options.plus_group = true. Set that, or give each age its own series."
            )
        elif found.setdefault(span.first, label) != label:
            faults.append(f"{found[span.first]!r} and {label!r} are the same age. Keep one.")
    if not faults and (absent := [str(age) for age in ages.years if age not in found]):
        faults.append(
            f"no series is age {', '.join(absent)} of {ages.source}. Name each series by its age, "
            f"as in age{absent[0]}. The series here are {', '.join(table.values)}."
        )
    if faults:
        raise ep.InputError(*(f"{table.source}: {fault}" for fault in faults))
    if unused:
        tables.note(f"{table.source}: left out {', '.join(unused)}, which is no modelled age.")
    return [found[age] for age in ages.years]


def errors(
    tables: ep.Tables, series: ep.TimeSeries, choices: np.ndarray, shift: float
) -> tuple[dict[str, np.ndarray], ep.Setting]:
    """The constants of the observation error, and the setting of ``observation_sd``."""
    standard_error = np.ones(series.values.shape)
    for choice in dict.fromkeys(choices):
        chosen = np.array([one == choice for one in choices])
        part = series.select(series.values.columns[chosen])
        if isinstance(choice, float) and not choice > 0:
            raise ep.InputError(
                f"options.observation_error = {choice:g} must be above 0. Raise it."
            )
        known = tables.known_errors(
            part, ep.Scaling(log=True, shift=shift), choice, allow_zero=False
        )
        if choice not in KNOWN:
            continue
        if lacking := list(part.values.columns[np.isnan(known).all(axis=0)]):
            raise ep.InputError(
                f"{series.source} has no standard errors for {', '.join(lacking)}. Add them, or "
                'choose by age: options.observation_error = { 0 = "log_se", 1-4 = "tied" }.'
            )
        standard_error[:, chosen] = np.nan_to_num(known, nan=1.0)
    is_tied = np.array([one in (None, "tied") for one in choices])
    fixed = [
        np.nan if one == "estimated" else one if isinstance(one, float) else 1 for one in choices
    ]
    has_sd = ~is_tied & np.array([one not in KNOWN for one in choices])
    constants = {"standard_error": standard_error, "is_tied": is_tied}
    return constants, ep.Setting(exists=has_sd, fixed=np.array(fixed, float))


def limited_coverage(tables: ep.Tables, series: ep.TimeSeries, ages: Ages) -> np.ndarray:
    """1 for each observation (time, age) of a survey with limited coverage, and else 0."""
    observed = series.values.notna().to_numpy()
    limited = np.zeros(observed.shape)
    if "coverage" not in tables:
        return limited
    table, steps = tables["coverage"], series.values.index
    flags = tables.series("coverage", ep.Timeline(steps[0], steps[-1])).values
    covered, faults = np.zeros(len(ages), bool), []
    for label, column in flags.items():
        for_all = flags.shape[1] == 1 and Span.named(label) is None
        chosen = ages.select("all" if for_all else label, table.source)
        if (covered & chosen).any():
            faults.append(f"{table.source}: {label!r} repeats an age. Give each age one column.")
        for year in steps[~column.isin([0, 1]) & observed[:, chosen].any(axis=1)]:
            what = "is missing" if np.isnan(column[year]) else f"is {column[year]:g}"
            faults.append(
                f"{table.locate(year, label)} {what}. Give 1 for limited coverage, or 0 for full."
            )
        covered |= chosen
        limited[:, chosen] = (column == 1).to_numpy()[:, None]
    if faults:
        raise ep.InputError(*faults[:25])
    if rest := [label for label, has in zip(ages.labels, covered, strict=True) if not has]:
        tables.note(f"{table.source}: age {', '.join(rest)} has no column, so is fully covered.")
    return limited
