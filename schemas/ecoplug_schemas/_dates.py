"""Cells as years, months and dates."""

import datetime
import re

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._numbers import is_blank

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_CLOCK = re.compile(
    r"[T ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.I
)
YearMonth = tuple[int, int]


def _whole(cell: Cell) -> int | None:
    match = re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2}|[.,]0{4,})?", str(cell), re.ASCII)
    return int(match[1]) if match else None


def to_year(cell: Cell) -> int | None:
    text = str(cell)
    # A number format applied to the whole sheet gives "1,982", "1 982.00" or "1.982e+03".
    if grouped := re.fullmatch(r"([12])[,\s'’](\d{3})(?:[.,]0+)?|(\d{4})[.,]0+", text):
        return int("".join(grouped.groups("")))
    if re.fullmatch(r"\d\.\d+[eE]\+?0*\d", text):
        text = str(float(text))
    year = _whole(text)
    return year if year is not None and year <= _limits.LAST_YEAR else None


def year_problem(cell: Cell) -> str:
    if is_blank(cell):
        return "the year is missing. Fill it in or delete the row."
    if 15_000 < (_whole(cell) or 0) < 60_000:
        return (
            f"{shown(cell)} is not a year. If it is a spreadsheet's day number, format the "
            "column as dates and save again; otherwise correct it."
        )
    return (
        f"{shown(cell)} is not a year. Write a whole number up to {_limits.LAST_YEAR}, "
        "such as 1982, or delete the row."
    )


def read_months(grid: Grid, column: int) -> list[int | None]:
    months: list[int | None] = []
    for position, cell in enumerate(grid.columns[column]):
        month = _MONTHS.get(str(cell).lower().rstrip(".")) or _whole(cell)
        if month is None or not 1 <= month <= 12:
            month = None
            grid.fault(position, column, f"{shown(cell)} is not a month. Write 1 to 12, or Jan.")
        months.append(month)
    return months


def readings(cell: Cell) -> dict[str, YearMonth]:
    """The year and month of a date under each order of day and month in which it is valid."""
    if isinstance(cell, datetime.date):
        return dict.fromkeys(("dmy", "mdy"), (cell.year, cell.month))
    text = str(_whole(cell) or cell)
    if len(text) > 60 or (isinstance(cell, float) and not cell.is_integer()):
        return {}
    if re.fullmatch(r"\d{4}[.,]\d+", text):  # 1982.5 is not May.
        return {}
    if compact := re.fullmatch(r"(1[6-9]\d\d|2[01]\d\d)(\d\d)(\d\d)?", text):
        text = "-".join(filter(None, compact.groups()))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d{4})m(?=\d)", " ", _CLOCK.sub("", text).lower())
    parts = re.findall(r"[0-9]+|[^0-9\s,./\-]+", text)
    years = [part for part in parts if re.fullmatch(r"[0-9]{4}", part)]
    if len(years) != 1 or len(parts) not in (2, 3):
        return {}
    first, second = [*(part for part in parts if part != years[0]), "1"][:2]
    if second in _MONTHS:
        first, second = second, first
    if first in _MONTHS or parts[0] == years[0] or len(parts) == 2:
        orders = dict.fromkeys(("dmy", "mdy"), (str(_MONTHS.get(first, first)), second))
    else:
        orders = {"dmy": (second, first), "mdy": (first, second)}
    valid = {}
    for order, (month, day) in orders.items():
        try:
            date = datetime.date(int(years[0]), int(month), int(day))
        except (ValueError, OverflowError):
            continue
        valid[order] = (date.year, date.month)
    return valid


def read_dates(grid: Grid, column: int) -> list[YearMonth | None]:
    cells = grid.columns[column]
    known = {cell: readings(cell) for cell in set(cells)}
    order = grid.source.date_order
    if order is None:
        forced = [next(iter(known[cell])) for cell in cells if len(known[cell]) == 1]
        order = max(("dmy", "mdy"), key=forced.count)
        doubtful = (i for i, cell in enumerate(cells) if len(set(known[cell].values())) == 2)
        if not forced and (first := next(doubtful, None)) is not None:
            grid.fault(
                first,
                column,
                f"{shown(cells[first])} may have the day or the month first. "
                'Set date_order = "dmy" or date_order = "mdy" for this table.',
            )
            return [None] * len(cells)
    for position, cell in enumerate(cells):
        if not known[cell]:
            problem = "is not a date with a four-digit year. Write it as 1982-03-15 or 1982-03."
            grid.fault(position, column, f"{shown(cell)} {problem}")
        elif order not in known[cell]:
            problem = f'is not a date in the order "{order}". Correct it, or set date_order.'
            grid.fault(position, column, f"{shown(cell)} {problem}")
    return [known[cell].get(order) for cell in cells]
