"""The Lowestoft files of ICES stock assessments, as a row a year and a column an age.

A file of one quantity has a title, two codes, the first and last year, the first and last age, and
a code for the layout of the numbers that follow. A file of surveys has a title and a code; then,
for each survey, its name, years, timing and ages, and a row a year that starts with the effort.
"""

import itertools
import re
from typing import NamedTuple

from ecoplug_schemas._errors import InputError, counted, listed, shown
from ecoplug_schemas._grid import Cell, Grid, check_size
from ecoplug_schemas._labels import match_labels
from ecoplug_schemas._numbers import is_blank, is_number, to_number
from ecoplug_schemas._source import Source, source_name

_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5


class _Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def numbers(self) -> list[str]:
        """The cells before any comment."""
        return list(itertools.takewhile(lambda c: is_number(c) or is_blank(c), self.cells))

    def span(self, least: int, most: int) -> range | None:
        """The years or ages, if the line gives a first and a last within these limits."""
        ends = [int(cell) for cell in self.numbers if re.fullmatch(r"[0-9]{1,4}", cell)]
        if len(ends) == len(self.numbers) == 2 and least <= ends[0] <= ends[1] <= most:
            return range(ends[0], ends[1] + 1)
        return None


class _Block(NamedTuple):
    years: range
    ages: range
    lines: list[_Line]


def to_grid(text: str, source: Source, notes: list[str]) -> Grid | None:
    """The table, or None if the text is of another format."""
    top = _lines(text[:5000])
    if len(top) < 5 or len(top[0].numbers) not in (1, 2):
        return None
    years, ages = _years(top[1]), _ages(top[2])
    if years and ages and top[3].numbers in (["1"], ["2"], ["3"], ["5"]):
        block = _Block(years, ages, _lines(text)[4:])
        grid = _quantity(block, int(top[3].numbers[0]), source)
    elif len(top[0].numbers) == 1 and _starts_survey(top[1:5]):
        grid = _survey(_lines(text)[1:], source)
    else:
        return None
    grid.notes[:0] = notes
    return grid


def _lines(text: str) -> list[_Line]:
    """The lines below the title that are not empty."""
    split = (re.findall(r"[^\s,;]+", line) for line in text.split("\n")[1:])
    return [_Line(number, cells) for number, cells in enumerate(split, start=2) if cells]


def _years(line: _Line) -> range | None:
    return line.span(1800, 2200)


def _ages(line: _Line) -> range | None:
    return line.span(0, 200)


def _starts_survey(lines: list[_Line]) -> bool:
    return len(lines) == 4 and bool(
        _years(lines[1]) and len(lines[2].numbers) == 4 and _ages(lines[3])
    )


def _quantity(block: _Block, layout: int, source: Source) -> Grid:
    name = source_name(source)
    if source.sheet is not None:
        raise InputError(f"{name} holds one table, so it has no sheets. Remove sheet.")
    by_year, by_age = (layout in (_BY_YEAR_AND_AGE, other) for other in (_BY_YEAR, _BY_AGE))
    rows = _rows(name, block, len(block.years) if by_year else 1, len(block.ages) if by_age else 1)
    rows = rows if by_year else rows * len(block.years)
    if not by_age:
        rows = [_Line(row.number, row.cells * len(block.ages)) for row in rows]
    grid = _grid(block, rows, source)
    if not by_year:
        grid.note("the file gives the same values for every year.")
    return grid


def _survey(lines: list[_Line], source: Source) -> Grid:
    name = source_name(source)
    starts = [i for i in range(len(lines)) if _starts_survey(lines[i : i + 4])]
    titles = [" ".join(lines[start].cells) for start in starts]
    if source.sheet is None and len(titles) > 1:
        raise InputError(
            f"{name} holds the surveys {listed(titles)}. Choose one for this table, "
            f"as in sheet = {shown(titles[0])}."
        )
    wanted = " ".join(re.findall(r"[^\s,;]+", source.sheet or titles[0]))
    (chosen,) = match_labels([wanted], titles, where=name, kind="survey")
    start, end = [*starts, len(lines)][chosen : chosen + 2]
    years, ages = _years(lines[start + 1]), _ages(lines[start + 3])
    assert years and ages
    block = _Block(years, ages, lines[start + 4 : end])
    rows = _rows(name, block, len(years), len(ages) + 1)
    grid = _grid(block, [_Line(row.number, row.cells[1:]) for row in rows], source)
    efforts = [to_number(row.cells[0], ".") for row in rows]
    if set(efforts) != {1}:
        grid.columns[1:] = [list(map(_per_effort, cells, efforts)) for cells in grid.columns[1:]]
        grid.note("divided each year's numbers by its effort. A year with no effort is a gap.")
    return grid


def _per_effort(cell: Cell, effort: float | None) -> Cell:
    if effort is None or effort <= 0:
        return ""
    value = to_number(str(cell), ".")
    return cell if value is None or value < 0 else value / effort  # A code stays as written.


def _rows(name: str, block: _Block, height: int, width: int) -> list[_Line]:
    """The block's numbers in rows of this width. A row may be wrapped over several lines."""
    check_size(name, len(block.years), len(block.ages))
    lines = [_Line(line.number, line.numbers) for line in block.lines if line.numbers]
    rows: list[_Line] = []
    for line in lines:
        if rows and len(rows[-1].cells) < width:
            rows[-1].cells.extend(line.cells)
        else:
            rows.append(_Line(line.number, list(line.cells)))
    stated = (
        f"the header gives the years {block.years[0]} to {block.years[-1]} and the ages "
        f"{block.ages[0]} to {block.ages[-1]}"
    )
    if odd := next((row for row in rows if len(row.cells) != width), None):
        given = next(len(line.cells) for line in lines if line.number == odd.number)
        raise InputError(
            f"{name}, row {odd.number} has {counted(given, 'number')}, but {stated}, which needs "
            f"{width} a row. Correct the row or the header."
        )
    if len(rows) != height:
        raise InputError(
            f"{name} has {counted(len(rows), 'row')} of numbers, but {stated}, which needs "
            f"{height}. Correct the rows or the header."
        )
    return rows


def _grid(block: _Block, rows: list[_Line], source: Source) -> Grid:
    columns = zip(*(row.cells for row in rows), strict=True)
    grid = Grid(
        source,
        ["year", *map(str, block.ages)],
        [list(block.years), *columns],
        [row.number for row in rows],
    )
    grid.note("read as an ICES (Lowestoft) file, with a series for each age.")
    return grid
