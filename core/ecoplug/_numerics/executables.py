"""Compiled JAX programs, kept on disk by us. JAX's own cache would serve the whole process, and
never repairs a damaged entry.
"""

import hashlib
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.extend.backend import get_compile_options

from ecoplug._numerics.disk_cache import read_entry, write_entry


class Executables:
    """A function, compiled or loaded once for each set of shapes that it is called with."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any], folder: Path):
        self._jitted, self._options, self._folder = jax.jit(function), options, folder
        self._by_shapes: dict[object, jax.stages.Compiled] = {}
        self._only: jax.stages.Compiled | None = None
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        if (only := self._only) is not None:  # looking at shapes costs as much as a small call
            try:
                return only(*arguments)
            except TypeError:  # other shapes
                pass
        leaves, tree = jax.tree.flatten(arguments)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self._jitted(*arguments)
        shapes = (tree, *((getattr(x, "shape", ()), getattr(x, "dtype", type(x))) for x in leaves))
        with self._lock:
            if shapes not in self._by_shapes:
                self._by_shapes[shapes] = self._obtain(self._jitted.lower(*arguments))
                self._only = self._by_shapes[shapes] if len(self._by_shapes) == 1 else None
        return self._by_shapes[shapes](*arguments)

    def _obtain(self, lowered: jax.stages.Lowered) -> jax.stages.Compiled:
        # A cache that the user has chosen serves us too.
        if jax.config.jax_compilation_cache_dir or not (name := self._name(lowered)):
            return self._compile(lowered)
        path = self._folder / name
        if content := read_entry(path):
            with suppress(Exception):  # whatever is wrong with an entry, compiling replaces it
                return deserialize_and_load(
                    content, lowered.in_tree, lowered.out_tree, execution_devices=jax.devices()[:1]
                )
        compiled = self._compile(lowered)
        with suppress(Exception):  # a program that calls back to Python cannot be stored
            write_entry(path, serialize(compiled)[0])
        return compiled

    def _name(self, lowered: jax.stages.Lowered) -> str | None:
        """A digest of all that an entry holds; None if this version of JAX does not tell."""
        try:  # the program's text leaves out unused arguments and, in JAX 0.12, large constants
            used = sorted(lowered._lowering.compile_args["kept_var_idx"])
            constants = lowered._lowering.const_args
        except (AttributeError, KeyError):
            return None
        parts = [lowered.as_text(), lowered.args_info, lowered.out_info, used, self._options]
        digest = hashlib.sha256(_compiler() + repr(parts).encode())
        for constant in constants:
            digest.update(np.asarray(constant).tobytes())
        return digest.hexdigest()

    def _compile(self, lowered: jax.stages.Lowered) -> jax.stages.Compiled:
        if self._options:
            with suppress(jax.errors.JaxRuntimeError):  # experimental options come and go
                return lowered.compile(dict(self._options))
        return lowered.compile()


@cache
def _compiler() -> bytes:
    """All else that the machine code depends on. Machines of several kinds may share a cache."""
    from numba.core.codegen import get_host_cpu_features

    target = [jax.devices()[0].device_kind, get_host_cpu_features()]
    flags = get_compile_options(1, 1).SerializeAsString()
    return repr([version("jax"), version("jaxlib"), target]).encode() + flags
