"""Files as they are, for code that reshapes a published data set into a model's tables."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecoplug_schemas._source import Source

if TYPE_CHECKING:
    from pandas import DataFrame


def read_frame(source: Source | Path | str) -> DataFrame:
    """Any table file as a DataFrame under its own headings, with numeric columns converted."""
    from ecoplug_schemas._layouts import plain

    return plain.read(source if isinstance(source, Source) else Source(Path(source)))


def read_r(path: Path | str) -> dict[str, Any]:
    """The objects of an R file by name; that of an .rds file is named after the file.

    Named lists become dicts, data frames and matrices with dimnames become DataFrames, named
    vectors become Series, and other vectors and arrays become NumPy arrays with NaN for NA.
    """
    from ecoplug_schemas._files import r_objects
    from ecoplug_schemas._text import read_bytes

    path = Path(path)
    objects, _ = r_objects.load(read_bytes(path, path.name), path.name, path.stem)
    return objects
