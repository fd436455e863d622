"""Numba, set up once: for loops that serve every model, and so compile once an installation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def native(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """With ``reorder``, sums may be taken in any order, which lets them use vector registers."""
    fastmath = {"contract", "reassoc", "arcp"} if reorder else False
    return _cached(partial(numba.njit, nogil=True, fastmath=fastmath), function)


def inlined(function: Callable[..., Any]) -> Any:
    """Copied into each caller, where branches on a constant argument then fall away."""
    return _cached(partial(numba.njit, forceinline=True), function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compiled at once, for another library to call by its ``address``."""
    return _cached(partial(numba.cfunc, signature), function)


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True, error_model="numpy")(function)
    except RuntimeError:  # there is nowhere to keep a cache
        return decorator(error_model="numpy")(function)
