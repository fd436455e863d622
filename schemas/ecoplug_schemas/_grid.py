"""A file of any format as a header over columns of cells, before the cells have a meaning."""

import datetime
import re
from collections.abc import Iterable, Sequence

import attrs

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import Faults, InputError, counted, listed, shown
from ecoplug_schemas._labels import column_key, label_key, suggest
from ecoplug_schemas._source import Source, source_name

# Text is stripped, and an empty cell is "". Formats that know their types keep them.
Cell = str | float | int | bool | datetime.date
Row = tuple[int, list[Cell]]


@attrs.define
class Grid:
    """Cells by column, with each row's number in the file and what the reader has to say."""

    source: Source
    header: list[str]
    columns: list[Sequence[Cell]]
    rows: list[int]
    notes: list[str] = attrs.field(factory=list)
    delimiter: str | None = None
    name: str = attrs.field(init=False)
    faults: Faults = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.name = source_name(self.source)
        self.faults = Faults(self.name)

    def fault(self, position: int, column: int, problem: str) -> None:
        heading = shown(self.header[column]) if self.header[column] else column + 1
        self.faults.add(f"{self.name}, row {self.rows[position]}, column {heading}: {problem}")

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.name}: {sentence}")

    def note_left_out(self, columns: Iterable[int]) -> None:
        if names := [self.header[column] for column in columns if self.header[column]]:
            self.note(f"left out {counted(len(names), 'column')}: {listed(names)}.")

    def find(self, names: Iterable[str]) -> list[int]:
        """The columns whose heading is one of these names."""
        keys = set(map(column_key, names))
        return [index for index, name in enumerate(self.header) if column_key(name) in keys]

    def mapped(self, ours: str, theirs: str) -> int | None:
        """The column that the `columns` option points at, or None with a fault."""
        found = [i for i, name in enumerate(self.header) if label_key(name) == label_key(theirs)]
        found = found or self.find([theirs])
        if len(found) == 1:
            return found[0]
        problem = "is there twice. Rename one." if found else "is not in the table. "
        advice = "" if found else suggest(theirs, self.header)
        self.faults.add(f"{self.name}: columns.{ours} is {shown(theirs)}, which {problem}{advice}")
        return None

    def check_headings(self, columns: Iterable[int]) -> None:
        """Refuse columns that have no name, or share one."""
        seen: dict[str, int] = {}
        for column in columns:
            heading = self.header[column]
            if not heading:
                self.faults.add(
                    f"{self.name}: column {column + 1} has values but no heading. "
                    "Name it or delete it."
                )
            elif (first := seen.setdefault(label_key(heading), column)) != column:
                self.faults.add(
                    f"{self.name}: columns {first + 1} and {column + 1} are both called "
                    f"{shown(heading)}. Rename or delete one."
                )

    def header_advice(self) -> str:
        """The headings that were found, to end a message on one that was not."""
        if self.header and all(re.fullmatch(r"[-+\d.,eE/]*|NA|NaN", name) for name in self.header):
            return (
                f"The first row ({listed(self.header, 4)}) looks like data: if the file has no "
                'header, name its columns, as in header = ["year", "cod"].'
            )
        return f"The columns are {listed(self.header)}."

    def keep_rows(self, positions: Sequence[int]) -> None:
        if len(positions) < len(self.rows):
            self.columns = [[cells[position] for position in positions] for cells in self.columns]
            self.rows = [self.rows[position] for position in positions]

    def refuse_options(self, *options: str) -> None:
        """Refuse options that this kind of table would otherwise ignore."""
        for option in options:
            if getattr(self.source, option) not in (None, {}):
                self.faults.add(f"{self.name}: {option} does not apply to this table. Remove it.")

    def rows_text(self, positions: Sequence[int]) -> str:
        numbers = [str(self.rows[position]) for position in positions[:6]]
        last = numbers.pop() if len(positions) <= 6 else f"{len(positions) - 6:,} more"
        return f"{self.name}, rows {', '.join(numbers)} and {last}"


def check_size(name: str, rows: int, columns: int, cells: int | None = None) -> None:
    for count, limit, noun in (
        (rows, _limits.ROWS, "rows"),
        (columns, _limits.COLUMNS, "columns"),
        (rows * columns if cells is None else cells, _limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{name} has more than the limit of {limit:,} {noun}. "
                "Keep only what the model needs."
            )
