"""Importing PyMC and nutpie, without the part of ArviZ's start that does not concern our users."""

import builtins
import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType, SimpleNamespace
from typing import Any

_EAGER = "arviz.stats.ecdf_utils"


def import_with_arviz(name: str) -> ModuleType:
    """ArviZ 0.23 announces a redesign as it loads, and compiles a function of one of its plots.

    That takes half a second. Without its signature, the function compiles when first called.
    """
    if "arviz" in sys.modules:
        return importlib.import_module(name)
    sys.meta_path.insert(0, _WithoutSignatures)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            return importlib.import_module(name)
    finally:
        sys.meta_path.remove(_WithoutSignatures)


class _WithoutSignatures(SourceFileLoader):
    """Gives that one module a ``vectorize`` that ignores signatures. Numba itself is untouched."""

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _EAGER else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = cls(name, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        import numba

        lazy = vars(numba) | {"vectorize": lambda *_, **options: numba.vectorize(**options)}

        def importing(name: str, *details: Any) -> object:
            return SimpleNamespace(**lazy) if name == "numba" else __import__(name, *details)

        vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
        super().exec_module(module)
