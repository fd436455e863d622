"""The names of ``ecoplug_schemas`` that plugins get through ``ecoplug``."""

from ecoplug_schemas import Column as Column
from ecoplug_schemas import InputError as InputError
from ecoplug_schemas import MatrixTable as MatrixTable
from ecoplug_schemas import RecordTable as RecordTable
from ecoplug_schemas import SeriesTable as SeriesTable
from ecoplug_schemas import Source as Source
from ecoplug_schemas import TimeSeries as TimeSeries
from ecoplug_schemas import label_key as label_key
from ecoplug_schemas import match_labels as match_labels
from ecoplug_schemas import read_frame as read_frame
from ecoplug_schemas import read_r as read_r
