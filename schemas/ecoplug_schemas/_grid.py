"""A file of any format as a header over columns of cells, before the cells have a meaning."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import Faults, InputError, counted, listed, row_list, shown
from ecoplug_schemas._labels import column_key, label_key, suggest
from ecoplug_schemas._reading import Account, Reading
from ecoplug_schemas._source import Source, source_name

# Text is stripped, and an empty cell is "". Formats that know their types keep them.
Cell = str | float | int | bool | datetime.date
Row = tuple[int, list[Cell]]
LEFT_OUT = "left out"


@attrs.define
class Grid:
    """Cells by column, with each row's number in the file and what the reader has to say.

    Attributes:
        verbatim: ecoplug wrote the table, so no row or value of it is doubted or repaired.
        across: If the file was turned on its side, the row that each column was.
        aside: The headings and roles of columns that were taken out of the grid.
        warnings: Each warning, with the series that it is about, if only some.
        faulty: The row and column of each cell that has a fault.
    """

    source: Source
    header: list[str]
    columns: list[Sequence[Cell]]
    rows: list[int]
    notes: list[str] = attrs.field(factory=list)
    delimiter: str | None = None
    verbatim: bool = False
    across: list[int] | None = None
    aside: list[tuple[str, str]] = attrs.field(factory=list)
    warnings: dict[str, tuple[str, ...]] = attrs.field(factory=dict)
    faulty: set[tuple[int, int]] = attrs.field(factory=set)
    name: str = attrs.field(init=False)
    faults: Faults = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.name = source_name(self.source)
        self.faults = Faults(self.name)

    def row(self, position: int, column: int) -> int:
        return self.rows[position] if self.across is None else self.across[column]

    def place(self, position: int, column: int) -> str:
        """Where a cell is in the file, such as "row 3, column 'Cod'"."""
        heading = self.header[column] if self.across is None else self.columns[0][position]
        return (
            f"row {self.row(position, column)}, column {shown(heading) if heading else column + 1}"
        )

    def fault(self, position: int, column: int, problem: str, cause: Hashable = None) -> None:
        """Refuse a cell, once. Problems that differ only in the cell's value have one cause."""
        if (position, column) not in self.faulty:
            self.faulty.add((position, column))
            cause = cause or problem.removeprefix(shown(self.columns[column][position]))
            message = f"{self.name}, {self.place(position, column)}: {problem}"
            self.faults.add(message, cause, self.row(position, column))

    def note(self, sentence: str) -> None:
        """Say what was done."""
        self.notes.append(f"{self.name}: {sentence}")

    def warn(self, sentence: str, series: Iterable[str] = ()) -> None:
        """Say what may make the numbers wrong; with `series`, only the numbers of those."""
        if not self.verbatim:
            self.warnings[f"{self.name}: {sentence}"] = tuple(series)

    def reading(
        self, content: Any, summary: str, roles: Mapping[int, str], account: Account
    ) -> Reading:
        """The result. Columns without a role were left out."""
        own = [(heading, roles.get(i, LEFT_OUT)) for i, heading in enumerate(self.header)]
        concerns = {warning: series for warning, series in self.warnings.items() if series}
        account = attrs.evolve(account, roles=(*own, *self.aside), concerns=concerns)
        return Reading(content, self.name, tuple(self.notes), summary, (*self.warnings,), account)

    def set_aside(self, columns: Iterable[int], role: str = LEFT_OUT) -> None:
        """Take columns out, which renumbers those after them."""
        gone = sorted(set(columns))
        self.aside += [(self.header[column], role) for column in gone]
        for column in reversed(gone):
            del self.header[column], self.columns[column]
            if self.across is not None:
                del self.across[column]

    def note_left_out(self, columns: Iterable[int]) -> None:
        if names := [self.header[column] for column in columns if self.header[column]]:
            self.note(f"left out {counted(len(names), 'column')}: {listed(names)}.")

    def find(self, names: Iterable[str]) -> list[int]:
        """The columns whose heading is one of these names."""
        keys = set(map(column_key, names))
        return [index for index, name in enumerate(self.header) if column_key(name) in keys]

    def mapped(self, ours: str, theirs: str) -> int | None:
        """The column that the `columns` option points at, or None with a fault."""
        return self.named(theirs, f"columns.{ours} is")

    def named(self, heading: str, option: str) -> int | None:
        """The column that an option names, or None with a fault that starts with `option`."""
        found = [i for i, name in enumerate(self.header) if label_key(name) == label_key(heading)]
        found = found or self.find([heading])
        if len(found) == 1:
            return found[0]
        problem = "is there twice. Rename one." if found else "is not in the table. "
        advice = "" if found else suggest(heading, self.header)
        self.faults.add(f"{self.name}: {option} {shown(heading)}, which {problem}{advice}")
        return None

    def check_headings(self, columns: Iterable[int]) -> None:
        """Refuse columns that have no name, or share one."""
        seen: dict[str, int] = {}
        for column in columns:
            heading = self.header[column]
            if not heading:
                place = (
                    f"column {column + 1}" if self.across is None else f"row {self.across[column]}"
                )
                self.faults.add(
                    f"{self.name}: {place} has values but no heading. Name it or delete it."
                )
            elif (first := seen.setdefault(label_key(heading), column)) != column:
                both = f"columns {first + 1} and {column + 1}"
                if self.across is not None:
                    both = row_list([self.across[first], self.across[column]])
                self.faults.add(
                    f"{self.name}: {both} are both called {shown(heading)}. Rename or delete one."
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
        if self.across is not None:
            return f"{self.name}, columns {listed(self.columns[0][i] for i in positions)}"
        return f"{self.name}, {row_list([self.rows[position] for position in positions])}"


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
