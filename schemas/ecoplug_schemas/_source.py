"""Where a table comes from, and the options that settle how it is read."""

import codecs
import datetime
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import attrs

from ecoplug_schemas._errors import Faults


def _path(value: str | Path | None) -> Path | None:
    return None if value is None else Path(value)


def several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _names(value: Any) -> tuple[str, ...] | None:
    return None if value is None else tuple(map(str, several(value)))


def _headings(value: Any) -> tuple[str, ...]:
    return _names(value) or ()


@attrs.frozen
class Source:
    """A file or a DataFrame, with the options that a user writes beside its path.

    Attributes:
        path: A text, xlsx, Parquet, .rda, .rds or ICES (Lowestoft) file.
        frame: A pandas DataFrame, in place of a file.
        name: What messages call the source; by default the file's name.
        sheet: The sheet of a workbook, the survey of an ICES file, or the object in an R file,
            such as "bering$Survey".
        columns: Our name of a column -> its name in the file.
        series: Keep only these series, in this order. Others are not checked.
        missing: Further codes for a missing value, such as -999 or "nd".
        decimal: "." or ",".
        delimiter: The character between cells; " " stands for any run of white space.
        encoding: The text encoding, such as "cp1250".
        date_order: "dmy" or "mdy", for dates such as 01/02/2020.
        header: Column names for a file that has none.
        real_values: Numbers, such as -1, that look like missing-value codes but are data.
        per_year: 1 or 12: whether dates stand for years or for months.
        where: A heading -> a value, or a list of them. Only rows that have one are kept.
        ignore: Headings of columns to leave out without a warning.
        step: "quarter", "season", "week" or "day", for steps other than years and months.
    """

    path: Path | None = attrs.field(default=None, converter=_path)
    frame: Any = attrs.field(default=None, eq=False, repr=False)
    name: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = attrs.field(factory=dict, hash=False)
    series: tuple[str, ...] | None = attrs.field(default=None, converter=_names)
    missing: tuple[str | float, ...] = attrs.field(default=(), converter=several)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    header: tuple[str, ...] | None = attrs.field(default=None, converter=_names)
    real_values: tuple[float, ...] = attrs.field(default=(), converter=several)
    per_year: int | None = None
    where: dict[str, Any] = attrs.field(factory=dict, hash=False)
    ignore: tuple[str, ...] = attrs.field(default=(), converter=_headings)
    step: str | None = None


def source_name(source: Source) -> str:
    if source.name:
        return source.name
    if source.path is None:
        return "the DataFrame"
    name = source.path.name or str(source.path)
    return name if source.sheet is None else f"{name} [{source.sheet}]"


def check_options(source: Source) -> None:
    name = source_name(source)
    faults = Faults(name)
    if (source.path is None) == (source.frame is None):
        faults.add(f"{name}: give either a path or a DataFrame.")
    choices = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "per_year": (1, 12)}
    for option, valid in choices.items():
        value = getattr(source, option)
        if value is not None and value not in valid:
            faults.add(f"{name}: {option} is {value!r}. Use {valid[0]!r} or {valid[1]!r}.")
    if source.step not in (None, "quarter", "season", "week", "day"):
        faults.add(
            f'{name}: step is {source.step!r}. Use "quarter", "season", "week" or "day". For years '
            "or months, set per_year to 1 or 12."
        )
    elif source.step and source.per_year:
        faults.add(f"{name}: step and per_year both set the step. Give one.")
    delimiter = source.delimiter
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        faults.add(
            f'{name}: delimiter is {delimiter!r}. Use one character, such as ";", "\\t" or " ".'
        )
    if source.encoding is not None:
        try:
            "a".encode(codecs.lookup(source.encoding).name)
        except (LookupError, ValueError):
            faults.add(
                f"{name}: encoding {source.encoding!r} is unknown. "
                'Use a name such as "utf-8", "cp1252" or "mac-roman".'
            )
    for option in ("series", "header"):
        if getattr(source, option) == ():
            faults.add(f"{name}: {option} is an empty list. Fill it or remove it.")
    if not all(isinstance(value, int | float) for value in source.real_values):
        faults.add(f"{name}: real_values must be numbers, as in real_values = [-1].")
    for heading, given in source.where.items():
        values = several(given)
        plain = all(isinstance(value, str | Real | datetime.date) for value in values)
        if isinstance(given, Mapping) or not values or not plain:
            faults.add(
                f"{name}: where.{heading} is {given!r}. Give a value or a list of them, and put a "
                'heading with dots or spaces in quotes, as in where = {"Region.Label" = "North"}.'
            )
    faults.raise_any()
