"""Which column of a table of series is which, and so whether it is long or wide."""

import re
from collections.abc import Sequence

import attrs

from ecoplug_schemas import _headings
from ecoplug_schemas._doubts.summary_rows import drop_summaries, drop_untimed_summaries
from ecoplug_schemas._errors import as_entry, listed, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import column_key, label_key, label_text, match_labels, suggest
from ecoplug_schemas._numbers import is_blank, is_text, remark_columns
from ecoplug_schemas._selection import CHOOSES, numbered_groups
from ecoplug_schemas._time import dates, other_steps

_SYNONYMS = {
    "year": " ".join(sorted(_headings.YEAR)),
    "month": "month mon mo måned mois monat mes",
    "date": "date time datetime timestamp yearmonth dato datum fecha",
    "series": "series species species_en species_name taxon taxa group stock population variable "
    "covariate name label site region area",
    "value": "value values count counts abundance biomass mass density index catch number n "
    "estimate observation observed cpue",
    "se": "se standard_error std_error std_err stderr error sd",
}
_NAMES = {role: tuple(names.split()) for role, names in _SYNONYMS.items()}
_KEYS = {**{role: role for role in _NAMES}, "time": "date", "error": "se", "standarderror": "se"}
HEADINGS = tuple(name for names in _NAMES.values() for name in names)
HEADINGS += other_steps.HEADINGS[:4]
_AGES = ("age", "ages", "age_class", "age_group", "alder", "stage")
_ERROR_HEADING = re.compile(r"(.+)[_. ]se", re.DOTALL)


@attrs.frozen
class Wide:
    """The columns of each series' values and standard errors."""

    values: dict[str, int]
    errors: dict[str, int]


@attrs.frozen
class Long:
    series: int
    value: int
    se: int | None


def is_plain(label: str) -> bool:
    """Whether a column of this name in a wide table is sure to be read as a series."""
    reserved = (*_NAMES["year"], *_NAMES["month"], *_NAMES["date"], *_NAMES["se"], "series", "day")
    reserved += other_steps.HEADINGS
    return column_key(label) not in map(column_key, reserved) and not _ERROR_HEADING.fullmatch(
        label_key(label)
    )


@attrs.frozen
class Columns:
    """The column of years or dates, that of months if there is one, and the layout of the rest.

    `within` are others that place a row within its year, such as a quarter or a day.
    """

    time: int
    month: int | None
    layout: Long | Wide
    chosen: Sequence[int]
    within: Sequence[int] = ()

    @property
    def moments(self) -> list[int]:
        return [self.time, *([] if self.month is None else [self.month]), *self.within]

    @property
    def roles(self) -> dict[int, str]:
        roles = dict.fromkeys(self.chosen, CHOOSES) | dict.fromkeys(self.moments, "time")
        roles |= {} if self.month is None else {self.month: "month"}
        layout = self.layout
        if isinstance(layout, Long):
            roles |= {layout.series: "names of the series", layout.value: "values"}
            return roles | ({} if layout.se is None else {layout.se: "standard errors"})
        errors = {column: f"standard errors of {label}" for label, column in layout.errors.items()}
        return roles | dict.fromkeys(layout.values.values(), "series") | errors


def identify(grid: Grid, chosen: Sequence[int]) -> Columns:
    """`chosen` are the columns that served the option `where`."""
    roles: dict[str, int] = {}
    renamed: dict[int, str] = {}
    for ours, theirs in grid.source.columns.items():
        if (column := grid.mapped(ours, theirs)) is not None:
            if column_key(ours) in _KEYS:
                roles[_KEYS[column_key(ours)]] = column
            else:
                renamed[column] = ours
    grid.faults.raise_any()
    free = [i for i in range(len(grid.header)) if i not in roles.values() and i not in renamed]
    clocked, month = other_steps.time_columns(grid), None
    time, *within = clocked or [0]
    if not clocked:
        time, month = _time_columns(grid, roles, free)
    moments = [time, *([] if month is None else [month]), *within]
    grid.faults.raise_any()
    drop_untimed_summaries(grid, moments)
    timelike = grid.find((*_NAMES["year"], *_NAMES["date"], "day"))
    spare = [i for i in free if i in timelike and i not in moments]
    spare += [i for i in free if i != time and not grid.header[i] and not any(grid.header[:i])]
    taken = {*moments, *spare, *remark_columns(grid)}
    free = [i for i in free if i not in taken]
    if any(is_blank(grid.columns[time][end]) for end in (0, -1)):
        drop_summaries(grid, [time], [i for i in free if not is_text(grid.columns[i])])
    # A column that chose the rows only names the series if it is needed for that.
    settled = [i for i in chosen if len(set(map(label_key, grid.columns[i]))) == 1]
    repeated = len(set(zip(*(grid.columns[i] for i in moments), strict=True))) < len(grid.rows)
    if "series" not in roles and repeated:
        roles |= _names_of_repeats(grid, moments, [i for i in free if i not in settled], roles)
    if repeated or len([i for i in free if i not in settled]) > 2 or len(settled) > 1:
        settled_name = None if repeated or "series" in roles else _sole_name(grid, free, settled)
        free = [i for i in free if i not in settled or i == settled_name]
    layout: Long | Wide | None = _long(grid, roles, free, repeated)
    if isinstance(layout, Long):
        for ours in renamed.values():
            advice = suggest(ours, _NAMES)
            grid.faults.add(f"{grid.name}: columns has the unknown key {shown(ours)}. {advice}")
    else:
        grid.faults.raise_any()
        for column, ours in renamed.items():
            grid.header[column] = ours
        free = [roles["value"]] if "value" in roles else sorted([*free, *renamed])
        free = [column for column in free if column not in settled]
        layout = _wide(grid, free, roles.get("se"))
    columns = Columns(time, month, layout, chosen, within)
    grid.note_left_out(sorted(set(range(len(grid.header))) - set(columns.roles)))
    return columns


def _sole_name(grid: Grid, free: list[int], settled: list[int]) -> int | None:
    """Of the columns that `where` left with one value, the one to name the series by."""
    if any(is_text(grid.columns[column]) for column in free if column not in settled):
        return None
    named = [i for i in settled if i in free and _headings.says(grid.header[i], _headings.SPECIES)]
    return next(iter([*named, *(i for i in grid.find(_NAMES["series"]) if i in settled)]), None)


def _names_of_repeats(
    grid: Grid, moments: list[int], free: list[int], roles: dict[str, int]
) -> dict[str, int]:
    """The role of series, where one column of names or ages alone tells a time's rows apart."""
    texts = [column for column in grid.find(_NAMES["series"]) if is_text(grid.columns[column])]
    varying = [i for i in free if len(set(grid.columns[i])) > 1]
    named = [column for column in grid.find(_NAMES["series"]) if column in varying]
    ages = [column for column in grid.find(_AGES) if column in varying]

    def tells_apart(column: int) -> bool:
        return numbered_groups(grid, [*moments, column]).max() + 1 == len(grid.rows)

    if len(named) == 1 and len(texts) > 1 and tells_apart(named[0]):
        return {"series": named[0]}
    if len(ages) != 1 or any(map(tells_apart, named)) or set(named) & set(texts):
        return {}
    grid.note(f"took each {shown(grid.header[ages[0]])} as a series.")
    # Constant labels beside the ages, as FLR writes, are neither series nor values.
    numbers = [i for i in varying if i != ages[0] and not is_text(grid.columns[i])]
    lone = len(numbers) == 1 and "value" not in roles
    return {"series": ages[0]} | ({"value": numbers[0]} if lone else {})


def _one(grid: Grid, role: str, free: list[int]) -> int | None:
    """The free column that plays a role: the one of that very name, or the only synonym."""
    for names in ([role], _NAMES[role]):
        found = [column for column in grid.find(names) if column in free]
        if len(found) > 1 and role == "series" and len(set(grid.columns[found[-1]])) > 1:
            last = grid.header[found[-1]]
            grid.faults.add(
                f"{grid.name}: the columns {listed(grid.header[i] for i in found)} could each be "
                f"the series. Keep the rows of one {shown(last)}, as in where = "
                f"{as_entry(last, label_text(grid.columns[found[-1]][0]))}; or, if one column "
                "names every series, choose it with "
                f"columns = {as_entry(role, grid.header[found[0]])}."
            )
            grid.faults.raise_any()
        if len(found) > 1:
            grid.faults.add(
                f"{grid.name}: the columns {listed(grid.header[i] for i in found)} could each be "
                f"the {role}. Delete or rename the others, or choose one, as in "
                f"columns = {{{role} = {shown(grid.header[found[0]])}}}."
            )
        if found:
            return found[0]
    return None


def _time_columns(grid: Grid, roles: dict[str, int], free: list[int]) -> tuple[int, int | None]:
    time = roles.get("year", roles.get("date"))
    month = roles["month"] if "month" in roles else _one(grid, "month", free)
    if time is None:
        time = _one(grid, "year", free)
        # A year beside a date, with no month, is a convenience: the date says more.
        if time is None or month is None:
            date = _one(grid, "date", free)
            if date is not None and (time is None or _same_years(grid, time, date)):
                time = date
    if time is None and month is not None and dates.readings(grid.columns[month][0]):
        return month, None
    if time is None and grid.header[0] == "":
        cells = grid.columns[0]
        if all((dates.to_year(cell) or 0) >= 1000 or dates.is_time(cell) for cell in cells):
            grid.note("took the time from the unnamed first column.")
            time = 0
    if time is None:
        time = _time_by_content(grid, free)
    if time is None:
        grid.faults.add(
            f"{grid.name} has no column called year, date or time. Rename the time column, or "
            f'point at it with columns = {{year = "its heading"}}. {grid.header_advice()}'
        )
    return time or 0, month


def _time_by_content(grid: Grid, free: list[int]) -> int | None:
    """The one column, such as "Survey year" or "Winter", that is headed and filled like a time."""
    found = [
        column
        for column in free
        if _headings.says(grid.header[column], _headings.YEAR, _headings.DATE, _headings.SEASON)
        and sum(map(dates.is_time, grid.columns[column])) >= 0.8 * len(grid.rows)
    ]
    if len(found) != 1:
        return None
    grid.note(f"took the time from {shown(grid.header[found[0]])}.")
    return found[0]


def _same_years(grid: Grid, year: int, date: int) -> bool:
    """False where the year is that of a season, such as a winter, which a date would misplace."""
    return all(
        dates.to_year(stated) in [moment[0] for moment in dates.readings(cell).values()]
        for stated, cell in set(zip(grid.columns[year], grid.columns[date], strict=True))
    )


def _long(grid: Grid, roles: dict[str, int], free: list[int], repeated: bool) -> Long | None:
    series = roles.get("series")
    if series is None:
        words = [column for column in free if is_text(grid.columns[column])]
        # Numbers under "population" are a series, unless they recur as the codes of series do.
        codes = [i for i in free if repeated and 2 * len(set(grid.columns[i])) <= len(grid.rows)]
        named = sorted({*words, *codes, *grid.find(["series"])} & set(free))
        series = _one(grid, "series", named)
        names_each_row = len(words) == 1 and "" not in grid.columns[words[0]]
        if series is None and repeated and names_each_row and ("value" in roles or len(free) == 2):
            series = words[0]
            _say_names_taken(grid, series)
    if series is None:
        return None
    free = [column for column in free if column != series]
    value = roles["value"] if "value" in roles else _one(grid, "value", free)
    stated = "series" in roles or series in grid.find(["series"])
    if not stated and not repeated and "value" not in roles:
        # One site's name beside several columns of counts does not make a table long.
        errors = grid.find(_NAMES["se"])
        numeric = [i for i in free if not is_text(grid.columns[i]) and i not in errors]
        if len(numeric) > 1 and value not in grid.find(["value"]):
            return None
    se = roles["se"] if "se" in roles else _one(grid, "se", free)
    rest = [column for column in free if column != se and not is_text(grid.columns[column])]
    if len(rest) > 1:
        rest = [
            i
            for i in rest
            if not _headings.is_only(grid.header[i], _headings.ERROR, _headings.BOUND)
        ]
    if value is None and len(rest) == 1:
        value = rest[0]
        grid.note(f"took the values from {shown(grid.header[value])}.")
    if value is None:
        heading, first = grid.header[series], label_text(grid.columns[series][0])
        grid.faults.add(
            f"{grid.name} names its series in {shown(heading)} but has no column "
            f'called value. Point at it with columns = {{value = "its heading"}}; or, if each '
            f"column is a series, keep one {shown(heading)} with "
            f"where = {as_entry(heading, first)}. " + grid.header_advice()
        )
        return None
    if se is None:
        se = next((i for i in grid.find([f"{grid.header[value]}_se"]) if i in free), None)
    if se is not None and column_key(grid.header[se]) in ("sd", "error"):
        grid.note(f"took {shown(grid.header[se])} as the standard error of each value.")
    return Long(series, value, se)


def _say_names_taken(grid: Grid, column: int) -> None:
    heading, first = grid.header[column], label_text(grid.columns[column][0])
    if _headings.is_only(heading, _headings.WITHIN_YEAR, _headings.VISIT):
        grid.warn(
            f"each {shown(heading)} is read as a yearly series of its own, and not as a step in "
            f"time. Keep one with where = {as_entry(heading, first)}, give a column month, or set "
            'step = "season" or "quarter"; if '
            f"they are meant as series, set columns = {as_entry('series', heading)}."
        )
    else:
        grid.note(f"took the names of the series from {shown(heading)}.")


def _is_lone_error(grid: Grid, column: int, wanted: set[str]) -> bool:
    plain_names = set(_NAMES["se"]) - {"sd", "error"}
    return column in grid.find(plain_names) and label_key(grid.header[column]) not in wanted


def _wide(grid: Grid, free: list[int], se: int | None) -> Wide:
    keys = {column: label_key(grid.header[column]) for column in free}
    known = set(keys.values())
    wanted = set(map(label_key, grid.source.series or ()))
    errors = {}
    for column, key in keys.items():
        match = _ERROR_HEADING.fullmatch(key)
        if not match or match[1] not in known or key in wanted:
            continue
        # "Bay SE" beside "Bay NW" is a place.
        if not any(key[:-2] + quarter in known for quarter in ("ne", "nw", "sw")):
            errors[column] = match[1]
    if guessed := [grid.header[column] for column in errors if keys[column][-3] != "_"]:
        grid.note(f"took {listed(guessed)} as standard errors. To keep one, list it in series.")
    values = [column for column in free if column not in errors]
    lone = [column for column in values[:2] if _is_lone_error(grid, column, wanted)]
    if se is None and len(values) == 2 and lone:
        se = values.pop(values.index(lone[-1]))
        grid.note(f"took {shown(grid.header[se])} as the standard error of each value.")
    if grid.source.series is not None:
        names = [grid.header[column] for column in values]
        chosen = match_labels(grid.source.series, names, where=grid.name, kind="series")
        same: dict[str, list[int]] = {}
        for column in values:
            same.setdefault(keys[column], []).append(column)
        values = [i for position in dict.fromkeys(chosen) for i in same[keys[values[position]]]]
    labels = {keys[column]: grid.header[column] for column in values}
    errors = {column: key for column, key in errors.items() if key in labels}
    grid.check_headings([*values, *errors])
    if len(set(errors.values())) < len(errors):
        grid.faults.add(f"{grid.name}: a series has two columns of standard errors. Keep one.")
    if se is not None and len(values) == 1:
        errors[se] = keys[values[0]]
    elif se is not None:
        grid.faults.add(
            f"{grid.name}: one column of standard errors cannot serve several series. "
            "Name each such column <series>_se."
        )
    if not values:
        grid.faults.add(f"{grid.name} has no series. Add a column of values beside the time.")
    return Wide(
        {grid.header[column]: column for column in values},
        {labels[key]: column for column, key in errors.items()},
    )
