"""Importing PyMC and nutpie, without the part of ArviZ's start that does not concern our users."""

import importlib
import sys
import warnings
from types import ModuleType
from typing import Any

_EAGER = "arviz.stats.ecdf_utils"


def import_with_arviz(name: str) -> ModuleType:
    """ArviZ 0.23 announces a redesign as it loads, and compiles a function of one of its plots.

    That takes half a second. Without its signature, the function compiles when first called.
    """
    if "arviz" in sys.modules:
        return importlib.import_module(name)
    import numba

    eagerly = numba.vectorize

    def vectorize(*arguments: Any, **options: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__") == _EAGER and isinstance(arguments[0], list):
            return eagerly(**options)
        return eagerly(*arguments, **options)

    numba.vectorize = vectorize
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            return importlib.import_module(name)
    finally:
        numba.vectorize = eagerly
