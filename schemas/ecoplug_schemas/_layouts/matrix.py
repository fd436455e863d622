"""Numbers with labelled rows and columns."""

import re

import attrs
import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrorReason

from ecoplug_schemas import _headings, _selection
from ecoplug_schemas._codes import spell_out, suspects
from ecoplug_schemas._declarations import Declared
from ecoplug_schemas._doubts import spellings, summary_rows
from ecoplug_schemas._errors import InputError, counted, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import escape, label_key, label_text
from ecoplug_schemas._layouts import validation
from ecoplug_schemas._layouts.plain import assemble, is_row_numbers
from ecoplug_schemas._numbers import Numbers, is_text, remark_columns
from ecoplug_schemas._reading import Account, Reading

_CORNER = "name"


def schema(table: Declared) -> validation.TableSchema:
    of_values, of_table = validation.by_reach(table.checks)
    return validation.TableSchema(
        {".*": pa.Column("float64", [validation.FINITE, *of_values], nullable=True, regex=True)},
        checks=of_table,
        index=pa.Index(unique=True),
        unique_column_names=True,
        name=table.name,
        parse=_parse,
    )


def read(table: Declared, grid: Grid) -> Reading:
    parsed = _parse(grid)
    validation.decide(schema(table), parsed)
    frame = parsed.frame
    frame.attrs["source"] = grid.name
    spellings.warn_of_split_labels(grid, 0, frame.index)
    summary = (
        f"{counted(len(frame), 'row')} by {counted(frame.shape[1], 'column')}, "
        f"with {counted(int(frame.isna().sum().sum()), 'blank cell')}."
    )
    roles = dict.fromkeys(range(len(grid.header)), "numbers") | {0: "names of the rows"}
    account = Account(layout="a matrix", groups={"row": frame.count(axis=1).to_dict()})
    return grid.reading(frame, summary, roles, account)


@attrs.frozen(eq=False)
class _Parsed:
    grid: Grid
    frame: pd.DataFrame

    def position(self, row: int) -> int:
        return row

    def column(self, row: int, name: str) -> int | None:
        return self.grid.header.index(name, 1) if name in self.frame else None

    def explain(self, error: SchemaError) -> bool:
        check, name = error.check, error.schema.name
        if isinstance(check, pa.Check) and name in self.frame and not validation.only_warns(check):
            advice = validation.advice_of(check, follows_value=True)
            for row in validation.failed_rows(error, self.frame):
                place = f"row {shown(self.frame.index[row])}, column {shown(name)}"
                fault = f"{self.grid.name}, {place}: {self.frame[name].iat[row]:g} {advice}"
                self.grid.faults.add(fault, advice, self.grid.rows[row])
            return True
        if error.reason_code is not SchemaErrorReason.SERIES_CONTAINS_DUPLICATES:
            return False
        for label in pd.unique(error.failure_cases["failure_case"]):
            rows = np.flatnonzero(self.frame.index == label).tolist()
            self.grid.faults.add(f"{self.grid.rows_text(rows)}: each is {shown(label)}. Keep one.")
        return True


def _parse(grid: Grid) -> _Parsed:
    grid.refuse_options("series", "columns", "per_year", "step", "date_order")
    _selection.drop_ignored(grid)
    summary_rows.drop_units(grid)
    chosen = _selection.where_columns(grid)
    _selection.keep_chosen(grid, chosen)
    texts = [i for i, cells in enumerate(grid.columns) if is_text(cells)]
    grid.set_aside((i for i in chosen if i or len(texts) > 1), _selection.CHOOSES)
    _put_labels_first(grid)
    if len(grid.header) < 2 or not grid.rows:
        raise InputError(
            f"{grid.name} is not a matrix. Put row labels in the first column, column labels in "
            "the header, and numbers in the rest."
        )
    labels = _row_labels(grid)
    columns = range(1, len(grid.header))
    grid.check_headings(columns)
    numbers = Numbers(grid, columns, labels=[0])
    advice = "Only one column may hold labels; list any other under ignore."
    values = np.column_stack([numbers.read(column, advice) for column in columns])
    doubted = _codes(values)
    for column in columns:
        numbers.refuse_codes(column, values[:, column - 1], doubted[:, column - 1])
    # A column or a row with no name of its own has its fault already, and gets one to go on with.
    names = list(grid.header[1:])
    if len(set(names)) < len(names):
        names = [name if names.index(name) == i else f"{name} {i}" for i, name in enumerate(names)]
    labels = [label or f"row {row}" for label, row in zip(labels, grid.rows, strict=True)]
    return _Parsed(grid, _without_summaries(grid, pd.DataFrame(values, labels, names)))


def _put_labels_first(grid: Grid) -> None:
    """Labels are in the first column of text, wherever that stands."""
    remarks = [column for column in remark_columns(grid) if column]
    grid.note_left_out(remarks)
    grid.set_aside(remarks)
    if len(grid.header) > 2 and any(map(is_text, grid.columns)) and is_row_numbers(grid):
        grid.set_aside([0])
    texts = [i for i, cells in enumerate(grid.columns) if is_text(cells) and "" not in cells]
    if len(texts) == 1 and texts[0] and grid.header[0] not in ("", _CORNER) and not grid.verbatim:
        grid.header.insert(0, grid.header.pop(texts[0]))
        grid.columns.insert(0, grid.columns.pop(texts[0]))
        grid.note(f"took the names of the rows from {shown(grid.header[0])}.")


def _row_labels(grid: Grid) -> list[str]:
    labels = [label_text(cell) for cell in grid.columns[0]]
    fractions = [label for label in labels if re.fullmatch(r"0[.,]\d+", label)]
    if fractions and grid.header[0].rstrip("_") not in ("", _CORNER):
        grid.fault(
            labels.index(fractions[0]),
            0,
            f"{shown(fractions[0])} looks like a value, but the first column must hold the row "
            f"labels. Add that column or, if these are labels, head it {_CORNER!r}.",
        )
    for position, label in enumerate(labels):
        if not label:
            grid.fault(position, 0, "the row has no label. Name it, or delete it if it is a total.")
    first: dict[str, str] = {}
    return [first.setdefault(label_key(label), label) for label in labels]


def _codes(values: np.ndarray) -> np.ndarray:
    """A column has few values, so each is judged against the whole matrix."""
    return suspects(values.ravel(), counts=False).reshape(values.shape)


def _without_summaries(grid: Grid, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows and columns that are called a total or a mean, and are one."""
    if grid.verbatim:
        return frame
    rows, columns = _summaries(grid, frame, "row"), _summaries(grid, frame.T, "column")
    grid.keep_rows(np.flatnonzero(~rows).tolist())
    grid.set_aside((np.flatnonzero(columns) + 1).tolist())
    return frame.loc[~rows, ~columns].copy()


def _summaries(grid: Grid, frame: pd.DataFrame, kind: str) -> np.ndarray:
    def called(label: str) -> bool:
        return _headings.is_only(label, _headings.TOTAL, _headings.MEAN, frozenset({"grand"}))

    found = np.array(list(map(called, frame.index)))
    # Where a row of totals meets a column of them, either may be blank.
    frame = frame.loc[:, [not called(label) for label in frame.columns]].fillna(0)
    if found.all():
        return ~found
    others = frame[~found]
    for position in np.flatnonzero(found):
        label, is_mean = (
            frame.index[position],
            _headings.says(frame.index[position], _headings.MEAN),
        )
        if np.allclose(frame.iloc[position], others.mean() if is_mean else others.sum(), rtol=0.01):
            what = "mean" if is_mean else "sum"
            grid.note(f"left out the {kind} {shown(label)}, which is the {what} of the others.")
        else:
            found[position] = False
            if is_mean:
                continue
            grid.warn(
                f"the {kind} {shown(label)} is read as data, since it does not agree with the "
                "others. Delete it if it is a summary, and check the numbers that it was made from."
            )
    return found


def to_frame(content: pd.DataFrame) -> pd.DataFrame:
    names = [escape(str(name)) for name in content.columns]
    corner = _CORNER
    while corner in map(label_key, names):
        corner += "_"
    values = content.to_numpy(float)
    columns = list(map(spell_out, values.T, _codes(values).T))
    return assemble([corner, *names], [[escape(str(label)) for label in content.index], *columns])
