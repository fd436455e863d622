"""Cells as years, months and dates."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Sequence

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._numbers import is_blank, is_number

_NAMES = (
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "januar februar mars april mai juni juli august september oktober november desember",
    "january february march april may june july august september october november december",
)
MONTHS = {
    spelling: number
    for language in _NAMES
    for number, name in enumerate(language.split(), start=1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"  # Both juin and juillet.
}
_SEASONS = "spring|summer|autumn|fall|winter|wet|dry|vår|sommer|høst|vinter"
# R puts X before a heading that is a number; reports have fiscal years and footnotes.
_DRESSED_YEAR = re.compile(r"(?:x|y|fy|yr|year)?[ ._]?([12]\d{3}) ?[*†‡]*", re.I)
_SPLIT_YEAR = re.compile(r"(?:[^\W\d]+ ?)?(\d{4}|\d\d) ?([/_.\-–]) ?(\d{4}|\d\d?)", re.ASCII)
_SEASON = re.compile(rf"(?:{_SEASONS})[ ,._\-]*(\d{{4}})|(\d{{4}})[ ,._\-]*(?:{_SEASONS})", re.I)
_QUARTER = re.compile(r"(\d{4})[ ._\-]?q([1-4])|q([1-4])[ ._\-/]?(\d{4})", re.I)
_UTC = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(Z|UTC|GMT|\+00:?(?:00)?)")
_CLOCK = re.compile(
    r"[T ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.I
)
YearMonth = tuple[int, int]


def whole(cell: Cell) -> int | None:
    match = re.fullmatch(r"(\d{1,9})(?:[.,]0{1,2}|[.,]0{4,})?", str(cell), re.ASCII)
    return int(match[1]) if match else None


def to_year(cell: Cell) -> int | None:
    text = str(cell)
    # A number format applied to the whole sheet gives "1,982", "1 982.00" or "1.982e+03".
    if grouped := re.fullmatch(r"([12])[,\s'’](\d{3})(?:[.,]0+)?|(\d{4})[.,]0+", text):
        return int("".join(grouped.groups("")))
    if dressed := _DRESSED_YEAR.fullmatch(text):
        return int(dressed[1])
    if re.fullmatch(r"\d\.\d+[eE]\+?0*\d", text):
        text = str(float(text))
    year = whole(text)
    return year if year is not None and year <= _limits.LAST_YEAR else None


def split_year(cell: Cell) -> int | None:
    """The first year of one such as 1990/91, 1990-1991 or 90/91. That last gives 90."""
    text = cell if isinstance(cell, str) else ""
    if joined := re.fullmatch(r"(19\d\d|20\d\d)(\d\d)", str(whole(cell))):
        text = "/".join(joined.groups())
    match = _SPLIT_YEAR.fullmatch(text)
    if match is None or (match[2] == "." and is_number(cell) and len(match[3]) == 1):
        return None
    first, second = int(match[1]), match[3]
    return first if (first + 1) % 10 ** len(second) == int(second) else None


def season_year(cell: Cell) -> int | None:
    """The year of "Spring 1990"."""
    match = _SEASON.fullmatch(str(cell))
    return int(match[1] or match[2]) if match else None


def decimal_year(cell: Cell) -> tuple[int, str] | None:
    """The year and the decimals of 1990.5."""
    match = re.fullmatch(r"([12]\d{3})[.,](\d+)", str(cell), re.ASCII)
    return (int(match[1]), match[2]) if match else None


def is_time(cell: Cell) -> bool:
    """Whether a cell could be a time of the calendar, however it is written."""
    year = to_year(cell)
    if year is not None:
        return 1000 <= year <= 2999
    split = (split_year(cell) or 0) >= 1000
    return bool(split or readings(cell) or season_year(cell) or decimal_year(cell))


def utc_moment(cell: Cell) -> datetime.datetime | None:
    """The moment, if the cell gives it in UTC."""
    if isinstance(cell, datetime.datetime):
        return cell if cell.tzname() == "UTC" else None
    if match := _UTC.fullmatch(str(cell)):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(str(cell)[: match.start(1)].strip())
    return None


def are_eastern_midnights(moments: Sequence[datetime.datetime]) -> bool:
    """Whether times in UTC are the midnights of a zone east of Greenwich, so a day early.

    They have one time of day, but for summer time. In the afternoon that could as well be the hour
    of a survey, unless each is on the eve of a month.
    """
    minutes = {60 * moment.hour + moment.minute + moment.second / 60 for moment in moments}
    # Summer time alone puts midnight in London at 23:00.
    minutes = {minute or 24 * 60 for minute in minutes} if any(minutes) else set()
    if not minutes or any(minute % 15 for minute in minutes) or max(minutes) - min(minutes) > 60:
        return False
    eves = all(is_eve_of_month(moment) for moment in moments)
    return min(minutes) >= (10 if eves else 21) * 60


def is_eve_of_month(day: datetime.date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]


def year_problem(cell: Cell) -> str:
    if is_blank(cell):
        return "the year is missing. Fill it in or delete the row."
    if 15_000 < (whole(cell) or 0) < 60_000:
        return (
            f"{shown(cell)} is not a year. If it is a spreadsheet's day number, format the "
            "column as dates and save again; otherwise correct it."
        )
    short = re.fullmatch(r"(?:(\d\d?[ ./\-])?([^\W\d]+)|\d\d?[./\-]\d\d?)[ ./\-]\d\d", str(cell))
    if short and (short[2] is None or short[2].lower() in MONTHS):
        return f"{shown(cell)} is a date without its century. Write it as 1982-03-15 or 1982-03."
    if _SPLIT_YEAR.fullmatch(str(cell)) and not is_number(cell):
        return f"{shown(cell)} is not one year. Give the year that the value stands for."
    if is_number(cell) and whole(cell) is None:
        return (
            f"{shown(cell)} is not a year. Give whole years or dates or, if the times are evenly "
            "spaced, number them 1, 2, 3. Uneven times need a model that uses their intervals."
        )
    return (
        f"{shown(cell)} is not a year. Write a whole number up to {_limits.LAST_YEAR}, "
        "such as 1982, or delete the row."
    )


def read_months(grid: Grid, column: int) -> list[int | None]:
    months: list[int | None] = []
    for position, cell in enumerate(grid.columns[column]):
        month = MONTHS.get(str(cell).lower().rstrip(".")) or whole(cell)
        if month is None or not 1 <= month <= 12:
            month = None
            grid.fault(position, column, f"{shown(cell)} is not a month. Write 1 to 12, or Jan.")
        months.append(month)
    return months


def without_clock(text: str) -> str:
    return _CLOCK.sub("", text)


def readings(cell: Cell) -> dict[str, YearMonth]:
    """The year and month of a date under each order of day and month in which it is valid."""
    if isinstance(cell, datetime.date):
        return dict.fromkeys(("dmy", "mdy"), (cell.year, cell.month))
    text = str(whole(cell) or cell)
    if len(text) > 60 or (isinstance(cell, float) and not cell.is_integer()):
        return {}
    if re.fullmatch(r"\d{4}[.,]\d+", text):  # 1982.5 is not May.
        return {}
    if quarter := _QUARTER.fullmatch(text):
        year, number = quarter[1] or quarter[4], quarter[2] or quarter[3]
        return dict.fromkeys(("dmy", "mdy"), (int(year), 3 * int(number) - 2))
    text = re.sub(r"^X(?=\d{4})", "", text)
    if compact := re.fullmatch(r"(1[6-9]\d\d|2[01]\d\d)(\d\d)(\d\d)?", text):
        text = "-".join(filter(None, compact.groups()))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d{4})m(?=\d)", " ", without_clock(text).lower())
    parts = re.findall(r"[0-9]+|[^0-9\s,./\-]+", text)
    years = [part for part in parts if re.fullmatch(r"[0-9]{4}", part)]
    if len(years) != 1 or len(parts) not in (2, 3):
        return {}
    first, second = [*(part for part in parts if part != years[0]), "1"][:2]
    if second in MONTHS:
        first, second = second, first
    if first in MONTHS or parts[0] == years[0] or len(parts) == 2:
        orders = dict.fromkeys(("dmy", "mdy"), (str(MONTHS.get(first, first)), second))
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


def day_in(cell: Cell, year: int, month: int) -> datetime.date | None:
    """The date of a cell that has been read as this year and month; None if it gives no day."""
    if isinstance(cell, datetime.date):
        return datetime.date(year, month, cell.day)
    text = without_clock(str(whole(cell) or cell))
    numbers = [int(one) for one in re.findall(r"^\d{4}|\d\d" if text.isdigit() else r"\d+", text)]
    with contextlib.suppress(ValueError):
        numbers.remove(year)
        if not any(word in MONTHS for word in re.findall(r"[^\W\d_]+", text.lower())):
            numbers.remove(month)
        (day,) = numbers
        return None if _QUARTER.fullmatch(text) else datetime.date(year, month, day)
    return None


def read_dates(grid: Grid, column: int, cells: Sequence[Cell]) -> list[YearMonth | None]:
    """The months of `cells`, which stand for those of a column."""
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
            grid.faulty.update((position, column) for position in range(len(cells)))
            return [None] * len(cells)
    for position, cell in enumerate(cells):
        if cell == "":
            continue
        if not known[cell]:
            problem = "is not a date with a four-digit year. Write it as 1982-03-15 or 1982-03."
            grid.fault(position, column, f"{shown(cell)} {problem}")
        elif order not in known[cell]:
            problem = f'is not a date in the order "{order}". Correct it, or set date_order.'
            grid.fault(position, column, f"{shown(cell)} {problem}")
    return [known[cell].get(order) for cell in cells]
