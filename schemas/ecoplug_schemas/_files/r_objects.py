"""R's .rda and .rds files as plain Python objects. No R code is run."""

import contextlib
import functools
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import InputError, listed, shown
from ecoplug_schemas._files.compression import damaged, expand
from ecoplug_schemas._labels import match_labels
from ecoplug_schemas._time.dates import are_eastern_midnights

if TYPE_CHECKING:
    from rdata.parser import RData, RObject


def is_r(data: bytes) -> bool:
    return re.match(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}", data) is not None


def load(
    data: bytes, name: str, stem: str, encoding: str | None = None, *, zoned: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The objects by name, and notes. The one object of an .rds file is called `stem`.

    Times that were saved without a zone are in UTC. With `zoned` they say so, for a reader that
    can judge what that does to its steps; otherwise local midnights are put on their own day.
    """
    import rdata

    data = expand(data, name)
    if not is_r(data):
        raise InputError(f"{name} is not an R data file. Write it with save() or saveRDS().")
    workspace = data.startswith(b"RD")
    times = functools.partial(_times, zoned=zoned)
    classes: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _dates,
        "POSIXct": times,
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # About classes such as tibbles.
            parsed = rdata.parser.parse_data(data, extension=".rda" if workspace else ".rds")
            notes = _recode(parsed, name, encoding)
            objects = rdata.conversion.convert(
                parsed, classes, default_encoding="utf-8", force_default_encoding=True
            )
        return _plain(objects if workspace else {stem: objects}, name, 0), notes
    except InputError:
        raise
    except Exception as error:  # rdata has no error class of its own.
        raise damaged(name, "an R data file", error) from None


def _recode(parsed: "RData", name: str, chosen: str | None) -> list[str]:
    """Turn all text into UTF-8. R marks only some text with its encoding."""
    from rdata.parser import CharFlags

    declared = (parsed.extra.encoding or "").lower()
    notes: list[str] = []
    for text in _texts(parsed.object):
        if text.info.gp & CharFlags.UTF8:
            tried = ["utf-8"]
        elif text.info.gp & CharFlags.LATIN1:
            tried = [chosen or "cp1252", "latin-1"]  # R's own reading of its mark "latin1".
        else:
            tried = [chosen] if chosen else ["utf-8", declared, "cp1252"]
        for encoding in tried:
            with contextlib.suppress(UnicodeError, LookupError):
                decoded = text.value.decode(encoding)
                break
        else:
            raise InputError(
                f"{name}: {shown(text.value.decode('utf-8', 'replace'))} is not {tried[0]} text. "
                'Name the encoding for this table, as in encoding = "cp1250".'
            )
        text.value = decoded.encode()
        if len(tried) == 3 and encoding not in tried[:2] and not notes:
            notes.append(
                f"{name} does not name its encoding and was read as Windows-1252. If "
                f'{shown(decoded)} looks wrong, name it, as in encoding = "cp1250".'
            )
    return notes


def _texts(root: "RObject") -> Iterator["RObject"]:
    """Each string that is not plain ASCII, once."""
    from rdata.parser import RObject, RObjectType

    pending: list[object] = [root]
    seen = set()
    while pending:
        item = pending.pop()
        if isinstance(item, list | tuple):
            pending += item
        elif isinstance(item, RObject) and id(item) not in seen:
            seen.add(id(item))
            if item.info.type is not RObjectType.CHAR:
                pending += [item.value, item.attributes, item.tag]
            elif item.value and not item.value.isascii():
                yield item


def choose(objects: dict[str, Any], name: str, sheet: str | None) -> Any:
    tables = dict(_tables(objects, ""))
    if not tables:
        raise InputError(f"{name} holds no data frame, or matrix with column names. Save one.")
    if sheet is None:
        if len(tables) > 1:
            raise InputError(
                f"{name} holds the tables {listed(tables)}. Choose one for this table, "
                f"as in sheet = {shown(next(iter(tables)))}."
            )
        return next(iter(tables.values()))
    endings = [path for path in tables if f"${path}".endswith(f"${sheet}")]
    if len(endings) == 1:
        return tables[endings[0]]
    if sheet in tables:
        return tables[sheet]
    return list(tables.values())[match_labels([sheet], tables, where=name, kind="R object")[0]]


def _tables(objects: dict[str, Any], prefix: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for key, value in objects.items():
        if isinstance(value, pd.DataFrame):
            yield prefix + key, value
        elif isinstance(value, dict):
            yield from _tables(value, f"{prefix}{key}$")


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_unmasked(days), unit="D").to_numpy()


def _times(seconds: Any, attributes: Mapping[str, Any], *, zoned: bool) -> Any:
    # Midnight on the first of a month is in the month before, in UTC, east of Greenwich.
    times = pd.to_datetime(_unmasked(seconds), unit="s", utc=True)
    if zone := str(np.ravel(attributes.get("tzone", [""]))[0]):
        return times.tz_convert(zone).tz_localize(None).to_numpy()
    if zoned:
        return times.array
    if are_eastern_midnights(list(times.dropna())):
        times = times.ceil("D")
    return times.tz_localize(None).to_numpy()


def _unmasked(array: Any) -> Any:
    if np.ma.isMaskedArray(array) and array.dtype.kind in "biuf":
        return np.ma.filled(array.astype(float), np.nan)
    return array


def _plain(value: Any, name: str, depth: int) -> Any:
    if depth > _limits.NESTING:
        raise InputError(
            f"{name} has lists nested more than {_limits.NESTING} deep. Save only the table."
        )
    if isinstance(value, Mapping):
        return {str(key): _plain(item, name, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, name, depth + 1) for item in value]
    if isinstance(value, pd.DataFrame):
        value.columns = list(map(str, value.columns))
        return (
            value.reset_index(drop=True)
            if value.index.equals(pd.RangeIndex(1, len(value) + 1))
            else value
        )
    if hasattr(value, "coords"):  # rdata gives an array with names as an xarray DataArray.
        labels = [
            list(map(str, value[dim].values)) if dim in value.coords else None for dim in value.dims
        ]
        if value.ndim == 1:
            return pd.Series(value.values, index=labels[0])
        if value.ndim == 2:
            return pd.DataFrame(value.values, index=labels[0], columns=labels[1])
        return value.values
    return _unmasked(value)
