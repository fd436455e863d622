"""A row for each thing, in declared columns."""

from typing import Any

import numpy as np
import pandas as pd

from ecoplug_schemas import _dates, _schemas
from ecoplug_schemas._errors import counted, listed, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import column_key, escape, label_key, label_text, suggest
from ecoplug_schemas._layouts.plain import assemble
from ecoplug_schemas._numbers import Numbers, is_blank, remark_columns, spell_out
from ecoplug_schemas._tables import Column, Reading, RecordTable

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0"), False),
}


def read(table: RecordTable, grid: Grid) -> Reading:
    grid.refuse_options("series", "per_year")
    places = _locate(table, grid)
    declared = [column for column in table.columns if column.name in places]
    others = [index for index in range(len(grid.header)) if index not in places.values()]
    unused = remark_columns(grid) + ([0] if grid.header[:1] == [""] else [])
    extra = [index for index in others if index not in unused] if table.extra else []
    grid.note_left_out(sorted(set(others) - set(extra)))
    grid.check_headings(index for index in extra if not grid.header[index])
    if not table.extra:
        _note_near_misses(table, grid, places, others)
    numeric = [places[column.name] for column in declared if column.kind in ("number", "integer")]
    numbers = Numbers(grid, numeric + extra, labels=list(places.values()))
    parsed = pd.DataFrame(
        {column.name: _parse(grid, numbers, column, places[column.name]) for column in declared}
    )
    further = [numbers.read(index, "Further columns must hold numbers.") for index in extra]
    for index, values in zip(extra, further, strict=True):
        numbers.refuse_codes(index, values, counts=False)
    _validate(table, grid, parsed, places)
    grid.faults.raise_any()
    typed = [parsed[column.name].astype(_schemas.dtype_of(column)) for column in declared]
    frame = assemble(
        [column.name for column in declared] + [grid.header[index] for index in extra],
        # pandas 2 turns a blank label into the text "None".
        [values.where(parsed[values.name].notna()) for values in typed] + further,
    )
    frame.index = pd.Index(grid.rows, dtype="int64")
    frame.attrs["source"] = grid.name
    summary = f"{counted(len(frame), 'row')} with the columns {listed(frame.columns)}"
    for column in declared:
        if column.kind == "year" and (years := frame[column.name].dropna()).size:
            summary += f"; {column.name} from {years.min():.0f} to {years.max():.0f}"
    return Reading(frame, grid.name, tuple(grid.notes), summary + ".")


def to_frame(table: RecordTable, content: pd.DataFrame) -> pd.DataFrame:
    declared = {column.name: column for column in table.columns}
    columns: list[Any] = []
    for name, cells in content.reset_index(drop=True).items():
        column = declared.pop(str(name), None)
        if column is None or column.kind == "number":
            columns.append(spell_out(cells.to_numpy(float), counts=False))
        elif column.kind == "label":
            columns.append(
                [
                    None if pd.isna(cell) else escape(str(cell), may_be_blank=column.blank)
                    for cell in cells
                ]
            )
        elif column.kind == "flag":
            columns.append(cells)
        else:
            spelled = spell_out(cells.to_numpy(float), counts=False)
            whole: Any = "Int64" if column.blank else "int64"
            columns.append(spelled if spelled.dtype == object else cells.astype(whole))
    return assemble([escape(str(name)) for name in content.columns], columns)


def _locate(table: RecordTable, grid: Grid) -> dict[str, int]:
    """Where each declared column is in the file."""
    names = {column_key(column.name): column.name for column in table.columns}
    places: dict[str, int] = {}
    chosen = set()
    for ours, theirs in grid.source.columns.items():
        name = names.get(column_key(ours))
        if name is None:
            advice = suggest(ours, names.values())
            grid.faults.add(f"{grid.name}: columns has the unknown key {shown(ours)}. {advice}")
        elif (index := grid.mapped(ours, theirs)) is not None:
            places[name] = index
        chosen.add(name)
    # Own names come first, so that an alias never takes the column of another.
    for by_alias in (False, True):
        for column in table.columns:
            if column.name in places or column.name in chosen:
                continue
            spellings = column.aliases if by_alias else (column.name,)
            found = [index for index in grid.find(spellings) if index not in places.values()]
            if len(found) > 1 and not table.extra:
                grid.faults.add(
                    f"{grid.name}: the columns {listed(grid.header[i] for i in found)} could each "
                    f"be {column.name}. Rename one, or choose with columns.{column.name}."
                )
            if found:
                places[column.name] = found[0]
    free = [name for index, name in enumerate(grid.header) if index not in places.values()]
    for column in table.columns:
        if column.required and column.name not in places and column.name not in chosen:
            advice = suggest(column.name, free)
            grid.faults.add(
                f"{grid.name} has no column {column.name!r}. Add it, or point at it with "
                f'columns = {{{column.name} = "its heading"}}. '
                + (advice if advice.startswith("Did") else grid.header_advice())
            )
    return places


def _note_near_misses(
    table: RecordTable, grid: Grid, places: dict[str, int], others: list[int]
) -> None:
    absent = [column.name for column in table.columns if column.name not in places]
    for index in others[:50]:
        if (advice := suggest(grid.header[index], absent)).startswith("Did"):
            grid.note(f"the column {shown(grid.header[index])} is not used. {advice}")


def _parse(grid: Grid, numbers: Numbers, column: Column, index: int) -> Any:
    """The column's values, with None or NaN for a blank or a fault."""
    cells = grid.columns[index]
    values: Any
    if column.kind == "label":
        # Where a label cannot be missing, NA is a name, such as that of the North Atlantic.
        blank = [cell == "" or (column.blank and numbers.is_missing(cell)) for cell in cells]
        spellings = {label_key(choice): str(choice) for choice in column.choices or ()}
        labels = [None if gap else label_text(c) for c, gap in zip(cells, blank, strict=True)]
        values = pd.Series(unify(grid, labels, spellings), dtype=object)
        note_names_like_gaps(grid, index, blank)
    elif column.kind in ("flag", "year"):
        blank = [numbers.is_missing(cell) for cell in cells]
        values = [None] * len(cells)
        for position, cell in enumerate(cells):
            if blank[position]:
                continue
            flag = column.kind == "flag"
            values[position] = _FLAGS.get(str(cell).lower()) if flag else _dates.to_year(cell)
            if values[position] is None:
                problem = f"{shown(cell)} is not a flag. Write true or false, or 1 or 0."
                grid.fault(position, index, problem if flag else _dates.year_problem(cell))
        values = pd.Series(values, dtype=object if column.kind == "flag" else float)
    else:
        values = numbers.read(index)
        blank = [
            bool(gap) and numbers.parse(cell) is not None
            for cell, gap in zip(cells, np.isnan(values), strict=True)
        ]
        if column.minimum is None or column.minimum < 0:
            numbers.refuse_codes(index, values, counts=False)
        if column.kind == "integer":
            for position in np.flatnonzero((values % 1 > 0) | (abs(values) > 2**53)).tolist():
                problem = f"{shown(cells[position])} is not a whole number. Correct it."
                grid.fault(position, index, problem)
    if not column.blank:
        for position in np.flatnonzero(blank).tolist():
            grid.fault(position, index, "the value is missing. Fill it in or delete the row.")
    return values


def unify(grid: Grid, labels: list[Any], spellings: dict[str, str]) -> list[Any]:
    """Spell labels that share a key alike: as in `spellings`, or else as first met."""
    chosen = {
        label: spellings.setdefault(label_key(label), label)
        for label in dict.fromkeys(labels)
        if label is not None
    }
    if merged := [(label, first) for label, first in chosen.items() if label != first]:
        pairs = ", ".join(f"{shown(label)} as {shown(first)}" for label, first in merged[:5])
        grid.note(f"read {pairs}" + (", and others likewise." if len(merged) > 5 else "."))
    return [chosen.get(label) for label in labels]


def note_names_like_gaps(grid: Grid, column: int, blank: list[bool]) -> None:
    for row, cell, gap in zip(grid.rows, grid.columns[column], blank, strict=True):
        if not gap and is_blank(cell):
            grid.note(f"{shown(cell)} in row {row} is taken as a name, not as a missing value.")
            return


def _validate(table: RecordTable, grid: Grid, parsed: pd.DataFrame, places: dict[str, int]) -> None:
    schema = table.schema()
    choices = {column.name: column.choices for column in table.columns if column.kind == "label"}
    for position, name, problem in _schemas.failures(schema, parsed):
        cell = grid.columns[places[name]][position]
        if choices.get(name) and not grid.faults.full:
            problem = f"is unknown. {suggest(cell, choices[name] or ())}"
        grid.fault(position, places[name], f"{shown(cell)} {problem}")
    required = {column.name for column in table.columns if column.required}
    if required.intersection(table.unique) <= set(places):
        key = [name for name in table.unique if name in places]
        for positions in _schemas.repeats(schema, parsed):
            cells = ", ".join(f"{n} {shown(grid.columns[places[n]][positions[0]])}" for n in key)
            grid.faults.add(f"{grid.rows_text(positions)}: each has {cells}. Keep one row.")
