"""Numba, set up once: for loops that serve every model, and so compile once an installation.

Numba's own cache watches a function's file but not those of what it calls, and fails on a damaged
entry. Ours is in the same folders, but goes by the content of all that source, and has checksums.
"""

import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, ccallback, serialize, sigutils

from ecoplug._numerics.disk_cache import read_entry, write_entry


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """``numba.njit(function, **options)``, with the machine code kept on disk.

    It compiles again after any change to the function's module, or to the functions and constants
    which that imports from its own package, and if the cache is damaged or cannot be written.
    """
    return _with_cache(numba.njit(function, **options), function)


def native(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """With ``reorder``, sums may be taken in any order, which lets them use vector registers."""
    fastmath = {"contract", "reassoc", "arcp"} if reorder else False
    return cached_njit(function, nogil=True, fastmath=fastmath, error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """Copied into each caller, where branches on a constant argument then fall away."""
    return cached_njit(function, forceinline=True, error_model="numpy")


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compiled at once, for another library to call by its ``address``."""
    types = sigutils.normalize_signature(signature)
    compiled = _with_cache(ccallback.CFunc(function, types, {}, {"error_model": "numpy"}), function)
    compiled.compile()
    return compiled


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    with suppress(RuntimeError, OSError):  # there is nowhere to keep a cache, or no source file
        kept = caching.FunctionCache(function)
        kept._cache_file = _Entries(Path(kept.cache_path), function)
        compiled._cache = kept
    return compiled


class _Entries:
    """Stands in for Numba's index and data files. A stale entry is overwritten."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, (function.__module__, function.__qualname__)
        # Read now, so that it is of the code in memory even if the files are edited later.
        self._source = _source_digest(inspect.getfile(function), function.__globals__)

    def load(self, key: object) -> Any:
        content = read_entry(self._path(key)) or b""
        fresh = content.startswith(self._source)
        return pickle.loads(content[len(self._source) :]) if fresh else None

    def save(self, key: object, data: object) -> None:
        write_entry(self._path(key), self._source + serialize.dumps(data))

    def _path(self, key: object) -> Path:
        name = repr([self._name, key, sys.version, numba.__version__, np.__version__])
        return self._folder / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.nbc"


def _source_digest(file: str, names: dict[str, Any]) -> bytes:
    """Of a module's file, its constants, and the same of what it imports from its own package."""
    digest, seen, waiting = hashlib.sha256(), {names["__name__"]}, [(file, names)]
    package = names["__name__"].partition(".")[0]
    for file, names in waiting:
        digest.update(Path(file).read_bytes())
        for name, value in list(names.items()):
            if isinstance(value, int | float | tuple | np.ndarray | np.generic):
                plain = value.tolist() if isinstance(value, np.ndarray) else value
                digest.update(re.sub(r" at 0x\w+", "", repr([name, plain])).encode())
            home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if str(home).partition(".")[0] == package and home not in seen:
                seen.add(home)
                if source := getattr(module := sys.modules.get(home), "__file__", None):
                    # A package's names depend on what else has been imported.
                    waiting.append((source, {} if hasattr(module, "__path__") else vars(module)))
    return digest.digest()
