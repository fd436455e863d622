"""Output folders that appear whole or not at all, and never cost anyone a file."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ecoplug._output.marker import MARKER, read_marker, write_marker
from ecoplug._output.swap import swap_in, undo_swap
from ecoplug_schemas import InputError

_WORKSPACE = ".ecoplug-partial"
_TRIAL = ".ecoplug-trial-"
# File managers leave these in any folder that they have shown.
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".directory"}
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


@contextmanager
def output_folder(
    path: str | os.PathLike[str], *, force: bool = False, kind: str
) -> Iterator[Path]:
    """Yield a temporary folder whose files appear at `path` if the block succeeds.

    The place is checked on entry, so enter before any long work. `kind` names the output in a
    word, such as "fit". With `force`, earlier output of the same kind is replaced. Files that
    the user added or edited stay; one whose name is needed becomes `NAME.kept-1.EXT`.
    """
    check_output(path, force, kind=kind)
    target = _resolve(path)
    inside, beside = _workspaces(target)
    workspace = inside if target.exists() else beside
    new_parents = [parent for parent in target.parents if not parent.exists()]
    try:
        with _occupy(workspace, target):
            new = workspace / "new"
            new.mkdir()
            yield new
            write_marker(new, kind)
            if target.exists():
                swap_in(new, target, workspace, replace=force or not _contents(target))
            else:
                new.rename(target)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise InputError(
            f"{path}: there is no room for the output ({os.strerror(error.errno)}). "
            "Nothing was changed. Free some space, or choose a folder on another disk."
        ) from error
    finally:
        for parent in new_parents:
            with suppress(OSError):
                parent.rmdir()  # succeeds only if nothing came of the run


def check_output(
    path: str | os.PathLike[str], force: bool = False, *, kind: str | None = None
) -> None:
    """Raise InputError unless output could be written at `path` now."""
    try:
        target = _resolve(path)
        nearest = next(place for place in (target, *target.parents) if _exists(place))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder. Choose another output folder.")
        # Permission bits do not tell of read-only disks, quotas or access lists: try it.
        # Not with `tempfile`, which on Windows answers a refusal by trying billions of other names.
        trial = nearest / f"{_TRIAL}{uuid.uuid4().hex}"
        try:
            trial.write_bytes(b"ecoplug")
        finally:
            trial.unlink(missing_ok=True)
        restore_output(target)
        if any(workspace.exists() for workspace in _workspaces(target)):
            raise _busy(target)
        if target.exists():
            _check_free(target, str(path), force, kind)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Choose another output folder."
        ) from error


def restore_output(path: str | os.PathLike[str]) -> None:
    """Undo and clear away what a killed run left at `path`. A live run is left alone."""
    target = _resolve(path)
    for workspace in _workspaces(target):
        if workspace.is_dir():
            with suppress(InputError), _occupy(workspace, target):
                pass


def _check_free(target: Path, shown: str, force: bool, kind: str | None) -> None:
    names = _contents(target)
    if not names:
        return
    marker = read_marker(target)
    if marker is None:
        raise InputError(
            f"{shown} holds files that ecoplug did not write (such as {names[0]}), so it is "
            "left alone, even with --force. Choose a new or empty folder."
        )
    if kind is not None and marker.kind != kind:
        # Otherwise a fit could replace its own inputs, or a forecast the fit that it came from.
        raise InputError(
            f"{shown} holds output of another kind ({marker.kind}, not {kind}), which even "
            f"--force does not replace. Choose another folder, such as {Path(shown) / kind}."
        )
    if not force:
        raise InputError(
            f"{shown} already holds output ({marker.kind}). Choose another folder, or replace "
            "it with --force (force=True in Python)."
        )


def _contents(target: Path) -> list[str]:
    # A folder emptied by hand still has its hidden marker.
    names = {entry.name for entry in target.iterdir() if not entry.name.startswith(_TRIAL)}
    return sorted(names - _CLUTTER - {MARKER, _WORKSPACE})


@contextmanager
def _occupy(workspace: Path, target: Path) -> Iterator[None]:
    """Hold a clean workspace. The lock dies with its process, which tells stale from live."""
    from filelock import FileLock, Timeout

    workspace.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(workspace / "lock", timeout=0))
        except Timeout:
            raise _busy(target) from None
        except NotImplementedError:
            pass  # some cluster file systems have no locks
        try:
            _clear(workspace, target)
            yield
        finally:
            _clear(workspace, target)
            held.close()  # Windows cannot delete an open file
            shutil.rmtree(workspace, ignore_errors=True)


def _clear(workspace: Path, target: Path) -> None:
    undo_swap(target, workspace)
    for name in ("new", "old"):
        shutil.rmtree(workspace / name, ignore_errors=True)


def _workspaces(target: Path) -> tuple[Path, Path]:
    """Where output is drafted: inside a folder that exists, or beside one that does not yet."""
    return target / _WORKSPACE, target.parent / f".{target.name}{_WORKSPACE}"


def _resolve(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


def _exists(path: Path) -> bool:
    """Unlike Path.exists, raises if the name is impossible or may not be looked up."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _busy(target: Path) -> InputError:
    return InputError(f"Another run is writing to {target}. Wait for it, or choose another folder.")
