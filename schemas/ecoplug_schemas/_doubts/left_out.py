"""Columns that are left out, but would change the answer."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from ecoplug_schemas import _headings
from ecoplug_schemas._declarations import Column, Records
from ecoplug_schemas._doubts.not_series import counts_rows
from ecoplug_schemas._errors import as_entry, as_toml, listed, shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._headings import CIRCUMSTANCE, IDENTIFIER, says, words
from ecoplug_schemas._labels import column_key, label_key, label_text
from ecoplug_schemas._numbers import is_blank, is_number, rough_numbers
from ecoplug_schemas._selection import numbered_groups
from ecoplug_schemas._similar import is_slip
from ecoplug_schemas._time import dates

_MOST_JUDGED = 100
_MOST_GROUPS = 200
# Whatever their heading, these values are the side of a line or the sex of an animal.
_CIRCUMSTANCES = (
    {"l", "r", "left", "right", "port", "starboard"},
    {"m", "f", "u", "male", "female"},
)
_UNIT_WORDS = _headings.vocabulary("in per m km ha t kg g mt tonnes sq yr year y 1 2 of the")
_KEPT_OR_NOT = _headings.vocabulary("detected seen valid use include included exclude duplicate")


@attrs.frozen
class _Content:
    """A column's filled cells, each with the number of the group of rows that it is in."""

    heading: str
    cells: list[Cell]
    groups: np.ndarray
    counts: Counter[str]

    @classmethod
    def of(cls, grid: Grid, column: int, groups: np.ndarray, rows: Iterable[int]) -> "_Content":
        every = grid.columns[column]
        filled = [row for row in rows if not is_blank(every[row])]
        cells = [every[row] for row in filled]
        spellings: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for cell, count in Counter(cells).items():
            counts[spellings.setdefault(label_key(label_text(cell)), label_text(cell))] += count
        return cls(grid.header[column], cells, groups[filled], counts)

    @property
    def mixed(self) -> int:
        """How many groups of rows have more than one value."""
        keys = {cell: label_key(label_text(cell)) for cell in set(self.cells)}
        pairs = set(zip(self.groups.tolist(), map(keys.get, self.cells), strict=True))
        return sum(count > 1 for count in Counter(group for group, _ in pairs).values())

    @property
    def is_numeric(self) -> bool:
        return all(map(is_number, set(self.cells)))

    @property
    def is_times(self) -> bool:
        distinct = set(self.cells)
        if not all(map(dates.is_time, distinct)):
            return False
        if not self.is_numeric or says(self.heading, _headings.YEAR, _headings.SEASON):
            return True
        years = self.years
        likely = len(years) > 0 and min(years) >= 1850 and max(years) <= 2100
        return likely and 3 * len(distinct) <= len(self.cells) and not self.is_circumstance

    @property
    def years(self) -> set[int]:
        found = set()
        for cell in set(self.cells):
            year = dates.to_year(cell) or dates.split_year(cell) or dates.season_year(cell)
            dated = [year for year, _ in dates.readings(cell).values()]
            found |= {year} if year else set(dated)
        return found

    @property
    def is_circumstance(self) -> bool:
        values = set(map(label_key, self.counts))
        return says(self.heading, CIRCUMSTANCE) or any(values <= one for one in _CIRCUMSTANCES)

    @property
    def is_grouping(self) -> bool:
        """Whether it is text that takes a few values, each many times, as remarks do not."""
        few = 2 <= len(self.counts) <= min(len(self.cells) / 2, _MOST_GROUPS)
        return few and not self.is_numeric and not self.is_circumstance

    def described(self) -> str:
        shown_ones = [f"{shown(name)} ({count:,})" for name, count in self.counts.most_common(4)]
        more = f" and {len(self.counts) - 4:,} more" if len(self.counts) > 4 else ""
        return ", ".join(shown_ones) + more

    def choice(self) -> str:
        return f"where = {as_entry(self.heading, self.counts.most_common(1)[0][0])}"


def warn_of_record_columns(
    grid: Grid, table: Records, places: Mapping[str, int], left_out: Sequence[int]
) -> None:
    """Judge each column that a table of records leaves out, by its heading and its content."""
    if grid.verbatim:
        return
    absent = [column for column in table.columns if column.name not in places]
    keys = [c for c in table.columns if c.name in places and c.kind in ("label", "year")]
    unit = [c.name for c in keys if (c.name in table.unit if table.unit else not c.blank)]
    groups = numbered_groups(grid, [places[name] for name in unit])
    # A row that only records effort says nothing about what was seen.
    needed = [places[c.name] for c in table.columns if c.required and c.blank and c.name in places]
    rows = [
        row for row in range(len(groups)) if not any(is_blank(grid.columns[i][row]) for i in needed)
    ]
    for column in left_out[:_MOST_JUDGED]:
        content = _Content.of(grid, column, groups, rows)
        if not content.cells or not content.heading:
            continue
        doubt = _stands_for(content, absent, has_units=bool(table.unit or table.unique))
        if not doubt and not table.unique and 4 * len(content.cells) >= len(rows):
            doubt = _pools(content, has_units=bool(table.unit))
        if doubt:
            _warn(grid, content, doubt)


def warn_of_series_columns(
    grid: Grid, series: np.ndarray, left_out: Sequence[int], value: int | None, *, has_errors: bool
) -> None:
    """Judge the columns that a table of series leaves out. `value` is that of a long table."""
    errors = []
    for column in () if grid.verbatim else left_out[:_MOST_JUDGED]:
        content = _Content.of(grid, column, series, range(len(series)))
        heading = content.heading
        if not content.cells or not heading or content.is_times:
            continue
        if not content.is_numeric:
            is_name = says(heading, _headings.SPECIES, _headings.AREA, _headings.UNITS)
            telling = is_name or (content.is_grouping and 2 * len(content.cells) > len(series))
            if telling and content.mixed:
                doubt = (
                    f"changes within a series: {content.described()}. The values are still taken "
                    f"as comparable. To keep some, set {content.choice()}."
                )
                _warn(grid, content, doubt)
        elif value is None:
            continue  # Numbers in a wide table are only left out on request.
        elif says(heading, _headings.ERROR, _headings.BOUND - {"p", "q", "min", "max"}):
            errors += [] if has_errors else [heading]
        elif doubt := _rivals_values(grid, content, value):
            _warn(grid, content, doubt)
    if errors:
        grid.warn(
            f"left out {listed(errors)}, which looks like the values' error, so they are taken to "
            "have no known error. To use it, give standard errors in a column se. Otherwise set "
            f"ignore = {as_toml(errors)} for this table."
        )


def _warn(grid: Grid, content: _Content, doubt: str) -> None:
    grid.warn(
        f"the column {shown(content.heading)} is left out, but it {doubt} If it does not matter, "
        f"set ignore = {as_toml([content.heading])} for this table."
    )


def _rivals_values(grid: Grid, content: _Content, value: int) -> str:
    heading, taken = content.heading, grid.header[value]
    if not content.mixed or counts_rows(rough_numbers(content.cells)):
        return ""
    if says(heading, _headings.EFFORT):
        return (
            f"varies, and {shown(taken)} is not corrected for it. "
            "If more effort gives larger values, divide them by it."
        )
    chosen = column_key(taken) == "value" or "value" in map(column_key, grid.source.columns)
    # Under these headings stand sample sizes and row numbers as often as abundances.
    unsure = column_key(taken) in ("n", "number", "index")
    timelike = (_headings.WITHIN_YEAR, _headings.VISIT, _headings.DATE, frozenset({"day", "doy"}))
    if chosen or says(heading, CIRCUMSTANCE, IDENTIFIER, *timelike):
        return ""
    if unsure or says(heading, _headings.COUNT - {"n", "size"}, _headings.MEAN):
        return (
            f"could hold the values as well as {shown(taken)}, which is used. "
            f"Choose with columns = {as_entry('value', heading)}."
        )
    return ""


def _stands_for(content: _Content, absent: Sequence[Column], *, has_units: bool) -> str:
    """Why the column may be an optional one under another heading, if it may."""
    for by_name in (True, False):
        for column in absent:
            if (
                _is_named_like(content, column)
                if by_name
                else _looks_like(content, column, has_units)
            ):
                assumed = f", so {column.assumed}" if column.assumed else ""
                seen = f" ({listed(content.counts, 4)})" if len(content.counts) > 1 else ""
                return (
                    f"looks like {column.name}{seen}. There is no such column{assumed}. "
                    f"To use it, set columns = {as_entry(column.name, content.heading)}."
                )
    return ""


def _is_named_like(content: _Content, column: Column) -> bool:
    """Whether the heading is a column's name with a slip, or with a unit."""
    if column.kind in ("number", "integer") and not content.is_numeric:
        return False
    if column.kind in ("label", "year") and len(content.counts) < 2:
        return False
    own = words(content.heading.split("(")[0].split("[")[0])
    for name in (column.name, *column.aliases):
        theirs = words(name)
        with_unit = own[: len(theirs)] == theirs and set(own[len(theirs) :]) <= _UNIT_WORDS
        one, other = "".join(own), "".join(theirs)
        shortened = len(one) >= 6 and other.startswith(one)
        if with_unit or shortened or (len(other) > 3 and is_slip(one, other)):
            return True
    return False


def _looks_like(content: _Content, column: Column, has_units: bool) -> bool:
    heading = content.heading
    if not column.assumed or says(heading, _headings.SPECIES, _headings.VISIT):
        return False
    if column.kind == "year":
        return content.is_times and len(content.years) > 1
    if column.kind == "label":
        named = says(heading, _headings.AREA) and 2 <= len(content.counts) <= len(content.cells) / 2
        named = named and not says(heading, CIRCUMSTANCE - {"habitat"})
        groups = named or (content.is_grouping and not content.is_times)
        return has_units and groups and not content.mixed
    return column.kind == "integer" and _is_count(content)


def _is_count(content: _Content) -> bool:
    numbers = rough_numbers(content.cells)
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) < 0.8 * len(content.cells) or content.is_times or numbers.min() < 0:
        return False
    distinct = len(set(numbers))
    is_serial = distinct == len(numbers) >= 5 and (np.ptp(numbers) < 3 * distinct)
    if numbers.max() <= 1 or is_serial or says(content.heading, IDENTIFIER, _headings.AREA):
        return False
    if says(content.heading, _headings.COUNT) and not content.is_circumstance:
        return distinct == 1 or bool(content.mixed) or len(set(content.groups)) == len(numbers)
    if (numbers % 1).any() or numbers.min() < 1 or not content.mixed or content.is_circumstance:
        return False
    # Labels come in runs, and running numbers rise, but group sizes follow each other anyhow.
    changes = np.diff(numbers)
    by_chance = 1 - sum((count / len(numbers)) ** 2 for count in Counter(numbers).values())
    in_order = (np.diff(content.groups) != 0) | (changes >= 0)
    timelike = says(content.heading, _headings.WITHIN_YEAR, frozenset({"day", "doy"}))
    return (changes != 0).mean() > by_chance / 2 and not in_order.all() and not timelike


def _pools(content: _Content, *, has_units: bool) -> str:
    """Why rows that the column tells apart should not be pooled."""
    heading = content.heading
    several = 1 < len(content.counts) <= max(len(content.cells) / 2, 10)
    if says(heading, _headings.SPECIES) and several:
        return (
            f"names several species, which are pooled: {content.described()}. "
            f"To keep one, set {content.choice()}."
        )
    if has_units and _repeats_visits(content):
        keep = f", or keep one visit with {content.choice()}" if content.mixed else ""
        return (
            f"suggests repeated visits: {content.described()}. Their rows are pooled, and each "
            f"unit's effort counts once. Give the effort of all visits together{keep}."
        )
    is_flag = len(content.counts) == 2 and says(heading, _KEPT_OR_NOT)
    if is_flag or (content.is_grouping and content.mixed and not content.is_times):
        return (
            f"splits the rows into groups, which are pooled: {content.described()}. "
            f"To keep one, set {content.choice()}."
        )
    return ""


def _repeats_visits(content: _Content) -> bool:
    units = len(set(content.groups))
    if says(content.heading, _headings.VISIT):
        numbers = rough_numbers(content.cells)
        # Without several values on one unit, a number above 1 may say how often it was visited.
        return bool(content.mixed) or bool((numbers > 1).any() and (numbers <= 50).all())
    if content.is_times or says(content.heading, _headings.DATE - {"time"}):
        days = [dates.without_clock(str(cell)) for cell in content.cells]
        return attrs.evolve(content, cells=[*days]).mixed > 0
    if units < 3 or content.is_circumstance or 2 * content.mixed < units:
        return False
    if says(content.heading, _headings.WITHIN_YEAR, frozenset({"day", "doy"})):
        return True
    # Visits are numbered from 1, and each has a run of rows.
    numbers = rough_numbers(content.cells)
    order = np.argsort(content.groups, kind="stable")
    steps = np.diff(numbers[order])[np.diff(content.groups[order]) == 0]
    return set(numbers) <= set(range(1, 7)) and bool((steps >= 0).all() and (steps == 0).any())
