"""The options `where` and `ignore`: which rows and columns of a table are used."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ecoplug_schemas import _headings
from ecoplug_schemas._errors import as_toml, counted, listed, row_list, shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._labels import column_key, label_key, label_text, suggest
from ecoplug_schemas._numbers import is_blank, rough_numbers
from ecoplug_schemas._similar import bare_key, is_slip
from ecoplug_schemas._source import several
from ecoplug_schemas._time import dates

CHOOSES = "chooses rows"


def drop_ignored(grid: Grid) -> None:
    found = [grid.named(heading, "ignore lists") for heading in grid.source.ignore]
    if None in found:
        grid.faults.raise_any()
    grid.set_aside((column for column in found if column is not None), "ignored")


def where_columns(grid: Grid, places: Mapping[str, int] | None = None) -> dict[int, str]:
    """The column of each key of `where`, which is its heading or else our name for it."""
    ours = {column_key(name): column for name, column in (places or {}).items()}
    theirs = {column_key(name): heading for name, heading in grid.source.columns.items()}
    found = {}
    for key in grid.source.where:
        name = column_key(key)
        if name in ours and not grid.find([key]):
            found[ours[name]] = key
            continue
        heading = key if grid.find([key]) else theirs.get(name, key)
        if (column := grid.named(heading, "where names")) is not None:
            found[column] = key
        else:
            grid.faults.raise_any()
    return found


def keep_chosen(grid: Grid, columns: Mapping[int, str]) -> None:
    """Keep the rows that `where` asks for."""
    if columns:
        kept = np.all([_matches(grid, column, key) for column, key in columns.items()], axis=0)
        _keep(grid, kept, columns)


def keep_chosen_with_units(
    grid: Grid, columns: Mapping[int, str], unit: Sequence[int], unseen: Mapping[int, Cell]
) -> None:
    """As `keep_chosen`, but a sampling unit on which none of the chosen things was seen stays.

    `unit` are the columns that name a unit, and `unseen` what the columns that describe a sighting
    then hold. A column that says where or when the survey was made chooses the units themselves.
    """
    units = numbered_groups(grid, unit)
    sighted = np.zeros(len(units), bool)
    for column in unseen:
        sighted |= [not is_blank(cell) for cell in grid.columns[column]]
    surveyed, seen = np.ones((2, len(units)), bool)
    for column, key in columns.items():
        blank = np.array([is_blank(cell) for cell in grid.columns[column]], bool)
        matches = _matches(grid, column, key, lambda position: sighted[position])
        if column in unit or (column not in unseen and _tells_survey(grid, column, units, blank)):
            surveyed &= matches | (blank & ~sighted)
        else:
            seen &= matches
    kept = surveyed & seen
    emptied = np.flatnonzero(surveyed & ~np.isin(units, units[kept]))
    restored = emptied[np.unique(units[emptied], return_index=True)[1]]
    for column, value in unseen.items():
        cells = grid.columns[column] = list(grid.columns[column])
        for position in restored:
            cells[position] = "" if is_blank(cells[position]) else value
    kept[restored] = True
    _keep(grid, kept, columns)
    if len(restored):
        grid.note(
            f"{counted(len(restored), 'sampling unit')} had no such row. "
            "Each is kept as surveyed, with nothing seen."
        )


def numbered_groups(grid: Grid, columns: Sequence[int]) -> np.ndarray:
    """A number for each row, which is equal for rows that agree in these columns."""
    numbers: dict[tuple[str, ...], int] = {}
    keys = [_keys(grid.columns[column]) for column in columns]
    rows = zip(*keys, strict=True) if keys else [()] * len(grid.rows)
    return np.array([numbers.setdefault(row, len(numbers)) for row in rows], int)


def _keys(cells: Sequence[Cell]) -> list[str]:
    known = {cell: label_key(label_text(cell)) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _tells_survey(grid: Grid, column: int, units: np.ndarray, blank: np.ndarray) -> bool:
    """Whether a column describes the survey of a unit, as opposed to what was seen on it."""
    heading, cells = grid.header[column], grid.columns[column]
    if _headings.says(heading, _headings.SPECIES):
        return False
    when = (_headings.VISIT, _headings.YEAR, _headings.DATE, _headings.WITHIN_YEAR)
    if _headings.says(heading, *when) or all(is_blank(c) or dates.is_time(c) for c in set(cells)):
        return True
    return not blank.any() and len(set(zip(units, _keys(cells), strict=True))) == len(set(units))


def _matches(
    grid: Grid, column: int, key: str, has_data: Callable[[int], bool] = lambda position: True
) -> np.ndarray:
    cells, heading = grid.columns[column], shown(grid.header[column])
    keys, wanted = np.array(_keys(cells), object), several(grid.source.where[key])
    names = list(dict.fromkeys(label_text(cell) for cell in dict.fromkeys(cells) if cell != ""))
    matches = np.zeros(len(cells), bool)
    for value in wanted:
        found = keys == label_key(label_text(value))
        if isinstance(value, bool):
            found |= np.isin(keys, ("t", "yes", "y", "1") if value else ("f", "no", "n", "0"))
        elif not isinstance(value, str) or not found.any():  # 1 is 1.0, but "01" is not "1".
            found |= rough_numbers(cells) == rough_numbers([str(value)])[0]
        if not found.any():
            grid.faults.add(
                f"{grid.name}: where.{key} asks for {shown(value)}, which no row has in the column "
                f"{heading}. {suggest(value, names)}"
            )
        matches |= found
    grid.faults.raise_any()
    _warn_of_near_misses(grid, column, [str(value) for value in wanted], matches)
    blank = [i for i in np.flatnonzero(~matches).tolist() if is_blank(cells[i]) and has_data(i)]
    if blank:
        grid.warn(
            f"where left out {row_list([grid.rows[i] for i in blank])}, with nothing in the column "
            f"{heading}. Fill that in, in case they belong to those that you chose."
        )
    return matches


def _warn_of_near_misses(grid: Grid, column: int, wanted: list[str], matches: np.ndarray) -> None:
    others = dict.fromkeys(
        label_text(grid.columns[column][i]) for i in np.flatnonzero(~matches).tolist()
    )
    near = [
        name
        for name in others
        if any(bare_key(name) == bare_key(value) or is_slip(name, value) for value in wanted)
    ]
    if 0 < len(near) <= 3:
        grid.warn(
            f"where left out the rows of {listed(near)}, which is nearly {listed(wanted)}. "
            "If they are the same, correct the spelling."
        )


def _keep(grid: Grid, kept: np.ndarray, columns: Mapping[int, str]) -> None:
    choice = " and ".join(
        f"{grid.header[column]} is "
        + " or ".join(as_toml(str(value)) for value in several(grid.source.where[key]))
        for column, key in columns.items()
    )
    if not kept.any():
        grid.faults.add(f"{grid.name} has no row in which {choice}. Change where.")
        grid.faults.raise_any()
    grid.note(f"left out {counted(int((~kept).sum()), 'row')}, to keep those in which {choice}.")
    grid.keep_rows(np.flatnonzero(kept).tolist())
