"""Cells as numbers: decimal marks, thousands separators and missing values."""

import collections
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ecoplug_schemas._codes import REAL_SUFFIX
from ecoplug_schemas._errors import shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._labels import MISSING_WORDS

_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789.,+-"}  # Full-width forms.
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"[+-]?(?:(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
        rf"|{grouped}(?:[{decimal}]\d*)?)",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def to_number(text: str, decimal: str) -> float | None:
    if not text.isascii():
        text = text.translate(_SPELLINGS)
    text = text.removeprefix("'")
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    if match["gap"]:
        text = text.replace(match["gap"], "")
    return float(text.replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, str):
        return to_number(cell, ".") is not None or to_number(cell, ",") is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def rough_numbers(cells: Sequence[Cell]) -> np.ndarray:
    """Cells as floats under either decimal mark, else NaN: to judge a column, not to read it."""

    def number(cell: Cell) -> float:
        if not is_number(cell):
            return math.nan
        value = to_number(str(cell), ".")
        value = to_number(str(cell), ",") if value is None else value
        return value if value is not None and abs(value) < 1e100 else math.nan

    known = {cell: number(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], float)


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING_WORDS


def remark_columns(grid: Grid) -> list[int]:
    """Columns of free text, which tables that hold only numbers leave out."""
    named = grid.find(("note", "notes", "remark", "remarks", "comment", "comments"))
    return [column for column in named if is_text(grid.columns[column])]


def is_text(cells: Iterable[Cell]) -> bool:
    """Whether a column has words and no number."""
    filled = [cell for cell in set(cells) if not is_blank(cell)]
    return bool(filled) and not any(map(is_number, filled))


class Numbers:
    """Reads the given columns of a grid as numbers, under one decimal mark.

    Other columns may settle which mark that is, except `labels`: a site called 1.2 says nothing.
    """

    def __init__(self, grid: Grid, columns: Sequence[int], labels: Sequence[int] = ()) -> None:
        self._grid = grid
        declared = [str(code).strip() for code in grid.source.missing]
        self._words = MISSING_WORDS | {code.lower() for code in declared}
        self._codes = {to_number(code, ".") for code in declared} - {None}
        self._decimal = grid.source.decimal or self._decide(columns, labels)

    def is_missing(self, cell: Cell) -> bool:
        return cell.lower() in self._words if isinstance(cell, str) else cell in self._codes

    def is_numeric(self, column: int) -> bool:
        cells = set(self._grid.columns[column])
        return all(self.is_missing(cell) or is_number(cell) for cell in cells)

    def parse(self, cell: Cell) -> float | None:
        """The number, NaN if it is missing, or None if it is neither."""
        value: float | None = None
        if isinstance(cell, str):
            if cell.lower() in self._words:
                return math.nan
            value = to_number(cell, self._decimal)
        elif isinstance(cell, float):
            value = cell
        elif is_number(cell):
            value = to_number(str(cell), ".")  # An int too large for a float becomes infinite.
        if value is None or math.isinf(value):
            return None
        return math.nan if value in self._codes else value

    def read(self, column: int, advice: str = "") -> np.ndarray:
        """The column as floats. A cell that is not a number is a fault, and NaN here."""
        cells = self._grid.columns[column]
        values = [self.parse(cell) for cell in cells]
        if advice and None in values and is_text(cells):
            position = values.index(None)
            self._grid.fault(position, column, f"{shown(cells[position])} is text. {advice}")
        else:
            unread = [position for position, value in enumerate(values) if value is None]
            is_code = len({cells[position] for position in unread}) <= 3
            for position in unread:
                self._grid.fault(position, column, self._explain(cells[position], is_code))
        return np.array(values, dtype=float)

    def refuse_codes(self, column: int, values: np.ndarray, doubted: np.ndarray) -> None:
        """Refuse the doubted values as undeclared missing-value codes, unless they are real."""
        grid = self._grid
        for position in () if grid.verbatim else np.flatnonzero(doubted).tolist():
            marked = str(grid.columns[column][position]).endswith(REAL_SUFFIX)
            if not marked and values[position] not in grid.source.real_values:
                code = f"{values[position]:.15g}"
                grid.fault(
                    position,
                    column,
                    f"{code} looks like a code for a missing value. If it is, set missing = "
                    f"[{code}] for this table; if it is data, real_values = [{code}].",
                )

    def _explain(self, cell: Cell, may_be_code: bool) -> str:
        other = "," if self._decimal == "." else "."
        if is_number(cell) and isinstance(cell, str) and to_number(cell, self._decimal) is None:
            return (
                f"{shown(cell)} has the decimal mark {other!r}, but the table is read with "
                f'{self._decimal!r}. Use one mark throughout, or set decimal = "{other}".'
            )
        if is_number(cell) or str(cell).lower().lstrip("+-") in ("inf", "infinity"):
            return f"{shown(cell)} is not finite. Correct it or leave the cell empty."
        if not may_be_code:
            return f"{shown(cell)} is not a number. Write the number alone, with no unit or mark."
        return (
            f"{shown(cell)} is not a number. Correct it or, if it marks a missing value, "
            f"set missing = [{shown(cell)}] for this table."
        )

    def _decide(self, columns: Sequence[int], labels: Sequence[int]) -> str:
        grid = self._grid
        votes, doubtful = self._evidence(columns)
        if doubtful and not votes:
            others = sorted(set(range(len(grid.header))) - {*columns, *labels})
            votes, _ = self._evidence([i for i in others if self.is_numeric(i)])
        decimal = max(".,", key=lambda mark: votes[mark])
        for mark, (position, column) in doubtful.items():
            cell = str(grid.columns[column][position])
            # Points are decimal unless something hints at a locale where they are not.
            grouped = grid.delimiter != "," and any(
                re.fullmatch(r"[1-9]\d\d", other)
                for other in grid.columns[column]
                if isinstance(other, str)
            )
            if not votes and (mark == "," or grid.delimiter == ";" or grouped):
                grid.fault(
                    position,
                    column,
                    f"{shown(cell)} may be {cell.replace(mark, '')} or {cell.replace(',', '.')}, "
                    'and no other cell settles it. Set decimal = "." or decimal = "," '
                    "for this table.",
                )
                break
            if mark != decimal:
                grid.note(
                    f"read {shown(cell)} as {cell.replace(mark, '')}, because other cells have "
                    f"the decimal mark {decimal!r}."
                )
        return decimal

    def _evidence(
        self, columns: Sequence[int]
    ) -> tuple[collections.Counter[str], dict[str, tuple[int, int]]]:
        """How many cells need each decimal mark, and a cell for each mark that reads both ways."""
        votes: collections.Counter[str] = collections.Counter()
        doubtful: dict[str, tuple[int, int]] = {}
        for column in columns:
            for position, cell in enumerate(self._grid.columns[column]):
                if not isinstance(cell, str) or not ("." in cell or "," in cell):
                    continue
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if cell.lower() in self._words:
                    continue
                if len(marks) == 2:
                    doubtful.setdefault("," if "," in cell else ".", (position, column))
                elif marks:
                    votes[marks[0]] += 1
        return votes, doubtful
