"""Series with time across the page, turned so that time runs down it."""

from collections.abc import Sequence

from ecoplug_schemas import _headings
from ecoplug_schemas._doubts.summary_rows import drop_summaries
from ecoplug_schemas._errors import InputError, as_entry, listed, shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._labels import column_key, label_key, label_text
from ecoplug_schemas._layouts.plain import is_row_numbers
from ecoplug_schemas._numbers import is_blank, is_text, remark_columns
from ecoplug_schemas._selection import CHOOSES
from ecoplug_schemas._time import dates

_TIME = _headings.YEAR | _headings.DATE


def turn_years(grid: Grid, chosen: Sequence[int]) -> bool:
    """If series are in rows and times in columns, turn the grid. `chosen` served `where`."""
    own_times = [*grid.find(_TIME), *grid.find(grid.source.columns.values())]
    if grid.verbatim or any(_holds_times(grid.columns[i], steps=True) for i in own_times):
        return False
    in_row = [i for i, cell in enumerate(grid.columns[0][:50]) if column_key(cell) in _TIME]
    headings: list[Cell] = (
        [cells[in_row[0]] for cells in grid.columns] if in_row else [*grid.header]
    )
    times = [column for column, heading in enumerate(headings) if _is_heading_of_time(heading)]
    # Data with no header start with a year, and may go on with counts that look like years.
    if len(times) < 2 or 2 * len(times) < len(headings) - 4 or _holds_times(grid.columns[0]):
        return False
    if in_row:
        grid.keep_rows([i for i in range(len(grid.rows)) if i != in_row[0]])
    others = [column for column in range(len(headings)) if column not in times]
    label = _label_column(grid, [column for column in others if column not in chosen], chosen)
    drop_summaries(grid, [] if label is None else [label], times)
    names = ["value"] if label is None else [label_text(cell) for cell in grid.columns[label]]
    grid.note("the times run across the table, so each row is read as a series.")
    left_out = [column for column in others if column != label and column not in chosen]
    grid.note_left_out(left_out)
    grid.aside += [] if label is None else [(grid.header[label], "names of the series")]
    grid.aside += [(grid.header[column], CHOOSES) for column in chosen if column != label]
    grid.aside += [(grid.header[column], "left out") for column in left_out]
    grid.across = [1, *grid.rows]
    series = zip(*(grid.columns[column] for column in times), strict=True)
    grid.columns = [[headings[column] for column in times], *series]
    grid.header, grid.rows = ["time", *names], [1] * len(times)
    return True


def stack_months(grid: Grid) -> bool:
    """With `per_year = 12`, read a column for each month as one series."""
    months = {
        column: month
        for column, heading in enumerate(grid.header)
        if (month := dates.MONTHS.get(label_key(heading).rstrip(".")))
    }
    years = grid.find(_headings.YEAR) or [0]
    if grid.source.per_year != 12 or len(months) < 2 or years[0] in months:
        return False
    others = [i for i in range(len(grid.header)) if i not in months and i != years[0]]
    grid.note("the months run across the table, and are read as one series.")
    grid.note_left_out(others)
    grid.aside += [(grid.header[column], "left out") for column in others]
    positions = range(len(grid.rows))
    name = next(iter(grid.source.series or ()), "value")
    grid.header, grid.columns = (
        ["year", "month", name],
        [
            [grid.columns[years[0]][position] for position in positions for _ in months],
            [month for _ in positions for month in months.values()],
            [grid.columns[column][position] for position in positions for column in months],
        ],
    )
    grid.rows = [row for row in grid.rows for _ in months]
    return True


def _is_heading_of_time(heading: Cell) -> bool:
    year = dates.to_year(heading)
    return dates.is_time(heading) if year is None else 1500 <= year <= 2300


def _holds_times(cells: Sequence[Cell], *, steps: bool = False) -> bool:
    """With `steps`, any whole number counts as a time."""
    filled = [cell for cell in set(cells) if not is_blank(cell)]
    timed = [c for c in filled if dates.is_time(c) or (steps and dates.to_year(c) is not None)]
    return 2 * len(timed) > len(filled)


def _label_column(grid: Grid, free: list[int], chosen: Sequence[int]) -> int | None:
    """The column that names each row's series; None for one row with no name."""
    if "series" in grid.source.columns:
        column = grid.mapped("series", grid.source.columns["series"])
        grid.faults.raise_any()
        return column
    free = [column for column in free if column not in remark_columns(grid)]
    texts = [column for column in free if is_text(grid.columns[column])]
    summaries = (_headings.TOTAL, _headings.MEAN)
    codes = [i for i in free if i not in texts and not _headings.says(grid.header[i], *summaries)]
    # Numbers from 1 may be ages, so they are row numbers only beside something better.
    if codes[:1] == [0] and is_row_numbers(grid):
        codes = [*codes[1:], 0] if len(grid.rows) > 1 else codes[1:]
    candidates = [*texts, *codes, *chosen]
    for column in candidates:
        if len(set(map(label_key, grid.columns[column]))) == len(grid.rows):
            return column
    varying = [column for column in texts if len(set(grid.columns[column])) > 1]
    if len(varying) > 1:
        heading, cell = grid.header[varying[-1]], label_text(grid.columns[varying[-1]][0])
        raise InputError(
            f"{grid.name} has its times across, but none of "
            f"{listed(grid.header[i] for i in varying)} names each row. "
            f"Keep one {shown(heading)}, with where = {as_entry(heading, cell)}."
        )
    if not candidates and len(grid.rows) > 1:
        raise InputError(f"{grid.name} has its times across, but no names. Add a column of them.")
    return next(iter(varying or candidates), None)
