"""From a file of any supported format, or a DataFrame, to a grid of cells.

The format is told from the content, because exports are often named wrongly.
"""

from collections.abc import Sequence

from ecoplug_schemas._errors import InputError
from ecoplug_schemas._files import (
    compression,
    delimited,
    frames,
    header,
    lowestoft,
    r_objects,
    workbook,
)
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._source import Source, check_options, source_name
from ecoplug_schemas._text import decode, read_bytes

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"SQLite format": "a database",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never opened"
        for protocol in range(2, 6)
    },
}


def load(source: Source, headings: Sequence[str] = (), *, zoned: bool = True) -> Grid:
    """`headings` are names that the header is likely to hold. `zoned` is as in `r_objects.load`."""
    check_options(source)
    name = source_name(source)
    if source.path is None:
        return frames.to_grid(source.frame, source)
    data = compression.expand(read_bytes(source.path, name), name)
    if data.startswith(b"PK\x03\x04"):
        rows, notes = workbook.read_rows(data, name, source.sheet)
        return header.to_grid(rows, source, headings, notes)
    if r_objects.is_r(data):
        objects, notes = r_objects.load(data, name, source.path.stem, source.encoding, zoned=zoned)
        grid = frames.to_grid(r_objects.choose(objects, name, source.sheet), source)
        grid.notes[:0] = notes
        return grid
    if data.startswith(b"PAR1"):
        _refuse_sheet(source)
        return frames.to_grid(frames.read_parquet(data, name), source)
    for start, what in _UNSUPPORTED.items():
        if data[:100].lstrip().startswith(start):
            raise InputError(f"{name} is {what}. Save the table as CSV or .xlsx.")
    text, notes = decode(data, name, source.encoding)
    if (assessment := lowestoft.to_grid(text, source, notes)) is not None:
        return assessment
    _refuse_sheet(source)
    return load_text(text, source, headings, notes)


def _refuse_sheet(source: Source) -> None:
    if source.sheet is not None:
        raise InputError(
            f"{source_name(source)}: only workbooks, R files and ICES files of surveys have "
            "sheets. Remove sheet."
        )


def load_text(
    text: str, source: Source, headings: Sequence[str], notes: Sequence[str] = ()
) -> Grid:
    rows, delimiter, quoted = delimited.read_rows(text, source_name(source), source.delimiter)
    return header.to_grid(rows, source, headings, notes, delimiter, quoted)
