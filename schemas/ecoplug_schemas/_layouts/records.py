"""A row for each thing, in declared columns."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrorReason

from ecoplug_schemas import _selection
from ecoplug_schemas._codes import spell_out, suspects
from ecoplug_schemas._declarations import Column, Records
from ecoplug_schemas._doubts import left_out, outliers, spellings, summary_rows, times
from ecoplug_schemas._errors import as_entry, counted, listed, shown
from ecoplug_schemas._grid import Cell, Grid
from ecoplug_schemas._headings import DATE, YEAR
from ecoplug_schemas._labels import column_key, escape, label_key, label_text, suggest
from ecoplug_schemas._layouts import validation
from ecoplug_schemas._layouts.label_columns import note_names_like_gaps, unify
from ecoplug_schemas._layouts.plain import assemble, is_row_numbers
from ecoplug_schemas._numbers import Numbers, is_text, remark_columns
from ecoplug_schemas._reading import Account, Reading
from ecoplug_schemas._time.years_and_months import NO_STEP, read_years

_NUMERIC = ("number", "integer")
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0"), False),
}


def schema(table: Records) -> validation.TableSchema:
    columns = {
        column.name: pa.Column(
            _dtype(column), list(_checks(column)), nullable=column.blank, required=column.required
        )
        for column in table.columns
    }
    return validation.TableSchema(
        columns,
        checks=validation.resolved(table.checks),
        unique=list(table.unique) or None,
        name=table.name,
        parse=lambda grid: _parse(table, grid),
    )


def read(table: Records, grid: Grid) -> Reading:
    parsed = _parse(table, grid)
    validation.decide(schema(table), parsed)
    declared = [column for column in table.columns if column.name in parsed.places]
    if not grid.verbatim:
        _raise_doubts(parsed, declared)
    frame = assemble(
        [column.name for column in declared] + [grid.header[index] for index in parsed.extra],
        [parsed.frame[column.name] for column in declared] + list(parsed.extra.values()),
    )
    frame.index = pd.Index(grid.rows, dtype="int64")
    frame.attrs["source"] = grid.name
    spans = [
        f"{column.name} from {years.min():.0f} to {years.max():.0f}"
        for column in declared
        if column.kind == "year" and (years := parsed.frame[column.name].dropna()).size
    ]
    groups = {
        column.name: Counter(_names(parsed.frame[column.name]))
        for column in declared
        if column.kind in ("label", "year") and (column.name in table.unit or not column.blank)
    }
    summary = f"{counted(len(frame), 'row')} with the columns {listed(frame.columns)}"
    account = Account(layout="a table of records", time="; ".join(spans), groups=groups)
    return grid.reading(frame, "; ".join([summary, *spans]) + ".", parsed.roles, account)


@attrs.frozen(eq=False)
class _Parsed:
    """`places` has the grid's column for each declared one, and `extra` the further numbers."""

    table: Records
    grid: Grid
    frame: pd.DataFrame
    places: dict[str, int]
    extra: dict[int, np.ndarray]
    chosen: list[int]

    @property
    def roles(self) -> dict[int, str]:
        roles = dict.fromkeys(self.chosen, _selection.CHOOSES) | dict.fromkeys(
            self.extra, "numbers"
        )
        return roles | {index: name for name, index in self.places.items()}

    @property
    def left_out(self) -> list[int]:
        return sorted(set(range(len(self.grid.header))) - set(self.roles))

    def position(self, row: int) -> int:
        return row

    def column(self, row: int, name: str) -> int | None:
        return self.places.get(name)

    def explain(self, error: SchemaError) -> bool:
        if error.reason_code is SchemaErrorReason.COLUMN_NOT_IN_DATAFRAME:
            self._explain_absence(error.failure_cases)
        elif error.reason_code is SchemaErrorReason.DUPLICATES:
            self._explain_repeats(error)
        elif getattr(error.check, "name", "") == "isin" and self._choices(error.schema.name):
            index = self.places[error.schema.name]
            for row in validation.failed_rows(error, self.frame):
                cell = self.grid.columns[index][row]
                advice = (
                    "" if self.grid.faults.full else suggest(cell, self._choices(error.schema.name))
                )
                self.grid.fault(row, index, f"{shown(cell)} is unknown. {advice}")
        else:
            return False
        return True

    def _choices(self, name: str) -> tuple[Any, ...]:
        labels = {c.name: c.choices for c in self.table.columns if c.kind == "label"}
        return labels.get(name) or ()

    def _explain_absence(self, name: str) -> None:
        grid = self.grid
        if column_key(name) in map(column_key, grid.source.columns):
            return  # The option points at a heading that is not there, which is its own fault.
        # The two edges of an interval are both like its name, and neither is the column.
        free = [grid.header[index] for index in (*self.left_out, *self.extra)]
        stems = Counter(column_key(heading)[:4] for heading in free)
        advice = suggest(name, [one for one in free if stems[column_key(one)[:4]] == 1])
        grid.faults.add(
            f"{grid.name} has no column {name!r}. Add it, or point at it with "
            f'columns = {{{name} = "its heading"}}. '
            + (advice if advice.startswith("Did") else grid.header_advice())
        )

    def _explain_repeats(self, error: SchemaError) -> None:
        grid, table = self.grid, self.table
        if any(
            c.required and c.name not in self.places
            for c in table.columns
            if c.name in table.unique
        ):
            return
        key = [name for name in table.unique if name in self.places]
        groups = list(validation.repeats(error, self.frame, key))
        advice = "Keep one row."
        for index in self.left_out:
            cells, heading = grid.columns[index], grid.header[index]
            few = is_text(cells) or 2 * len(set(cells)) <= len(cells)
            if heading and few and all(len({cells[i] for i in one}) == len(one) for one in groups):
                choice = as_entry(heading, label_text(cells[groups[0][0]]))
                advice = (
                    f"The column {shown(heading)} tells them apart. Keep one with where = {choice}."
                )
                break
        for rows in groups:
            if not any((rows[0], self.places[name]) in grid.faulty for name in key):
                given = ", ".join(
                    f"{n} {shown(grid.columns[self.places[n]][rows[0]])}" for n in key
                )
                fault = f"{grid.rows_text(rows)}: each has {given}. {advice}"
                grid.faults.add(fault, advice, grid.rows[rows[0]])


def _parse(table: Records, grid: Grid) -> _Parsed:
    grid.refuse_options("series", "per_year", "step")
    _selection.drop_ignored(grid)
    summary_rows.drop_units(grid)
    places = _locate(table, grid)
    declared = [column for column in table.columns if column.name in places]
    chosen = _selection.where_columns(grid, places)
    taken = {*places.values(), *chosen}
    others = [index for index in range(len(grid.header)) if index not in taken]
    unused = remark_columns(grid) + ([0] if grid.header[:1] == [""] or is_row_numbers(grid) else [])
    extra = [index for index in others if index not in unused] if table.extra else []
    grid.note_left_out(sorted(set(others) - set(extra)))
    grid.check_headings(index for index in extra if not grid.header[index])
    for column in table.columns:
        if column.assumed and column.name not in places:
            grid.note(f"no column {column.name}: {column.assumed}.")

    numeric = [places[column.name] for column in declared if column.kind in _NUMERIC]
    labels = [places[column.name] for column in declared if column.kind in ("label", "year")]
    unit = [places[name] for name in table.unit if name in places]
    summary_rows.drop_untimed_summaries(
        grid, [places[c.name] for c in declared if c.kind == "year"]
    )
    summary_rows.drop_summaries(grid, labels, numeric + extra, unit)
    if chosen and unit:
        sighting = [c for c in declared if c.blank and c.name not in table.unit]
        unseen: dict[int, Cell] = {
            places[c.name]: "" if c.unseen is None else c.unseen for c in sighting
        }
        _selection.keep_chosen_with_units(grid, chosen, unit, unseen)
    else:
        _selection.keep_chosen(grid, chosen)

    numbers = Numbers(grid, numeric + extra, labels=list(places.values()))
    frame = pd.DataFrame(
        {
            column.name: _typed(
                _read_column(table, grid, numbers, column, places[column.name]), column
            )
            for column in declared
        },
        index=range(len(grid.rows)),
    )
    further = {index: numbers.read(index, "Further columns must hold numbers.") for index in extra}
    for index, values in further.items():
        numbers.refuse_codes(index, values, _codes(values, None, _are_alike(table)))
    return _Parsed(table, grid, frame, places, further, list(chosen))


def _raise_doubts(parsed: _Parsed, declared: list[Column]) -> None:
    table, grid = parsed.table, parsed.grid
    left_out.warn_of_record_columns(grid, table, parsed.places, parsed.left_out)
    for column in declared:
        index, values = parsed.places[column.name], parsed.frame[column.name]
        if column.kind == "year":
            times.warn_of_years(grid, index, values.fillna(NO_STEP).to_numpy(int))
        elif column.kind == "label" and column.choices is None:
            spellings.warn_of_split_labels(grid, index, values.dropna())
        elif column.kind in _NUMERIC and _are_alike(table):
            rows = np.arange(len(values))
            outliers.warn_of_outliers(grid, index, rows, values.to_numpy(float), either_side=False)


def _are_alike(table: Records) -> bool:
    """Rows for different things, such as taxa, may differ by any factor; surveys do not."""
    return not table.unique or any(column.kind == "year" for column in table.columns)


def _names(values: pd.Series) -> list[str]:
    given = values.dropna()
    return list(map(label_text, given.sort_values() if given.dtype.kind in "if" else given))


def _dtype(column: Column) -> Any:
    if column.kind == "label":
        return "str"
    if column.kind == "flag":
        return "boolean" if column.blank else "bool"
    return "float64" if column.blank or column.kind == "number" else "int64"


def _typed(values: pd.Series, column: Column) -> pd.Series:
    """The values in their declared type, unless that would hide a gap or a fraction."""
    dtype = _dtype(column)
    if dtype == "str":
        return values.astype(dtype).where(values.notna())
    if dtype == "bool" and values.isna().any():
        return values.astype("boolean")
    return values if dtype == "int64" and not _is_whole(values).all() else values.astype(dtype)


def _is_whole(values: pd.Series) -> pd.Series:
    return (values % 1 == 0) & (values.abs() <= 2**53)


def _checks(column: Column) -> Iterator[pa.Check]:
    """The plugin's own come first, since a cell is refused with the first check that it fails."""
    yield from validation.resolved(column.checks)
    if column.kind == "integer":
        yield pa.Check(_is_whole, name="whole", error="is not a whole number. Correct it.")
    if column.minimum is not None:
        yield pa.Check.ge(column.minimum, error=f"is less than {column.minimum:g}. Correct it.")
    if column.maximum is not None:
        yield pa.Check.le(column.maximum, error=f"is more than {column.maximum:g}. Correct it.")
    if column.choices is not None:
        yield pa.Check.isin(column.choices, error=f"is not one of {listed(column.choices)}.")


def _codes(values: np.ndarray, column: Column | None, alike: bool = True) -> np.ndarray:
    """Which values look like missing-value codes. A lone -1 does where it is not allowed."""
    if column is None or column.minimum is None:
        return suspects(values, counts=False, alike=alike)
    return suspects(values, counts=column.blank and column.minimum >= 0, alike=alike)


def to_frame(table: Records, content: pd.DataFrame) -> pd.DataFrame:
    declared = {column.name: column for column in table.columns}
    columns: list[Any] = []
    for name, cells in content.reset_index(drop=True).items():
        column = declared.pop(str(name), None)
        if column is None or column.kind == "number":
            columns.append(_spelled(cells, column))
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
            spelled = cells if column.kind == "year" else _spelled(cells, column)
            whole: Any = "Int64" if column.blank else "int64"
            columns.append(spelled if spelled.dtype == object else cells.astype(whole))
    return assemble([escape(str(name)) for name in content.columns], columns)


def _spelled(cells: pd.Series, column: Column | None) -> np.ndarray:
    values = cells.to_numpy(float)
    return spell_out(values, _codes(values, column))


def _locate(table: Records, grid: Grid) -> dict[str, int]:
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
            aliases = column.aliases
            if column.kind == "year" and column.required:
                aliases += tuple(YEAR) if grid.find(YEAR) else tuple(DATE - {"time"})
            headings = aliases if by_alias else (column.name,)
            found = [index for index in grid.find(headings) if index not in places.values()]
            if len(found) > 1 and not table.extra:
                grid.faults.add(
                    f"{grid.name}: the columns {listed(grid.header[i] for i in found)} could each "
                    f"be {column.name}. Rename one, or choose with columns.{column.name}."
                )
            if found:
                places[column.name] = found[0]
    return places


def _read_column(
    table: Records, grid: Grid, numbers: Numbers, column: Column, index: int
) -> pd.Series:
    """The column's values, with None or NaN for a blank or a fault."""
    cells = grid.columns[index]
    if column.kind in _NUMERIC:
        values = numbers.read(index)
        numbers.refuse_codes(index, values, _codes(values, column, _are_alike(table)))
        return pd.Series(values, dtype=float)
    if column.kind == "label":
        # Where a label cannot be missing, NA is a name, such as that of the North Atlantic.
        blank = [cell == "" or (column.blank and numbers.is_missing(cell)) for cell in cells]
        choices = {label_key(choice): str(choice) for choice in column.choices or ()}
        labels = [None if gap else label_text(c) for c, gap in zip(cells, blank, strict=True)]
        note_names_like_gaps(grid, index, blank)
        return pd.Series(unify(grid, labels, choices), dtype=object)
    blank = [numbers.is_missing(cell) for cell in cells]
    if column.kind == "year":
        years = read_years(grid, index, blank)
        return pd.Series(np.where(years == NO_STEP, np.nan, years), dtype=float)
    flags = [
        None if gap else _FLAGS.get(str(c).lower()) for c, gap in zip(cells, blank, strict=True)
    ]
    for position, cell in enumerate(cells):
        if flags[position] is None and not blank[position]:
            grid.fault(
                position, index, f"{shown(cell)} is not a flag. Write true or false, or 1 or 0."
            )
    return pd.Series(flags, dtype=object)
