"""Exchange the files of an existing folder by renames that can be undone after a kill.

The folder itself stays: it may be someone's current directory or a mount point, and may hold files
of theirs. The renames are listed in a journal first, and deleting the journal commits them.
"""

import itertools
import json
import logging
import os
from pathlib import Path

from ecoplug._output.marker import MARKER, files_in, untouched_files

logger = logging.getLogger(__name__)

JOURNAL = "journal.json"

Move = tuple[Path, Path]


def swap_in(new: Path, target: Path, workspace: Path, *, replace: bool) -> None:
    """Move the files of `new` into `target`, in place of our earlier ones if `replace`."""
    outgoing = untouched_files(target) if replace else []
    incoming = sorted(files_in(new), key=lambda name: name == Path(MARKER))
    obstacles = {_obstacle(target, name, set(outgoing)) for name in incoming}
    kept = [(path, _spare_name(path)) for path in sorted(filter(None, obstacles))]
    moves = [
        *((target / name, workspace / "old" / name) for name in outgoing),
        *kept,
        *((new / name, target / name) for name in incoming),
    ]
    _write_journal(moves, workspace)
    for source, destination in moves:
        os.renames(source, destination)
    (workspace / JOURNAL).unlink()
    for path, spare in kept:
        logger.warning("%s held work of yours, which is kept as %s.", path, spare.name)


def undo_swap(target: Path, workspace: Path) -> None:
    """Put back what an unfinished swap had moved. Safe to interrupt and to repeat."""
    journal = workspace / JOURNAL
    if not journal.exists():
        return
    for names in reversed(json.loads(journal.read_text(encoding="utf-8"))):
        source, destination = (_locate(workspace, name) for name in names)
        inside = all(
            path.is_relative_to(target) or path.is_relative_to(workspace)
            for path in (source, destination)
        )
        if inside and os.path.lexists(destination) and not os.path.lexists(source):
            os.renames(destination, source)
    journal.unlink()


def _write_journal(moves: list[Move], workspace: Path) -> None:
    # Relative names stay true if the folder is moved before the next run.
    names = [[os.path.relpath(path, workspace) for path in move] for move in moves]
    draft = workspace / "journal.draft"
    with draft.open("w", encoding="utf-8") as stream:
        json.dump(names, stream)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(workspace / JOURNAL)


def _locate(workspace: Path, name: str) -> Path:
    path = Path(os.path.normpath(workspace / name))
    return path.parent.resolve() / path.name


def _obstacle(target: Path, name: Path, outgoing: set[Path]) -> Path | None:
    """Whatever of the user's stands where a new file, or a folder above it, must go."""
    for step in [*reversed(name.parents[:-1]), name]:
        path = target / step
        if step in outgoing or not os.path.lexists(path):
            return None
        if path.is_symlink() or not path.is_dir():
            return path
    inside = {name / file for file in files_in(target / name)}
    # A folder of nothing but our own files goes when they do.
    return None if inside and inside <= outgoing else target / name


def _spare_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
