"""When the cells of a table of records, or of a matrix, were observed: as far as its years tell."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._analysis.study import Study
from ecoplug._pieces.design import Timeline
from ecoplug_schemas import RecordTable

_A_TIME = re.compile(r"year|occasion|season|time|release|recap|recover|resight", re.IGNORECASE)
_NEVER = re.compile(r"never|unseen|not[\W_]*(seen|re)", re.IGNORECASE)
_FEWEST_YEARS = 3


@attrs.frozen(eq=False)
class DatedTable:
    """years: the columns that give a row's years. headings: the columns of one year each, in order.

    A column such as "never", in a table of both, comes last: it is only known when all years are.
    """

    name: str
    frame: pd.DataFrame
    years: pd.DataFrame
    headings: dict[Any, float]

    @property
    def has_two_times(self) -> bool:
        return self.years.shape[1] + bool(self.headings) > 1

    @property
    def numbers(self) -> list[Any]:
        """The columns of numbers that are not years."""
        return [c for c in self.frame.select_dtypes("number") if c not in self.years]

    def after(self, year: int) -> list[Any]:
        return [column for column, own in self.headings.items() if own > year]

    def rows_after(self, year: int) -> np.ndarray:
        return (self.years > year).any(axis=1).to_numpy()


def dated_tables(study: Study) -> Iterator[DatedTable]:
    timeline = study.design.timeline
    for table in study.model.tables:
        frame = study.readings[table.name].content if table.name in study.readings else None
        if not isinstance(frame, pd.DataFrame):
            continue
        if isinstance(table, RecordTable):
            declared = [column.name for column in table.columns if column.kind == "year"]
            years = frame[[c for c in frame if c in declared or _holds_years(frame[c], timeline)]]
        else:
            rows = years_named(list(frame.index), timeline)
            years = pd.DataFrame({None: pd.Series(rows)} if rows else {}, frame.index)
        numbers = [column for column in frame.select_dtypes("number") if column not in years]
        headings = years_named(numbers, timeline)
        if headings and years.shape[1]:
            last = max(headings.values())
            headings |= {column: last for column in numbers if _NEVER.search(str(column))}
        if headings or years.shape[1]:
            yield DatedTable(table.name, frame, years.astype(float), headings)


def years_named(labels: Sequence[Any], timeline: Timeline) -> dict[Any, float]:
    """The labels that name a year, as "2003" or "recaptured_2003" does, in order of time.

    It is empty unless several years of the timeline are named, since a code can look like one.
    """
    found = {}
    for label in labels:
        if years := re.findall(r"(?<!\d)(?:1[6-9]|2[01])\d\d(?!\d)", str(label)):
            found[label] = float(max(years))
    first, last = _span(timeline)
    inside = {year for year in found.values() if first <= year <= last}
    return (
        dict(sorted(found.items(), key=lambda item: item[1]))
        if len(inside) >= _FEWEST_YEARS
        else {}
    )


def _holds_years(column: pd.Series, timeline: Timeline) -> bool:
    """Where it is not declared as a year, both its name and its values must suggest one."""
    if not _A_TIME.search(str(column.name)) or column.dtype.kind not in "iuf":
        return False
    (first, last), values = _span(timeline), column.dropna()
    whole = (values % 1 == 0).all() and values.nunique() >= _FEWEST_YEARS
    return bool(whole and values.between(first - 1, last + 1).all())


def _span(timeline: Timeline) -> tuple[int, int]:
    return timeline.first // timeline.per_year, timeline.last // timeline.per_year
