"""Traced programs, kept on disk. Tracing takes longer than most small fits.

JAX's own cache spares only the compiling. An entry here is named by the model's graphs, the core's
source and the libraries' versions, so a change to any of them leaves it unused.
"""

import hashlib
import itertools
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from ecoplug._numerics.jax_runtime import CACHE, jax

T = TypeVar("T", bound=type)
_CHECKSUM_BYTES = 32
_names: ContextVar[Iterator[str] | None] = ContextVar("names", default=None)


def _code_digest() -> bytes:
    core = Path(__file__).parent.parent
    libraries = [version(name) for name in ("jax", "jaxlib", "numpy", "pymc", "pytensor")]
    digest = hashlib.sha256(repr([core, libraries]).encode())
    for file in sorted(core.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()


_CODE = _code_digest()


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Within this, ``jit`` keeps its traces under a name, which must settle what they compute."""
    token = _names.set(None if name is None else (f"{name} {i}" for i in itertools.count()))
    try:
        yield
    finally:
        _names.reset(token)


def jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """``jax.jit``, for a function that is only ever called: never mapped or differentiated."""
    names = _names.get()
    if names is None:
        return jax.jit(function, **options)
    name = next(names)

    def recalled(*arguments: Any) -> Any:
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
        content = remembered(
            f"{name} {shapes}", lambda: jax.export.export(jax.jit(function))(*shapes).serialize()
        )
        return jax.export.deserialize(bytearray(content)).call(*arguments)

    return jax.jit(recalled, **options)


def storable(kind: T) -> T:
    """Lets a named tuple pass in and out of ``jit``."""
    name = f"{kind.__module__}.{kind.__name__}"
    jax.export.register_namedtuple_serialization(kind, serialized_name=name)
    return kind


def remembered(name: str, make: Callable[[], Any]) -> bytes:
    """The bytes that ``make`` gave, in this process or an earlier one."""
    path = CACHE / "traced" / hashlib.sha256(_CODE + name.encode()).hexdigest()
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
            return stored[_CHECKSUM_BYTES:]
    content, draft = bytes(make()), path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError):  # a cache that cannot be written only means tracing again
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return content
