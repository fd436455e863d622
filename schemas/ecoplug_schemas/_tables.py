"""Declarations of the tables that a model takes. The work is in `_layouts`, imported on use."""

from __future__ import annotations

import abc
from typing import TYPE_CHECKING, Any, Literal

import attrs

from ecoplug_schemas._source import Source
from ecoplug_schemas._timeseries import TimeSeries

if TYPE_CHECKING:
    from pandas import DataFrame
    from pandera.pandas import DataFrameSchema

    from ecoplug_schemas._grid import Grid

_KINDS = {
    "label": "text",
    "number": "a number",
    "integer": "a whole number",
    "year": "a year",
    "flag": "true or false",
}


@attrs.frozen
class Reading:
    """A table's content, with sentences on what was understood, assumed and left out."""

    content: Any
    source: str
    notes: tuple[str, ...] = ()
    summary: str = ""


@attrs.frozen
class Table(abc.ABC):
    """A table that a model takes, under the name that users give it in `[data]`."""

    name: str
    help: str
    # Each kind declares it again, to place it among its own arguments.
    required: bool = attrs.field(default=True, kw_only=True)

    def read(self, source: Source) -> Reading:
        """Read and check a table. Raises InputError with all of its faults."""
        from ecoplug_schemas._files import load

        return self._interpret(load(source, self._headings()))

    def from_text(self, text: str, name: str) -> Reading:
        """Read what `to_text` wrote. `name` is what messages call it."""
        from ecoplug_schemas._files import load_text

        return self._interpret(load_text(text, Source(name=name, delimiter=","), self._headings()))

    def to_text(self, content: Any) -> str:
        """`to_frame` as CSV that is safe to open in a spreadsheet."""
        from ecoplug_schemas._layouts.plain import to_csv

        return to_csv(self.to_frame(content))

    @abc.abstractmethod
    def to_frame(self, content: Any) -> DataFrame:
        """The content as a user would lay it out. Reading it back gives the same content."""

    @abc.abstractmethod
    def describe(self) -> str:
        """The layout and columns, in words."""

    @abc.abstractmethod
    def schema(self) -> DataFrameSchema:
        """The pandera schema that the table must meet once its cells are parsed.

        It applies to the content or, for series, to their long form: step, series, value, se.
        """

    @abc.abstractmethod
    def _interpret(self, grid: Grid) -> Reading: ...

    def _headings(self) -> tuple[str, ...]:
        """Names that tell the header from a title above it."""
        return ()


@attrs.frozen
class SeriesTable(Table):
    """Series in time, long or wide. The content is a `TimeSeries`."""

    required: bool = True

    def to_frame(self, content: TimeSeries) -> DataFrame:
        from ecoplug_schemas._layouts import series

        return series.to_frame(content)

    def describe(self) -> str:
        return (
            "Wide: a time column, then a column for each series, with optional standard errors "
            "in columns named <series>_se. Or long: time, series, value and optionally se. "
            "Time is year, year and month, or date. An empty cell or NA is a gap."
        )

    def schema(self) -> DataFrameSchema:
        from ecoplug_schemas._schemas import SERIES

        return SERIES

    def _interpret(self, grid: Grid) -> Reading:
        from ecoplug_schemas._layouts import series

        return series.read(grid)

    def _headings(self) -> tuple[str, ...]:
        from ecoplug_schemas._layouts.series_columns import HEADINGS

        return HEADINGS


@attrs.frozen
class Column:
    """A column of a `RecordTable`.

    Attributes:
        required: The column must exist. An absent optional column is absent from the content.
        blank: Cells may be empty. They become NaN, so such whole numbers are held as floats.
        minimum: The least value allowed; `maximum` is the greatest.
        choices: The only values allowed.
        aliases: Other headings that mean this column.
    """

    name: str
    kind: Literal["label", "number", "integer", "year", "flag"] = attrs.field(
        validator=attrs.validators.in_(tuple(_KINDS))
    )
    help: str = ""
    required: bool = True
    blank: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] | None = None
    aliases: tuple[str, ...] = ()


@attrs.frozen
class RecordTable(Table):
    """A row for each thing, in named columns.

    The content is a DataFrame under our column names. Its index is the row number in the user's
    file, and `attrs["source"]` names that file.

    Attributes:
        unique: Columns whose values together may occur only once.
        extra: Keep further columns as numbers, under their own names and in file order.
    """

    columns: tuple[Column, ...]
    required: bool = True
    unique: tuple[str, ...] = ()
    extra: bool = False

    def to_frame(self, content: DataFrame) -> DataFrame:
        from ecoplug_schemas._layouts import records

        return records.to_frame(self, content)

    def describe(self) -> str:
        each = f"each {' and '.join(self.unique)}" if self.unique else "each record"
        lines = [f"One row for {each}, with the columns:", *map(_describe, self.columns)]
        if self.extra:
            lines.append("Further columns are read as numbers.")
        return "\n".join(lines)

    def schema(self) -> DataFrameSchema:
        from ecoplug_schemas._schemas import record_schema

        return record_schema(self)

    def _interpret(self, grid: Grid) -> Reading:
        from ecoplug_schemas._layouts import records

        return records.read(self, grid)

    def _headings(self) -> tuple[str, ...]:
        return tuple(name for column in self.columns for name in (column.name, *column.aliases))


@attrs.frozen
class MatrixTable(Table):
    """Numbers with labelled rows and columns, such as a diet table.

    The content is a DataFrame of floats, NaN for a blank; `attrs["source"]` names the file.
    """

    required: bool = True

    def to_frame(self, content: DataFrame) -> DataFrame:
        from ecoplug_schemas._layouts import matrix

        return matrix.to_frame(content)

    def describe(self) -> str:
        return (
            "A matrix: row labels in the first column, column labels in the header, "
            "and a number or nothing in each cell."
        )

    def schema(self) -> DataFrameSchema:
        from ecoplug_schemas._schemas import MATRIX

        return MATRIX

    def _interpret(self, grid: Grid) -> Reading:
        from ecoplug_schemas._layouts import matrix

        return matrix.read(grid)


def _describe(column: Column) -> str:
    facts = [_KINDS[column.kind]]
    if column.choices is not None:
        facts = ["one of " + ", ".join(map(str, column.choices))]
    if column.minimum is not None:
        facts.append(f"at least {column.minimum:g}")
    if column.maximum is not None:
        facts.append(f"at most {column.maximum:g}")
    if column.blank:
        facts.append("may be blank")
    if not column.required:
        facts.append("optional")
    return f"  {column.name} ({'; '.join(facts)})" + (f": {column.help}" if column.help else "")
