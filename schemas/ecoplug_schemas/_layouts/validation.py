"""pandera schemas for tables as users have them, and their failure cases as our messages.

A reader repairs and reshapes a table, and one lazy validation of the result decides. A check's
`error` is the advice to the user.
"""

import contextlib
import copy
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors, SchemaWarning

from ecoplug_schemas._declarations import Checks
from ecoplug_schemas._errors import MOST_FAULTS, InputError, row_list, shown
from ecoplug_schemas._files import frames
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._source import Source

FINITE = pa.Check(np.isfinite, error="is not finite. Correct it or leave the cell empty.")


class Parsed(Protocol):
    """A table in the form that its schema describes, and the way back to the user's cells."""

    @property
    def grid(self) -> Grid: ...
    @property
    def frame(self) -> pd.DataFrame: ...

    def position(self, row: int) -> int:
        """Where a row of the frame is in the grid."""

    def column(self, row: int, name: str) -> int | None:
        """The column of the grid that holds this cell of the frame."""

    def explain(self, error: SchemaError) -> bool:
        """Give the faults for a failure that needs the layout's own words, or return False."""


class _Reshaped(NamedTuple):
    """The frame that a schema describes, the user's index for its rows, and the reader's faults."""

    frame: pd.DataFrame | None
    origins: pd.Index | None = None
    faults: tuple[str, ...] = ()


class TableSchema(pa.DataFrameSchema):
    """A schema that takes a DataFrame in any layout that ecoplug reads, and returns it unchanged.

    Its columns and checks describe the table once it is reshaped. Failure cases carry the index of
    the DataFrame that was given.
    """

    def __init__(
        self, *arguments: Any, parse: Callable[[Grid], Parsed] | None = None, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._parse = parse

    @classmethod
    def get_backend(cls, check_obj: Any = None, check_type: type | None = None) -> Any:
        return pa.DataFrameSchema.get_backend(check_obj, check_type)

    def validate(
        self,
        check_obj: pd.DataFrame,
        head: int | None = None,
        tail: int | None = None,
        sample: int | None = None,
        random_state: int | None = None,
        lazy: bool = False,
        inplace: bool = False,
    ) -> pd.DataFrame:
        frame, origins, faults = self._reshaped(check_obj)
        errors = [
            SchemaError(
                self,
                check_obj,
                fault,
                failure_cases=fault,
                check="readable",
                reason_code=SchemaErrorReason.DATAFRAME_CHECK,
            )
            for fault in faults
        ]
        if errors and not lazy:
            raise errors[0]
        try:
            if frame is not None:
                super().validate(frame, head, tail, sample, random_state, lazy)
        except SchemaError as error:
            raise _traced(error, origins) from None
        except SchemaErrors as failed:
            errors += [_traced(error, origins) for error in failed.schema_errors]
        if errors:
            raise SchemaErrors(self, errors, check_obj)
        return check_obj

    def _reshaped(self, given: pd.DataFrame) -> _Reshaped:
        is_long_form = "step" in self.columns and {"step", "series", "value"} <= set(given)
        if self._parse is None or is_long_form:
            return _Reshaped(given)
        reshaped = _Reshaped(None)
        try:
            grid = frames.to_grid(given, Source(frame=given))
            grid.verbatim = "source" in given.attrs  # It was read before, with its options.
            parsed = self._parse(grid)
            reshaped = _Reshaped(parsed.frame)
            if self.index is None and grid.across is None:
                rows = [grid.rows[parsed.position(row)] - 2 for row in range(len(parsed.frame))]
                origins = given.index[rows]
                reshaped = _Reshaped(parsed.frame, origins)
                if origins.is_unique:  # pandera cannot report on an index with repeats.
                    reshaped = _Reshaped(parsed.frame.set_axis(origins))
            for warning in grid.warnings:
                warnings.warn(warning, SchemaWarning, stacklevel=3)
            grid.faults.raise_any()
        except InputError as error:
            return reshaped._replace(faults=error.faults)
        return reshaped


def _traced(error: SchemaError, origins: pd.Index | None) -> SchemaError:
    """The error, with its failure cases at the rows of the user's frame that they came from."""
    cases = error.failure_cases
    if origins is not None and isinstance(cases, pd.DataFrame) and "index" in cases:
        error.failure_cases = cases.assign(index=cases["index"].map(dict(enumerate(origins))))
    return error


def resolved(checks: Checks) -> list[pa.Check]:
    if isinstance(checks, pa.Check):
        return [checks]
    return list(checks() if callable(checks) else checks)


def by_reach(checks: Checks) -> tuple[list[pa.Check], list[pa.Check]]:
    """Those that test one value, such as `Check.ge(0)`, and those that take the whole table."""
    every = resolved(checks)
    of_values = [bool(check.statistics) for check in every]
    return (
        [check for check, alone in zip(every, of_values, strict=True) if alone],
        [check for check, alone in zip(every, of_values, strict=True) if not alone],
    )


def decide(schema: TableSchema, parsed: Parsed) -> None:
    """Validate once. Raises InputError with the failure cases and the reader's own faults."""
    grid, bugs = parsed.grid, []
    # Rows are numbered so that a failure case says which one it is.
    frame = parsed.frame if schema.index is not None else parsed.frame.reset_index(drop=True)
    try:
        pa.DataFrameSchema.validate(_with_warnings_collected(schema), frame, lazy=True)
    except SchemaErrors as failed:
        for error in failed.schema_errors:
            if error.reason_code is SchemaErrorReason.WRONG_DATATYPE:
                continue  # The reader sets the types, unless a cell fails another check too.
            if error.reason_code is SchemaErrorReason.CHECK_ERROR:
                bugs.append(error)
            elif not parsed.explain(error):
                _explain(parsed, error)
    grid.faults.raise_any()
    # A cell that could not be read may upset a check, so only now is the check to blame.
    if bugs:
        raise RuntimeError(f"A check of the table {schema.name} could not run. {bugs[0]}")


def failed_rows(error: SchemaError, frame: pd.DataFrame) -> list[int]:
    """The positions in the frame of an error's failure cases."""
    if isinstance(error.check_output, pd.Series):
        labels = error.check_output.index[~error.check_output.fillna(True).to_numpy(bool)]
    else:
        labels = pd.unique(error.failure_cases["index"])
    if pd.api.types.is_integer_dtype(frame.index.dtype):
        return sorted(map(int, labels))
    return np.flatnonzero(frame.index.isin(labels)).tolist()


def repeats(error: SchemaError, frame: pd.DataFrame, key: list[str]) -> Iterator[list[int]]:
    """The positions of each set of rows that failed for sharing a key."""
    positions = failed_rows(error, frame)
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, values in zip(positions, frame[key].iloc[positions].to_numpy(), strict=True):
        groups.setdefault(tuple(map(str, values)), []).append(position)
    yield from groups.values()


def _with_warnings_collected(schema: TableSchema) -> TableSchema:
    """pandera gives no failure cases for a check that only warns, so it is made to fail."""

    def strict(check: pa.Check) -> pa.Check:
        if check.raise_warning:
            check = copy.copy(check)
            check.raise_warning, check.only_warns = False, True
        return check

    for part in (schema, *schema.columns.values()):
        part.checks = [strict(check) for check in part.checks]
    return schema


def _explain(parsed: Parsed, error: SchemaError) -> None:
    grid, check = parsed.grid, error.check
    warns = only_warns(check)
    name = error.schema.name if isinstance(error.schema, pa.Column) else None
    if error.reason_code is SchemaErrorReason.SERIES_CONTAINS_NULLS:
        advice = "the value is missing. Fill it in or delete the row."
    else:
        advice = advice_of(check, follows_value=name is not None)
    if not isinstance(error.failure_cases, pd.DataFrame) or "index" not in error.failure_cases:
        if warns:
            grid.warn(advice)
        elif not grid.faulty:
            grid.faults.add(f"{grid.name}: {advice}")
        return
    spoilt = {position for position, _ in grid.faulty}
    rows = failed_rows(error, parsed.frame)
    if name is None:
        rows = [row for row in rows if parsed.position(row) not in spoilt]
    for count, row in enumerate(rows[:1] if warns else rows):
        position = parsed.position(row)
        if name is None and count >= MOST_FAULTS:  # Only counted, so not worth wording.
            grid.faults.add(f"{grid.name}, row {grid.rows[position]}", advice, grid.rows[position])
            continue
        column = None if name is None else parsed.column(row, name)
        if column is None:
            place, problem = _across_columns(parsed, row, advice)
        else:
            value = shown(grid.columns[column][position])
            place = grid.place(position, column)
            problem = f"{value} {advice}" if isinstance(check, pa.Check) else advice
        if warns:
            others = sorted({grid.rows[parsed.position(other)] for other in rows[1:]})
            more = f" The same goes for {row_list(others)}." if others else ""
            grid.warn(f"{place}: {problem}{more}")
        elif column is None:
            grid.faults.add(f"{grid.name}, {place}: {problem}", advice, grid.rows[position])
        else:
            grid.fault(position, column, problem)


def only_warns(check: pa.Check | str) -> bool:
    return getattr(check, "only_warns", False)


def advice_of(check: pa.Check | str, *, follows_value: bool) -> str:
    """A check's own words; but pandera's, such as "less_than(5)", are no sentence."""
    text = getattr(check, "error", None) or getattr(check, "description", None)
    if text and not re.fullmatch(r"\w+\(.*\)", text, re.DOTALL):
        return text
    name = text or getattr(check, "name", check)
    return f"{'' if follows_value else 'it '}fails the check {name}. Correct it."


def _across_columns(parsed: Parsed, row: int, advice: str) -> tuple[str, str]:
    """The place and the words for a row that fails. `{name}` in the advice is the row's value."""
    grid = parsed.grid
    values: Mapping[str, Any] = parsed.frame.iloc[row].to_dict()
    mentioned = [name for name in values if re.search(rf"\b{re.escape(name)}\b", advice)]
    found = [parsed.column(row, name) for name in mentioned or values]
    columns = list(dict.fromkeys(column for column in found if column is not None))
    position = parsed.position(row)
    with contextlib.suppress(LookupError, ValueError, TypeError):  # Braces with another meaning.
        advice = advice.format_map(values)
    if grid.across is not None or len(columns) == 1:
        return grid.place(position, max(columns, default=0)), advice
    headings = ", ".join(shown(grid.header[column]) for column in columns[:8])
    return f"row {grid.rows[position]}, columns {headings}", advice
