"""DataFrames and Parquet files as grids."""

import datetime
import decimal
import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from ecoplug_schemas._errors import InputError
from ecoplug_schemas._files.compression import check_expanded, damaged
from ecoplug_schemas._grid import Cell, Grid, check_size
from ecoplug_schemas._labels import label_text
from ecoplug_schemas._source import Source, source_name

# What pandas and readr call a column that had no heading.
_UNNAMED = re.compile(r"Unnamed: 0|\.\.\.1")


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, int | datetime.date):
        return value
    if isinstance(value, decimal.Decimal):
        return to_cell(float(value))
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value)


def to_grid(frame: Any, source: Source) -> Grid:
    """Rows are numbered as in a spreadsheet, where the header is row 1."""
    name = source_name(source)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame or a path.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of column names. Keep one.")
    check_size(name, *frame.shape)
    header = [label_text(to_cell(heading)) for heading in frame.columns]
    if source.header is not None:
        if len(source.header) != len(header):
            raise InputError(
                f"{name} has {len(header)} columns but header names {len(source.header)}. "
                "Give a name for each."
            )
        header = list(source.header)
    if header and _UNNAMED.fullmatch(header[0]):
        header[0] = ""
    values = [column.tolist() for _, column in frame.items()]
    index = frame.index
    counts_rows = index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    # An unnamed index of whole numbers is kept only if they could be years.
    if not counts_rows or (len(index) and index.min() >= 1000):
        for level in reversed(range(index.nlevels)):
            heading = label_text(to_cell(index.names[level]))
            if not heading or heading not in header:
                header.insert(0, heading)
                values.insert(0, index.get_level_values(level).tolist())
    columns = [[to_cell(value) for value in column] for column in values]
    kept = [i for i, cells in enumerate(columns) if header[i] or any(c != "" for c in cells)]
    grid = Grid(
        source,
        [header[i] for i in kept],
        [columns[i] for i in kept],
        list(range(2, len(frame) + 2)),
    )
    rows = zip(*grid.columns, strict=True)
    grid.keep_rows([i for i, cells in enumerate(rows) if any(cell != "" for cell in cells)])
    return grid


def read_parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_expanded(sum(group.total_byte_size for group in groups), name)
        if any(field.type.num_fields for field in file.schema_arrow):
            raise InputError(f"{name} has nested columns. Save a plain table of text and numbers.")
        # Repeated text stays shared, so that it cannot expand past the size checked above.
        file = pyarrow.parquet.ParquetFile(
            io.BytesIO(data), read_dictionary=file.schema_arrow.names
        )
        return file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:
        raise damaged(name, "Parquet", error) from None
