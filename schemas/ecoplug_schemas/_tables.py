"""The kinds of table that a model takes. Each hands its work to `_layouts`, imported on use."""

from __future__ import annotations

import abc
from typing import TYPE_CHECKING, Any

import attrs

from ecoplug_schemas._declarations import KINDS, Checks, Column
from ecoplug_schemas._reading import Reading
from ecoplug_schemas._source import Source
from ecoplug_schemas._timeseries import TimeSeries

if TYPE_CHECKING:
    from pandas import DataFrame
    from pandera.pandas import DataFrameSchema

    from ecoplug_schemas._grid import Grid


@attrs.frozen
class Table(abc.ABC):
    """A table that a model takes, under the name that users give it in `[data]`.

    Attributes:
        checks: pandera checks on the whole table, or a function that returns them, which keeps
            pandera from loading until a table is read. A check gets the DataFrame that `schema`
            describes, and returns a truth value for each row or one for all. Its `error` is the
            message, in which `{name}` stands for the row's value in that column. With
            `raise_warning=True` it warns instead of refusing.
    """

    name: str
    help: str
    # Each kind declares it again, to place it among its own arguments.
    required: bool = attrs.field(default=True, kw_only=True)
    checks: Checks = attrs.field(default=(), kw_only=True, eq=False)

    def read(self, source: Source) -> Reading:
        """Read and check a table. Raises InputError with all of its faults."""
        from ecoplug_schemas._files import load

        return self._interpret(load(source, self._headings()))

    def from_text(self, text: str, name: str) -> Reading:
        """Read what `to_text` wrote. `name` is what messages call it.

        What was doubtful was said when the table was first read, so nothing is repaired again.
        """
        from ecoplug_schemas._files import load_text

        grid = load_text(text, Source(name=name, delimiter=","), self._headings())
        grid.verbatim = True
        return self._interpret(grid)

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
        """The pandera schema that decides whether a table is accepted.

        Its `validate` takes a DataFrame in any layout that `read` does. Its columns and checks
        describe the content or, for series, their long form: step, year, series, value and se.
        """

    @abc.abstractmethod
    def _interpret(self, grid: Grid) -> Reading: ...

    def _headings(self) -> tuple[str, ...]:
        """Names that tell the header from a title above it."""
        return ()


@attrs.frozen
class SeriesTable(Table):
    """Series in time, long or wide. The content is a `TimeSeries`.

    Attributes:
        keep_months: A column of months gives monthly steps even if no year has two values, as it
            must for a model that places each value within its year.
        uneven: Dates and decimal times are kept as they are, each a step of its own, for a model
            that uses the intervals between them.
    """

    required: bool = True
    keep_months: bool = attrs.field(default=False, kw_only=True)
    uneven: bool = attrs.field(default=False, kw_only=True)

    def to_frame(self, content: TimeSeries) -> DataFrame:
        from ecoplug_schemas._layouts import series

        return series.to_frame(content)

    def describe(self) -> str:
        return (
            "Wide: a time column, then a column for each series, with optional standard errors "
            "in columns named <series>_se. Or long: time, series, value and optionally se. "
            "Time is year, year and month, date, or a numbered day, week or step; years may also "
            "run across. "
            "An empty cell or NA is a gap."
        )

    def schema(self) -> DataFrameSchema:
        from ecoplug_schemas._layouts import series

        return series.schema(self)

    def _interpret(self, grid: Grid) -> Reading:
        from ecoplug_schemas._layouts import series

        return series.read(self, grid)

    def _headings(self) -> tuple[str, ...]:
        from ecoplug_schemas._layouts.series_columns import HEADINGS

        return HEADINGS


@attrs.frozen
class RecordTable(Table):
    """A row for each thing, in named columns.

    The content is a DataFrame under our column names. Its index is the row number in the user's
    file, and `attrs["source"]` names that file.

    Attributes:
        unique: Columns whose values together may occur only once.
        extra: Keep further columns as numbers, under their own names and in file order.
        unit: Columns that together name a sampling unit, such as a line in a year. A unit that
            the option `where` leaves nothing keeps a row, with blanks where blanks are allowed.
    """

    columns: tuple[Column, ...]
    required: bool = True
    unique: tuple[str, ...] = ()
    extra: bool = False
    unit: tuple[str, ...] = attrs.field(default=(), kw_only=True)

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
        from ecoplug_schemas._layouts import records

        return records.schema(self)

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
        from ecoplug_schemas._layouts import matrix

        return matrix.schema(self)

    def _interpret(self, grid: Grid) -> Reading:
        from ecoplug_schemas._layouts import matrix

        return matrix.read(self, grid)


def _describe(column: Column) -> str:
    facts = [KINDS[column.kind]]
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
    if column.assumed:
        facts.append(f"without it, {column.assumed}")
    return f"  {column.name} ({'; '.join(facts)})" + (f": {column.help}" if column.help else "")
