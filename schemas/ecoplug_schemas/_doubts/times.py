"""Years that are probably slips, and steps that are probably not the survey's."""

import datetime

import numpy as np

from ecoplug_schemas._grid import Grid
from ecoplug_schemas._time.years_and_months import NO_STEP
from ecoplug_schemas._timeseries import clock_of

_LEAST_GAP = 4  # years
_LAST_LIKELY_YEAR = 2300


def warn_of_years(grid: Grid, column: int, years: np.ndarray) -> None:
    """Warn of a year that lies alone, far from the others, or in the distant future."""
    distinct = np.unique(years[years != NO_STEP])
    if not len(distinct):
        return
    if distinct[0] > _LAST_LIKELY_YEAR and distinct[0] not in grid.source.real_values:
        grid.warn(
            f"the years run from {distinct[0]} to {distinct[-1]}, and are used as they are. Check "
            f"that this is the column of years; if it is, set real_values = [{distinct[0]}]."
        )
    lone = _lone(distinct, years) or _out_of_turn(years)
    for year in (year for year in lone if year not in grid.source.real_values):
        others = distinct[~np.isin(distinct, lone)]
        grid.warn(
            f"the year {year} in {grid.place(int(np.argmax(years == year)), column)} stands apart "
            f"from the others, {others[0]} to {others[-1]}, and is used as it is. Correct it or, "
            f"if it is right, set real_values = [{year}] for this table."
        )


def _lone(distinct: np.ndarray, years: np.ndarray) -> list[int]:
    """Up to two years at each end, with few rows, further from the rest than their whole span."""
    this_year = datetime.date.today().year
    found: list[int] = []
    for early, late in ((0, 1), (1, 0), (1, 1), (0, 2), (2, 0)):
        rest = distinct[early : len(distinct) - late]
        if not len(rest) or np.isin(years, rest).sum() < 0.8 * (years != NO_STEP).sum():
            continue
        far = max(rest[-1] - rest[0], _LEAST_GAP)
        before = not early or rest[0] - distinct[early - 1] > far
        # A leap out of the past and into the future need not be as long.
        leaps = late and rest[-1] <= this_year < distinct[-late] - _LEAST_GAP
        if before and (not late or leaps or distinct[-late] - rest[-1] > far):
            found += np.setdiff1d(distinct, rest).tolist()
    return sorted(set(found))


def _out_of_turn(years: np.ndarray) -> list[int]:
    """In a sorted table, a year outside the others' span in the place of one that is missing."""
    if len(years) < 8 or (years == NO_STEP).any():
        return []
    before, here, after = years[:-2], years[1:-1], years[2:]
    for position in np.flatnonzero((np.abs(after - before) == 2) & (2 * here != before + after))[
        :5
    ]:
        rest = np.delete(years, position + 1)
        steps = np.diff(rest)
        missing = (before[position] + after[position]) // 2 not in rest
        outside = not rest.min() <= here[position] <= rest.max()
        if missing and outside and ((steps > 0).all() or (steps < 0).all()):
            return [int(here[position])]
    return []


def judge_spacing(grid: Grid, observed: np.ndarray, per_year: int, *, guessed: bool) -> None:
    """Say so if values are mostly several steps apart. `observed` is a mask (step, series)."""
    gaps = np.concatenate([np.diff(np.flatnonzero(column)) for column in observed.T])
    if len(gaps) < 4 or (gaps == 1).mean() >= 0.3:
        return
    usual = f"{np.median(gaps):g}"
    if per_year != 12:
        unit = clock_of(per_year).unit
        grid.note(
            f"values are about {usual} {unit}s apart, but steps are {unit}s, with gaps between."
        )
    elif guessed:
        grid.warn(
            f"steps are months, because a series has two dates in one year, but values are about "
            f"{usual} months apart. Rates are therefore per month. For yearly steps, keep one row "
            "a year; to keep months, set per_year = 12 for this table, or for quarters "
            'step = "quarter".'
        )
