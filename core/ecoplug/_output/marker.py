"""The hidden file by which we know our own folders, and which files in them we wrote."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

MARKER = ".ecoplug-output.json"


class Marker(NamedTuple):
    kind: str
    checksums: dict[str, str]  # by path relative to the folder


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_in(folder: Path) -> list[Path]:
    """Every file below the folder, relative to it."""
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def write_marker(folder: Path, kind: str) -> None:
    """List the folder's files, and force all of it to disk so that a late failure shows now."""
    checksums = {name.as_posix(): checksum(folder / name) for name in files_in(folder)}
    content = {"format": 1, "kind": kind, "files": checksums}
    (folder / MARKER).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
    for name in [*checksums, MARKER]:
        with (folder / name).open("rb+") as stream:
            os.fsync(stream.fileno())


def read_marker(folder: Path) -> Marker | None:
    """The folder's marker. Without a readable one the folder is not ours."""
    try:
        content = json.loads((folder / MARKER).read_text(encoding="utf-8"))
        return Marker(str(content["kind"]), dict(content["files"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def untouched_files(folder: Path) -> list[Path]:
    """The files that are still as we wrote them, marker first: all that we may ever remove."""
    marker = read_marker(folder)
    if marker is None:
        return []
    untouched = [Path(MARKER)]
    for name, written in marker.checksums.items():
        path = folder / name
        # A name that leads out of the folder, or through a link, is not one that we wrote.
        inside = path.resolve() == path and path.is_relative_to(folder)
        if inside and path.is_file() and checksum(path) == written:
            untouched.append(Path(name))
    return untouched
