"""Series that are no series: errors, bounds, totals, means and row numbers."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecoplug_schemas import _dates, _headings
from ecoplug_schemas._errors import as_toml, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._headings import BOUND, ERROR, EVERYTHING, MEAN, TOTAL, is_only, says, words
from ecoplug_schemas._labels import label_key

_AN_ERROR = "looks like an error or a bound"
_TREND = frozenset({"trend", "t", "time", "step", "linear"})
_PLAIN_WORDS = frozenset(
    [
        "standard",
        "deviation",
        "dev",
        "log",
        "ln",
        "limit",
        "bound",
        "conf",
        "confidence",
        "interval",
        "pct",
        "percent",
        "of",
        "2",
        "5",
        "05",
        "025",
        "10",
        "25",
        "75",
        "80",
        "90",
        "95",
        "97",
        "975",
    ]
)
_MOST_COMPARED = 60


def warn_of_other_columns(grid: Grid, values: pd.DataFrame) -> None:
    """Warn once of all that is read as a series but seems to be something else."""
    values = values.loc[:, values.notna().any() & (values.abs().max() < 1e100)]
    if grid.verbatim or grid.source.series is not None or values.shape[1] < 2:
        return
    if grid.source.per_year is None and are_months(list(values)):
        grid.warn(
            "each month's column is read as a yearly series of its own. For one monthly series, "
            "set per_year = 12 for this table; to keep them apart, per_year = 1."
        )
        return
    found: dict[str, str] = {}
    for test in (_counters, _errors_by_name, _summaries, _bounds, _copies):
        rest = values.drop(columns=list(found))
        found |= dict(test(rest)) if rest.shape[1] > 1 else {}
    real = [label for label in values if label not in found]
    if not found or not real:
        return
    reasons = "; ".join(f"{shown(label)} {found[label]}" for label in list(found)[:12])
    remedy = f"series = {as_toml(real)}" if len(real) <= 12 else "a list under series"
    errors = ""
    if _AN_ERROR in found.values():
        errors = (
            f" Standard errors are used from a column named as {shown(real[0] + '_se')} or, in a "
            "long table, se."
        )
    grid.warn(
        f"{'this is' if len(found) == 1 else 'these are'} read as series, but {reasons}. "
        f"Name the real series for this table, with {remedy}.{errors}",
        found,
    )


def are_months(labels: Sequence[str]) -> bool:
    months = {_dates.MONTHS.get(label_key(label).rstrip(".")) for label in labels}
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
    marked = [label for label in values if says(label, ERROR, BOUND)]
    plain = {label: set(words(label)) for label in values if label not in marked}
    for label in marked[:_MOST_COMPARED]:
        own = set(words(label)) - ERROR - BOUND - _PLAIN_WORDS
        owners = [other for other, theirs in plain.items() if own <= theirs]
        column, others = values[label], values[owners]
        if not owners or _is_place(label, list(values)):
            continue
        if says(label, ERROR):
            if (
                own
                or column.median() < others.abs().median().max()
                or not is_only(label, ERROR)
                or says(label, ERROR - {"se", "sd", "cl", "var"})
                or len(owners) == 1
            ):
                yield label, _AN_ERROR
        elif not (own and says(label, frozenset({"min", "max", "minimum", "maximum", "p", "q"}))):
            # "Lower Lake" is a place, unless it never crosses "Lake".
            differences = others.sub(column, axis=0)
            one_sided = (differences.min() >= 0) | (differences.max() <= 0)
            if one_sided.any() and not is_only(label, frozenset("pq")):
                yield label, _AN_ERROR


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
            yield copy, f"is always {ratios.mean():.2g} times {shown(original)}"


def _filled(one: pd.Series, other: pd.Series) -> tuple[pd.Series, pd.Series]:
    both = one.notna() & other.notna()
    return one[both], other[both]
