"""The tables that changes name: read, matched to their targets, and kept within an analysis."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecoplug._pieces.design import Timeline
from ecoplug._pieces.options import structure
from ecoplug._pieces.scenario import Change
from ecoplug._pieces.tables import check_step
from ecoplug._scenarios.targets import Target
from ecoplug_schemas import InputError, SeriesTable, Source, TimeSeries, label_key, suggest

_TABLE = SeriesTable("table", "Values of a scenario, by time.", keep_months=True)


def read_table(given: Any, folder: Path) -> TimeSeries:
    """From a path, a path with the options of ``[data]``, a DataFrame, or lists by column."""
    import pandas as pd

    if isinstance(given, str | os.PathLike):
        given = {"path": given}
    if isinstance(given, Mapping) and isinstance(given.get("path"), str | os.PathLike):
        source = structure(Source, {**given, "path": folder / given["path"]}, "table")
    else:
        if isinstance(given, Mapping) and all(isinstance(one, list) for one in given.values()):
            if len({len(one) for one in given.values()}) != 1:
                raise InputError("the table's lists differ in length. Give a value for each time.")
            given = pd.DataFrame(given)
        if not isinstance(given, pd.DataFrame):
            raise InputError(
                f'table = {given!r} is not valid. Give a file, as in table = "future.csv", or '
                "lists, as in table = { year = [2030, 2031], ice = [10, 8] }."
            )
        source = Source(frame=given, name="the table")
    return _TABLE.read(source).content


def inlined(section: Any, folder: Path) -> Any:
    """A section with the numbers of each table in place of its path."""
    if isinstance(section, list | tuple):
        return [inlined(item, folder) for item in section]
    if not isinstance(section, Mapping):
        return section
    keys = {"table", "column", "start", "end"}
    if "table" in section and set(section) <= keys and _names_a_table(section["table"]):
        frame = _TABLE.to_frame(read_table(section["table"], folder))
        return {**section, "table": frame.to_dict("list")}
    return {key: inlined(item, folder) for key, item in section.items()}


def _names_a_table(given: Any) -> bool:
    is_source = isinstance(given, Mapping) and "path" in given
    return is_source or isinstance(given, str | os.PathLike) or hasattr(given, "columns")


def values_by_step(
    change: Change, target: Target, timeline: Timeline, folder: Path
) -> dict[int, np.ndarray]:
    """For each time of the change's table, an array like the target's, with NaN for no value."""
    table = read_table(change.table, folder)
    check_step(table, timeline)
    columns = {label_key(label): label for label in table.values}
    values = np.full((len(table.values), *target.mask.shape), np.nan)
    for place in map(tuple, np.argwhere(target.mask)):
        name = target.names[place]
        inside = ", ".join(str(axis[i]) for axis, i in zip(target.labels, place, strict=True))
        wanted = [change.column] if change.column else [name, inside or name]
        found = [columns[key] for key in map(label_key, wanted) if key in columns]
        if not found:
            raise InputError(
                f"{table.source} has no column {wanted[-1]!r}. {suggest(wanted[-1], table.values)} "
                'To use a column of another name, add column = "NAME".'
            )
        values[(slice(None), *place)] = table.values[found[0]]
    return dict(zip(map(int, table.values.index), values, strict=True))
