"""Numba, set up once: for loops that serve every model, and so compile once an installation."""

from collections.abc import Callable
from typing import Any

import numba


def native(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """With ``reorder``, sums may be taken in any order, which lets them use vector registers."""
    fastmath = {"contract", "reassoc", "arcp"} if reorder else False
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep a cache
        return numba.njit(**options)(function)
