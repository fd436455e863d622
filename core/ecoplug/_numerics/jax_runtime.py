"""JAX, set up once: 64 bits, on the CPU, with traced and compiled programs kept on disk.

Tracing, like compiling, takes longer than most small fits. A trace is named by the model's graphs,
the core's source and the libraries' versions, so it cannot go stale.
"""

import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import get_compile_options

from ecoplug._numerics.disk_cache import cache_folder, read_entry, write_entry
from ecoplug._numerics.executables import Executables

CACHE = cache_folder()
# Compiles each small loop into one kernel: three times faster for filters and ODE steps.
_LOOP_FLAG = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
_ASYNCHRONOUS = "jax_cpu_enable_async_dispatch"
_NUMBERS_IN_A_BATCH = 1_000_000
_SMALL_SELECTION = 4096
_THREADS = 2  # each may hold a third derivative in memory
# For graphs of many small arrays, in which a call to that library of kernels breaks a loop up.
WHOLE_LOOPS = {"xla_cpu_experimental_ynn_fusion_type": ""}

T = TypeVar("T")
Array: TypeAlias = np.ndarray | jax.Array
"""Numbers in NumPy or JAX, or their stand-ins while JAX traces a function."""


def _start() -> None:
    """XLA takes two settings only as it starts, and never for one call. We put both back."""
    flags, dispatch = os.environ.get("XLA_FLAGS"), jax.config.values.get(_ASYNCHRONOUS)
    try:
        if "xla_backend_extra_options" not in (flags or ""):
            os.environ["XLA_FLAGS"] = f"{flags or ''} {_LOOP_FLAG}".strip()
        if dispatch is not None:
            jax.config.update(_ASYNCHRONOUS, False)  # our calls are short, and awaited
        jax.devices()
        get_compile_options(1, 1)
    finally:
        os.environ.pop("XLA_FLAGS", None)
        os.environ.update({} if flags is None else {"XLA_FLAGS": flags})
        if dispatch is not None:
            jax.config.update(_ASYNCHRONOUS, dispatch)


jax.config.update("jax_enable_x64", True)
_start()


def take(vector: Any, positions: np.ndarray) -> Any:
    """``vector[positions]``, where possible without the scatter that its gradient would need."""
    if positions.ndim == 1 and (np.diff(positions) == 1).all():
        return vector[positions[0] : positions[-1] + 1]
    if positions.size * len(vector) <= _SMALL_SELECTION:
        return jnp.where(positions[..., None] == np.arange(len(vector)), vector, 0).sum(-1)
    return vector[positions]


def side_by_side(function: Callable[[Any], T], items: Sequence[Any] | np.ndarray) -> list[T]:
    """For compiled work that runs on one core, as a loop does, and frees Python's lock."""
    if len(items) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(_THREADS)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the rest


def row_by_row(function: Callable[..., Any]) -> Callable[..., Any]:
    """``function(row, *shared)`` as a loop over rows.

    ``jax.vmap`` would hand LAPACK stacks of matrices. jaxlib 0.10 shares those among the threads
    of a pool and waits in that same pool, so as many stacks at once as cores hang for ever.
    """
    return lambda rows, *shared: jax.lax.map(lambda row: function(row, *shared), rows)


def batched(function: Callable[..., Any], cost: int, most: int = 64) -> Callable[..., Any]:
    """``function(row, *shared)`` as a function of arrays of rows, with NumPy results.

    Rows go in batches of one size, set by ``cost`` (about how many numbers a row works on), so
    that any number of rows needs one compilation and bounded memory.
    """

    size = int(np.clip(_NUMBERS_IN_A_BATCH // max(cost, 1), 1, most))
    compiled = jit(row_by_row(function))

    def run(rows: Any, *shared: Any) -> Any:
        count = len(jax.tree.leaves(rows)[0])

        def batch(first: int) -> Any:
            chosen = np.minimum(np.arange(first, first + size), count - 1)
            return compiled(jax.tree.map(lambda array: array[chosen], rows), *shared)

        def keep(first: int, found: Any) -> None:
            for result, part in zip(results, jax.tree.leaves(found), strict=True):
                result[first : first + size] = np.asarray(part)[: count - first]

        # Filled in place: joining the batches at the end would hold everything twice.
        parts, structure = jax.tree.flatten(batch(0))
        results = [np.empty((count, *part.shape[1:]), part.dtype) for part in parts]
        keep(0, parts)
        side_by_side(lambda first: keep(first, batch(first)), range(size, count, size))
        return jax.tree.unflatten(structure, results)

    return run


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


def jit(
    function: Callable[..., Any], compiler_options: Mapping[str, Any] | None = None
) -> Callable[..., Any]:
    """``jax.jit``, for a function that is only ever called: never mapped or differentiated."""
    names = _names.get()
    name = names and next(names)

    def recalled(*arguments: Any) -> Any:
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
        content = remembered(
            f"{name} {shapes}", lambda: jax.export.export(jax.jit(function))(*shapes).serialize()
        )
        return jax.export.deserialize(bytearray(content)).call(*arguments)

    return Executables(recalled if name else function, compiler_options or {}, CACHE / "compiled")


def storable(kind: type[T]) -> type[T]:
    """Lets a named tuple pass in and out of ``jit``."""
    name = f"{kind.__module__}.{kind.__name__}"
    jax.export.register_namedtuple_serialization(kind, serialized_name=name)
    return kind


def remembered(name: str, make: Callable[[], Any]) -> bytes:
    """The bytes that ``make`` gave, in this process or an earlier one."""
    path = CACHE / "traced" / hashlib.sha256(_CODE + name.encode()).hexdigest()
    if (content := read_entry(path)) is None:
        write_entry(path, content := bytes(make()))
    return content
