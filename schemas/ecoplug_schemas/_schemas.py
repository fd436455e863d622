"""The pandera schemas that parsed tables must meet. A check's `error` is the advice to the user."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from ecoplug_schemas._errors import listed
from ecoplug_schemas._tables import Column, RecordTable

_FINITE = pa.Check(np.isfinite, error="is not finite. Correct it or leave the cell empty.")

SERIES = pa.DataFrameSchema(
    {
        "step": pa.Column("int64"),
        "series": pa.Column(),
        "value": pa.Column("float64", _FINITE, nullable=True),
        "se": pa.Column(
            "float64",
            pa.Check.ge(0, error="is negative, which a standard error cannot be. Correct it."),
            nullable=True,
            required=False,
        ),
    },
    unique=["step", "series"],
    name="series",
)

MATRIX = pa.DataFrameSchema(
    {".*": pa.Column("float64", _FINITE, nullable=True, regex=True)},
    index=pa.Index(unique=True),
    unique_column_names=True,
    name="matrix",
)


def dtype_of(column: Column) -> Any:
    if column.kind == "label":
        return "str"
    if column.kind == "flag":
        return "boolean" if column.blank else "bool"
    return "float64" if column.blank or column.kind == "number" else "int64"


def record_schema(table: RecordTable) -> pa.DataFrameSchema:
    columns = {
        column.name: pa.Column(
            dtype_of(column), list(_checks(column)), nullable=column.blank, required=column.required
        )
        for column in table.columns
    }
    return pa.DataFrameSchema(columns, unique=list(table.unique) or None, name=table.name)


def _checks(column: Column) -> Iterator[pa.Check]:
    remedy = "Correct it" + (" or, if it marks a gap, list it in missing." if column.blank else ".")
    if column.minimum is not None:
        yield pa.Check.ge(column.minimum, error=f"is less than {column.minimum:g}. {remedy}")
    if column.maximum is not None:
        yield pa.Check.le(column.maximum, error=f"is more than {column.maximum:g}. {remedy}")
    if column.choices is not None:
        yield pa.Check.isin(column.choices, error=f"is not one of {listed(column.choices)}.")


def failures(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> Iterator[tuple[int, str, str]]:
    """The position, column and advice of each cell that fails a check on values."""
    for name, column in schema.columns.items():
        if name in frame:
            cells = frame[name].reset_index(drop=True).dropna()
            for check in column.checks if len(cells) else ():
                passed = check(cells).check_output
                for position in cells.index[~passed.to_numpy(bool)]:
                    yield position, name, check.error


def repeats(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> Iterator[list[int]]:
    """The positions of each set of rows that share the schema's unique key."""
    key = [name for name in schema.unique or () if name in frame]
    if not key:
        return
    groups: dict[tuple[str, ...], list[int]] = {}
    positions = np.flatnonzero(frame.duplicated(key, keep=False))
    for position, values in zip(positions, frame[key].iloc[positions].to_numpy(), strict=True):
        groups.setdefault(tuple(map(str, values)), []).append(int(position))
    yield from groups.values()
