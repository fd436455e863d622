"""A sheet of an .xlsx workbook as rows of cells."""

import contextlib
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ecoplug_schemas._errors import Faults, InputError, listed, shown
from ecoplug_schemas._files.compression import check_expanded, damaged
from ecoplug_schemas._files.frames import to_cell
from ecoplug_schemas._grid import Cell, Row, check_size
from ecoplug_schemas._labels import match_labels
from ecoplug_schemas._numbers import is_number


def read_rows(data: bytes, name: str, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows that are not empty, and notes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_expanded(sum(member.file_size for member in archive.infolist()), name)
            if not any(member.startswith("xl/") for member in archive.namelist()):
                raise InputError(
                    f"{name} is a zip archive or OpenDocument file, not an .xlsx workbook. "
                    "Save the table as CSV or .xlsx."
                )
        with _opened(data, values=False) as book:
            title, notes = _choose(book, name, sheet)
            rows = list(_rows(book[title], name))
        if any(str(cell).startswith(("=", "<openpyxl")) for _, cells in rows for cell in cells):
            with _opened(data, values=True) as book:
                rows = _with_results(rows, book[title], name)
        return rows, notes
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise damaged(name, "an .xlsx workbook", error) from None


@contextlib.contextmanager
def _opened(data: bytes, *, values: bool) -> Iterator[Any]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )
        with contextlib.closing(book):
            yield book


def _choose(book: Any, name: str, sheet: str | None) -> tuple[str, list[str]]:
    titles = [each.title for each in book.worksheets]
    if sheet is not None:
        return titles[match_labels([sheet], titles, where=name, kind="sheet")[0]], []
    visible = [each for each in book.worksheets if each.sheet_state == "visible"]
    tops = {each.title: list(itertools.islice(_rows(each, name), 100)) for each in visible}
    tables = [
        title
        for title, rows in tops.items()
        if any(len(cells) > 1 and any(map(_is_value, cells)) for _, cells in rows)
    ]
    # A sheet of notes beside the one table is no reason to ask.
    filled = tables or [title for title, rows in tops.items() if rows]
    if len(filled) > 1:
        raise InputError(
            f"{name} has the sheets {listed(filled)}. Choose one for this table, "
            f"as in sheet = {shown(filled[0])}."
        )
    title = (filled or titles)[0]
    return title, [f"{name}: read the sheet {shown(title)}."] if len(titles) > 1 else []


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or str(cell).startswith("=")


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    seen = filled = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        seen += len(values) or number > 2**20  # Excel's last row; a damaged file may go on.
        check_size(name, filled, 0, seen)
        cells = [to_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            filled += 1
            check_size(name, filled, len(cells), seen)
            yield number, cells


def _with_results(rows: list[Row], sheet: Any, name: str) -> list[Row]:
    """Replace formulas with their stored results. One that has none is not a missing value."""
    faults = Faults(name)
    written = dict(rows)
    sheet.reset_dimensions()
    for number, results in enumerate(sheet.iter_rows(), start=1):
        cells = written.get(number, [])
        for column, result in enumerate(results[: len(cells)]):
            if cells[column] != "" and result.value is None and result.data_type == "n":
                faults.add(
                    f"{name}, row {number}, column {column + 1}: the formula "
                    f"{shown(cells[column])} has no stored result. Open the workbook in a "
                    "spreadsheet and save it again."
                )
            cells[column] = to_cell(result.value)
    faults.raise_any()
    return [(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]
