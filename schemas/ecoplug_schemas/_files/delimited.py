"""Text as rows of cells, with the delimiter told from the content."""

import collections
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import InputError
from ecoplug_schemas._grid import Row, check_size
from ecoplug_schemas._numbers import is_number

_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 60
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DATE = re.compile(r"\d+[-/.]\d+(?:[-/.]\d+)?")


class _Score(NamedTuple):
    """How well a delimiter suits a sample of lines, the weightiest count first."""

    splits_all_alike: bool
    numeric_characters: int
    regular_rows: int
    split_rows: int


def read_rows(text: str, name: str, delimiter: str | None) -> tuple[list[Row], str, bool]:
    """The rows, the delimiter, and whether the last line starts with a quote, as R's do."""
    check_size(name, text.count("\n") - 1, 0)
    if stated := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', text):  # Excel's own hint.
        delimiter, text = delimiter or stated[1], text[stated.end() :]
    delimiter = delimiter or _detect(text)
    if delimiter != " ":
        check_size(name, 0, 0, text.count(delimiter))
    rows: list[Row] = []
    number = cells = 0
    try:
        for number, row in enumerate(_split(io.StringIO(text), delimiter), start=1):
            cells += len(row)
            if len(row) > _limits.COLUMNS or cells > _limits.CELLS:
                check_size(name, number, len(row), cells)
            if any(row):
                rows.append((number, list(row)))
    except csv.Error:
        raise InputError(
            f'{name}, row {number + 1}: a quote (") is not closed where its cell ends, or a cell '
            "is far too long. Close or remove the quote."
        ) from None
    return rows, delimiter, text.rstrip().rpartition("\n")[2].startswith('"')


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        for line in lines:
            words = itertools.islice(_WORD.finditer(line), _limits.COLUMNS + 1)
            yield [word[2] or word[1].replace('""', '"').strip() for word in words]
        return
    lines = iter(lines)
    padding = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|$)')
    for line in lines:
        if '"' not in line:
            cells = line.split(delimiter)
        else:
            try:
                cells = _quoted_row([line], delimiter)
            except csv.Error:
                if line.startswith("#"):
                    cells = [line]
                else:  # Spaces after a closing quote, or a cell that goes on in the next line.
                    rest = itertools.chain([line], lines)
                    cells = _quoted_row((padding.sub("", part) for part in rest), delimiter)
        yield [cell.strip() for cell in cells]


def _quoted_row(lines: Iterable[str], delimiter: str) -> list[str]:
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))


def _detect(text: str) -> str:
    """The delimiter that leaves most of the text in whole numbers and dates."""
    filled = (line for line in io.StringIO(text[:500_000]) if line.strip())
    lines = list(itertools.islice(filled, 10 * _SAMPLE_LINES))
    lines = ([line for line in lines if not line.startswith("#")] or lines)[:_SAMPLE_LINES]
    one_heading = lines and not re.search(r"[\s;|,]", lines[0].strip())
    if one_heading and all(is_number(line.strip()) for line in lines[1:]):
        # One column of numbers, in which a comma is a decimal mark.
        return ";" if "," in "".join(lines) else ","
    scores = {delimiter: _score(lines, delimiter) for delimiter in _DELIMITERS + " "}
    best = max(_DELIMITERS, key=lambda delimiter: scores[delimiter])
    spaces = scores[" "]
    # Spaces also occur inside labels, so they must do better on every count.
    if (
        not scores[best].splits_all_alike
        and spaces.numeric_characters > scores[best].numeric_characters
        and spaces.regular_rows > scores[best].split_rows
    ):
        return " "
    if scores[best].split_rows:
        return best
    # A table of labels has no numbers to go by, but as many words in each row as in its header.
    return " " if spaces.splits_all_alike else ","


def _score(lines: list[str], delimiter: str) -> _Score:
    sample = []
    with contextlib.suppress(csv.Error):  # The sample may end inside a quoted cell.
        for row in _split(lines, delimiter):
            sample.append(row)
    rows = [row for row in sample if len(row) > 1]
    numeric = sum(
        len(cell) + 1
        for row in rows
        for cell in row[:50]
        if is_number(cell) or _DATE.fullmatch(cell)
    )
    widths = collections.Counter(map(len, rows))
    regular = max(widths.values(), default=0)
    return _Score(1 < regular == len(sample), numeric, regular, len(rows))
