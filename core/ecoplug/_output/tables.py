"""CSV and JSON files in which numbers stay exact and users' labels stay text."""

import datetime
import hashlib
import json
import math
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 100


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading `'`.

    A named index is written as the first columns; an unnamed one is left out.
    """
    frame = with_named_index(frame)
    columns = {
        position: _text_column(column) if column.dtype.kind in "OSU" else column
        for position, (_, column) in enumerate(frame.reset_index(drop=True).items())
    }
    header = [_as_text(name) for name in frame.columns]
    # With CRLF, the standard's line ending, either character in a label gets it quoted.
    pd.DataFrame(columns).to_csv(
        path, header=header, index=False, encoding="utf-8", lineterminator="\r\n"
    )


def write_json(data: Any, path: str | os.PathLike[str]) -> None:
    """Write strict JSON: NumPy values become plain ones, and NaN and infinities null."""
    text = json.dumps(_plain(data), indent=2, ensure_ascii=False, allow_nan=False)
    Path(path).write_text(text + "\n", encoding="utf-8")


def safe_filename(label: object) -> str:
    """A file name for any label, valid on every system.

    A label that had to change gains a short digest, so `a/b` and `a:b` do not share a file.
    """
    text = str(label)
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip("._-")
    if _WINDOWS_DEVICES.fullmatch(name):
        name = f"_{name}"
    if name and name == text:
        return name
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{name or 'unnamed'}-{digest}"


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with those levels of its index that have a name, and so a meaning, as columns."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(level=named) if named else frame


def _text_column(column: pd.Series) -> pd.Series:
    # Not Series.map, which would turn whole numbers beside a gap into floats.
    return pd.Series([_as_text(cell) for cell in column], dtype=object)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
