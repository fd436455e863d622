"""Finished tasks, kept on disk until their run has written its output, so that it can resume."""

import hashlib
import json
import logging
import os
import shutil
import uuid
import zipfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ecoplug._execution.job import decode

logger = logging.getLogger("ecoplug")


class Store:
    """A hidden folder beside the output. ``identity`` is all that results depend on, as JSON.

    Results that were saved under another identity are never read.
    """

    def __init__(self, out: str | os.PathLike[str], identity: Any) -> None:
        target = Path(os.path.realpath(Path(out).expanduser()))
        self._root = target.parent / f".{target.name}.ecoplug-resume"
        self._folder = self._root / _digest([version("ecoplug"), identity])
        self._warned = False

    def read(self, key: str) -> dict[str, Any] | None:
        """A saved result. One that is damaged counts as not yet run."""
        try:
            return decode(self._path(key).read_bytes())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, key: str, content: bytes) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(self._path(key))
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            if not self._warned:
                self._warned = True
                logger.warning(
                    f"Finished fits cannot be saved in {self._root} ({error.strerror}). The run "
                    "goes on, but cannot resume if it is interrupted."
                )

    def clear(self) -> None:
        """Call once the output is written."""
        shutil.rmtree(self._root, ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{_digest(key)}.npz"  # a key may hold the user's labels


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:24]
