"""Series that are no series: errors, bounds, totals, means and row numbers."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecoplug_schemas import _headings
from ecoplug_schemas._errors import as_toml, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._headings import BOUND, ERROR, EVERYTHING, MEAN, TOTAL, is_only, says, words
from ecoplug_schemas._labels import column_key, label_key
from ecoplug_schemas._time import dates

_AN_ERROR = "looks like an error or a bound"
_TREND = frozenset({"trend", "t", "time", "step", "linear"})
_PLAIN_WORDS = _headings.vocabulary(
    "standard deviation dev log ln limit bound conf confidence interval pct percent of x "
    "2 5 05 025 10 25 75 80 90 95 97 975"
)
_EXTREME = frozenset({"min", "max", "minimum", "maximum"})
_SURVEY = _headings.EFFORT | _headings.vocabulary(
    "lat latitude lon long longitude easting northing doy julian yday jday sample samples "
    "observers sites plots routes transects"
)
_SURVEY_FILLERS = _headings.vocabulary("n no num number of size day days date trap survey total km")
_JOINED_ERROR = re.compile(r"(?:se|sd|cv)(.{3,})|(.{3,})(?:se|sd|cv)")
_MOST_COMPARED = 60


def warn_of_other_columns(grid: Grid, values: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """Warn once of all that is read as a series but seems to be something else.

    Effort or a year's least value can be a driver. So if only such series are found, the warning is
    returned, for the case that a model takes them as observations.
    """
    values = values.loc[:, values.notna().any() & (values.abs().max() < 1e100)]
    if grid.source.series is not None or values.shape[1] < 2:
        return {}
    if grid.source.per_year is None and are_months(list(values)):
        grid.warn(
            "each month's column is read as a yearly series of its own. For one monthly series, "
            "set per_year = 12 for this table; to keep them apart, per_year = 1."
        )
        return {}
    found: dict[str, str] = {}
    for test in (_counters, _errors_by_name, _summaries, _bounds, _copies):
        rest = values.drop(columns=list(found))
        found |= dict(test(rest)) if rest.shape[1] > 1 else {}
    is_sure = bool(found)
    found |= dict(_about_the_survey(values.drop(columns=list(found)), _AN_ERROR in found.values()))
    real = [label for label in values if label not in found]
    if not found or not real:
        return {}
    reasons = "; ".join(f"{shown(label)} {found[label]}" for label in list(found)[:12])
    remedy = f"series = {as_toml(real)}" if len(real) <= 12 else "a list under series"
    sentence = (
        f"some columns may be no series, but are read as series: {reasons}. "
        f"Name the real ones for this table, with {remedy}."
    )
    if _AN_ERROR in found.values():
        sentence += (
            f" Standard errors are used from a column named as {shown(real[0] + '_se')} or, in a "
            "long table, se."
        )
    if not is_sure:
        return {f"{grid.name}: {sentence}": tuple(found)}
    grid.warn(sentence, found)
    return {}


def _about_the_survey(values: pd.DataFrame, has_errors: bool) -> Iterator[tuple[str, str]]:
    extremes = [label for label in values if says(label, _EXTREME)][:_MOST_COMPARED]
    for label in values:
        is_sample_size = has_errors and label_key(label) == "n"
        if is_sample_size or (says(label, _SURVEY) and is_only(label, _SURVEY, _SURVEY_FILLERS)):
            yield label, "seems to describe the survey"
        elif label in extremes and _bounds_another(label, values.drop(columns=extremes), values):
            yield label, _AN_ERROR


def _bounds_another(label: str, candidates: pd.DataFrame, values: pd.DataFrame) -> bool:
    """Whether it never crosses a series whose name it shares. "Lower Lake" may be a place."""
    own = _own_words(label)
    owners = [other for other in candidates if own <= set(words(other))]
    differences = values[owners].sub(values[label], axis=0)
    return bool(((differences.min() >= 0) | (differences.max() <= 0)).any())


def _own_words(label: str) -> set[str]:
    return set(words(label)) - ERROR - BOUND - _PLAIN_WORDS


def are_months(labels: Sequence[str]) -> bool:
    months = {dates.MONTHS.get(label_key(label).rstrip(".")) for label in labels}
    return len(months - {None}) == 12


def counts_rows(numbers: np.ndarray) -> bool:
    """Whether the numbers rise or fall by one from each to the next."""
    return len(numbers) >= 5 and set(np.diff(numbers)) in ({1}, {-1})


def _counters(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for label, column in zip(values, values.to_numpy().T, strict=True):
        numbers, steps = (each[~np.isnan(column)] for each in (column, values.index.to_numpy()))
        whole = len(numbers) >= 3 and not (numbers % 1).any()
        if not whole or says(label, _TREND):
            continue
        shuffled = len(numbers) >= 8 and numbers.min() in (0, 1) and counts_rows(np.sort(numbers))
        rising = _headings.is_counter(label) and (np.diff(numbers) > 0).all()
        with_time = len(numbers) >= 5 and np.ptp(numbers - steps) == 0
        if is_only(label, _headings.WITHIN_YEAR, _headings.VISIT) or (
            with_time and numbers.min() > 1000
        ):
            yield label, "looks like part of the time"
        elif counts_rows(numbers) or shuffled or with_time:
            yield label, "only counts the rows"
        elif rising and label_key(label) != "index" and np.median(np.diff(numbers)) == 1:
            yield label, "looks like row numbers"


def _errors_by_name(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    keys = {column_key(label) for label in values}
    marked = [label for label in values if says(label, ERROR, BOUND) or _is_quantile(label)]
    plain = values.drop(columns=marked)
    for label in values:
        stem = _JOINED_ERROR.fullmatch(column_key(label))
        is_joined = stem and (stem[1] or stem[2]) in keys and not _is_place(label, list(values))
        if "±" in label or "+/-" in label or is_joined:
            yield label, _AN_ERROR
    for label in marked[:_MOST_COMPARED]:
        own = _own_words(label)
        owners = [other for other in plain if own <= set(words(other))]
        if not owners or _is_place(label, list(values)):
            continue
        if says(label, ERROR):
            is_small = values[label].median() < values[owners].abs().median().max()
            # Alone, these four may also be short for a name.
            is_plain = says(label, ERROR - {"se", "sd", "cl", "var"}) or not is_only(label, ERROR)
            if is_small or is_plain or len(owners) == 1:
                yield label, _AN_ERROR
        elif (own and says(label, _EXTREME)) or label_key(label) in ("p", "q"):
            continue  # A year's least temperature, or phosphorus.
        elif _bounds_another(label, plain, values):
            yield label, _AN_ERROR


def _is_quantile(label: str) -> bool:
    """Such as R's 2.5%, or X97.5. once R has read it back."""
    return re.fullmatch(r"x?(2\.5|97\.5)\W*|(5|10|25|75|90|95) ?%", label_key(label)) is not None


def _is_place(label: str, labels: list[str]) -> bool:
    """Whether it is "Bay SE" beside "Bay NW", or SE or SD25 among other codes of places."""
    if says(label, frozenset({"se"})) and any(
        says(x, frozenset({"ne", "nw", "sw"})) for x in labels
    ):
        return True
    codes = [other for other in labels if re.fullmatch(r"[A-Z]{2}\W?\d*", other)]
    return label in codes and len({*codes} - {"SD", "SE", "CV", "CI"}) >= 2


def _summaries(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    called = [label for label in values if says(label, TOTAL, MEAN, EVERYTHING)]
    for label in called[:_MOST_COMPARED]:
        parts = values.drop(columns=called)
        column = values[label]
        if parts.shape[1] < 2:
            continue
        if reason := _summary_of(column, parts, least=2, tolerance=0.01):
            yield label, reason
        elif is_only(label, TOTAL) and not parts.gt(column, axis=0).any(axis=None):
            yield label, "looks like a total"
    if not called and 3 <= values.shape[1] <= _MOST_COMPARED:
        for label in (values.median().idxmax(), values.columns[-1]):
            parts = values.drop(columns=label)
            reason = _summary_of(values[label], parts, least=6, tolerance=0.002)
            # The middle one of three is a value between its bounds, and no mean of them.
            if reason and (parts.shape[1] > 2 or "sum" in reason):
                yield label, reason


def _summary_of(column: pd.Series, parts: pd.DataFrame, *, least: int, tolerance: float) -> str:
    rows = column.notna() & (parts.fillna(0).ne(0).sum(axis=1) > 1)
    column, parts = column[rows], parts[rows]
    if column.nunique() < least:
        return ""
    # A series that only copies the largest of the others is no summary of them.
    if parts.apply(lambda part: np.allclose(part, column, rtol=tolerance, atol=0)).any():
        return ""
    for name, summary in (("sum", parts.sum(axis=1)), ("mean", parts.mean(axis=1))):
        rounding = 0.5 if least == 2 and not (column % 1).any() else 0
        if np.isclose(column, summary, rtol=tolerance, atol=rounding).mean() >= 0.9:
            return f"is the {name} of the others"
    return ""


def _likeness(values: pd.DataFrame) -> pd.DataFrame:
    """The correlations of the series' changes."""
    changes = values.iloc[:, :_MOST_COMPARED].dropna(how="all").diff()
    # Smooth curves move together whatever they are, so only series that go up and down count.
    return changes.loc[:, (changes * changes.shift() < 0).sum() >= 4].corr(min_periods=8)


def _bounds(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A pair that lies evenly on both sides of another series, as a difference or as a ratio."""
    alike = _likeness(values)
    for label in alike.columns[(alike > 0.7).sum() > 2]:
        middle, close = values[label], values[alike.columns[alike[label] > 0.7]]
        differences = close.sub(middle, axis=0)
        below, above = close.columns[differences.max() < 0], close.columns[differences.min() > 0]
        for lower, upper in itertools.product(below[:3], above[:3]):
            low, high = values[lower], values[upper]
            even = np.allclose(*_filled(2 * middle, low + high), rtol=0.01)
            if even or np.allclose(*_filled(middle**2, low * high), rtol=0.02):
                yield from dict.fromkeys((lower, upper), _AN_ERROR).items()


def _copies(values: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A fixed multiple of an earlier series: its error, or itself in another unit."""
    alike = _likeness(values)
    for pair in np.argwhere(np.triu(alike.to_numpy() > 0.998, 1)):
        original, copy = alike.columns[pair]
        ratios = (values[copy] / values[original].where(values[original] != 0)).dropna()
        if ratios.std() < 0.02 * ratios.mean():
            factor = "equal to" if np.allclose(ratios, 1) else f"{ratios.mean():.2g} times"
            yield copy, f"is always {factor} {shown(original)}"


def _filled(one: pd.Series, other: pd.Series) -> tuple[pd.Series, pd.Series]:
    both = one.notna() & other.notna()
    return one[both], other[both]
