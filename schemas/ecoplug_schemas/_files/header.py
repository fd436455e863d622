"""From the rows of a text file or sheet to a grid: titles, comments, the header, row names."""

import itertools
from collections.abc import Sequence

from ecoplug_schemas._errors import Faults, InputError, counted, listed, shown
from ecoplug_schemas._grid import Cell, Grid, Row, check_size
from ecoplug_schemas._labels import column_key, label_text
from ecoplug_schemas._numbers import is_blank, is_number
from ecoplug_schemas._source import Source, source_name
from ecoplug_schemas._time.dates import to_year

_MOST_TITLE_ROWS = 50


def to_grid(
    rows: list[Row],
    source: Source,
    headings: Sequence[str],
    notes: Sequence[str],
    delimiter: str | None = None,
    quoted: bool = False,
) -> Grid:
    """`rows` holds no empty row. `quoted` says that rows start with a quote."""
    name = source_name(source)
    if not rows:
        raise InputError(f"{name} is empty. Check that it is the right file, and was saved.")
    keys = set(map(column_key, (*headings, *source.columns.values()))) - {""}
    if source.header is None:
        start = _find_header(rows, keys)
        names, titles, body = list(rows[start][1]), rows[:start], rows[start + 1 :]
        if _is_comment(names):
            names = names[1:] if delimiter == " " and names[0] == "#" else _uncommented(names)
    else:
        start = next((i for i, (_, cells) in enumerate(rows) if not _is_comment(cells)), len(rows))
        names, titles, body = list(source.header), rows[:start], rows[start:]
        words = body and not any(is_number(cell) or is_blank(cell) for cell in body[0][1])
        if words and any(map(is_number, body[-1][1])):  # The file's own header gives way.
            titles, body = rows[: start + 1], body[1:]
    comments = [row for row in body if _is_remark(row[1], len(names), delimiter)]
    if comments:
        body = [row for row in body if not _is_remark(row[1], len(names), delimiter)]
    if source.header is None and _has_row_names(names, body, delimiter, quoted):
        names.insert(0, "")
    _check_widths(name, names, body, delimiter)
    width = max([len(names), *(_extent(cells) for _, cells in body)])
    check_size(name, len(body), width)
    padded = [cells + [""] * (width - len(cells)) for _, cells in [(0, names), *body]]
    columns = [column for column in zip(*padded, strict=False) if any(c != "" for c in column)]
    grid = Grid(
        source,
        [label_text(column[0]) for column in columns],
        [column[1:] for column in columns],
        [number for number, _ in body],
        list(notes),
        delimiter,
    )
    if source.header is not None and titles:
        _warn_of_moved_headings(grid, titles[-1][1])
    for skipped, what in ((titles, "above the table"), (comments, "of comment")):
        if skipped:
            number, cells = skipped[0]
            text = " ".join(str(cell) for cell in cells if cell != "")
            grid.note(
                f"left out {counted(len(skipped), 'row')} {what}, from row {number}: {shown(text)}."
            )
    return grid


def _warn_of_moved_headings(grid: Grid, replaced: list[Cell]) -> None:
    """The option `header` goes by position, even where the file has headings of its own."""
    own, given = (list(map(column_key, names)) for names in (replaced, grid.source.header or ()))
    pairs = zip(replaced, own, given, strict=False)
    if moved := [cell for cell, key, new in pairs if key and key != new and key in given]:
        grid.warn(
            f"header renames the columns by position, but the file's own headings have "
            f"{listed(moved)} in other places. Remove header, so that columns go by their headings."
        )


def _extent(cells: list[Cell]) -> int:
    """The number of cells up to the last that is filled."""
    extent = len(cells)
    while extent and cells[extent - 1] == "":
        extent -= 1
    return extent


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#") and not is_blank(cells[0])


def _is_remark(cells: list[Cell], width: int, delimiter: str | None) -> bool:
    """A comment among the data, as opposed to a row whose label starts with #."""
    if not _is_comment(cells):
        return False
    if cells[0] == "#" and delimiter == " ":
        return True
    if str(cells[0]).startswith("# ") and _extent(cells) == 1:
        return True
    return delimiter is not None and len(cells) != width and not any(map(is_number, cells))


def _uncommented(cells: list[Cell]) -> list[Cell]:
    return [str(cells[0]).lstrip("# "), *cells[1:]]


def _hits(cells: list[Cell], keys: set[str]) -> int:
    return len(keys & {column_key(cell) for cell in cells})


def _has_years_across(cells: list[Cell]) -> bool:
    years = [year for cell in cells[1:] if 1500 <= (year := to_year(cell) or 0) <= 2300]
    return len(years) >= 3 and {abs(b - a) for a, b in itertools.pairwise(years)} <= {1, 2}


def _find_header(rows: list[Row], keys: set[str]) -> int:
    first = next((i for i, (_, cells) in enumerate(rows) if not _is_comment(cells)), 0)
    top = [cells for _, cells in rows[first : first + _MOST_TITLE_ROWS]]
    margin = min(next(i for i, cell in enumerate(cells) if cell != "") for cells in top)
    extents = [_extent(cells) - margin for cells in top]
    numeric = [sum(map(is_number, cells)) for cells in top]
    # The header is not looked for below the first row of data, which would lose that row.
    data = next(
        (i for i in range(len(top)) if numeric[i] and extents[i] >= max(2, extents[-1])), len(top)
    )
    for index, cells in enumerate(top):
        if _has_years_across(cells) and max(extents[:index], default=0) < extents[index] - 1:
            return first + index
    hits = [
        _hits(cells, keys) if extent >= min(2, max(extents)) else 0
        for cells, extent in zip(top[: data + 1], extents, strict=False)
    ]
    if max(hits):
        return first + max(range(len(hits)), key=lambda i: (hits[i], i < data and extents[i], -i))
    if first and data == 0 and _hits(_uncommented(rows[first - 1][1]), keys):
        return first - 1  # As NumPy writes a header.
    for index in range(len(top) - 1):
        alone = extents[index] < 2 <= max(extents)
        above_words = not numeric[index + 1] and extents[index + 1] > extents[index]
        if not alone and not above_words:
            return first + index
    return first + len(top) - 1 if max(extents) > 1 else first


def _has_row_names(names: list[Cell], body: list[Row], delimiter: str | None, quoted: bool) -> bool:
    """Whether the header is one cell short in the way that R's write.table leaves it."""
    if not body or any(len(cells) != len(names) + 1 for _, cells in body):
        return False
    if all(cells[-1] == "" for _, cells in body):
        return False
    counting = all(cells[0] == str(index) for index, (_, cells) in enumerate(body, start=1))
    # Unquoted decimal commas also make each row one cell longer.
    return (quoted and counting) if delimiter == "," else (quoted or counting)


def _check_widths(name: str, names: list[Cell], body: list[Row], delimiter: str | None) -> None:
    if delimiter is None:
        return
    faults = Faults(name)
    width = len(names)
    for number, cells in body:
        if len(cells) == width or (len(cells) > width and _extent(cells) <= width):
            continue
        if len(cells) > width:
            advice = "Name every column, and put quotes round a cell that holds the delimiter."
        elif len(cells) < _extent(names):
            advice = "Write NA for each missing value, or delete the row if it is not data."
        else:
            continue
        faults.add(
            f"{name}, row {number}: {shown(delimiter.join(map(str, cells)))} has "
            f"{counted(len(cells), 'cell')} but the header has {width}, with "
            f"delimiter = {delimiter!r}. {advice}",
            advice,
            number,
        )
    faults.raise_any()
