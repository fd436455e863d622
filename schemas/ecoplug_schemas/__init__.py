"""The tables that models take, and the one reader of users' files.

Declaring a table is cheap: pandas, NumPy and pandera are imported when a table is first read.
"""

from ecoplug_schemas._declarations import Column
from ecoplug_schemas._errors import InputError
from ecoplug_schemas._labels import label_key, match_labels, suggest
from ecoplug_schemas._raw import read_frame, read_r
from ecoplug_schemas._reading import Reading
from ecoplug_schemas._source import Source
from ecoplug_schemas._tables import MatrixTable, RecordTable, SeriesTable, Table
from ecoplug_schemas._timeseries import TimeSeries, clock_of, format_step, on_one_clock, parse_step
from ecoplug_schemas._toml import read_toml

__all__ = [
    "Column",
    "InputError",
    "MatrixTable",
    "Reading",
    "RecordTable",
    "SeriesTable",
    "Source",
    "Table",
    "TimeSeries",
    "clock_of",
    "format_step",
    "label_key",
    "match_labels",
    "on_one_clock",
    "parse_step",
    "read_frame",
    "read_r",
    "read_toml",
    "suggest",
]
