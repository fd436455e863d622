"""Cache files that processes can share. A damaged or unwritable one costs only time."""

import os
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    chosen = os.path.expandvars(os.environ.get("ECOPLUG_CACHE", ""))
    return Path(chosen or platformdirs.user_cache_dir("ecoplug")).expanduser().absolute()


def read_entry(path: Path) -> bytes | None:
    """What was written there, unless it is missing or fails zlib's checksum."""
    try:
        return zlib.decompress(path.read_bytes())
    except (OSError, zlib.error):
        return None


def write_entry(path: Path, content: bytes) -> None:
    draft = path.with_name(uuid.uuid4().hex)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(zlib.compress(content, 1))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
