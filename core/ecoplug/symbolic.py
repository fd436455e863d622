"""``pm`` (PyMC) and ``pt`` (pytensor.tensor), imported when first used.

They take seconds to import. A model that gets them from here can be listed, described and
validated without that wait.
"""

import importlib
import warnings
from typing import TYPE_CHECKING, Any

__all__ = ["pm", "pt"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # introspection, as by pickle, must not trigger the import
            raise AttributeError(attribute)
        with warnings.catch_warnings():
            # PyMC 5 imports ArviZ, which announces a redesign that does not concern our users.
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            module = importlib.import_module(self._name)
        return getattr(module, attribute)


if TYPE_CHECKING:
    import pymc as pm
    import pytensor.tensor as pt
else:
    pm = _LazyModule("pymc")
    pt = _LazyModule("pytensor.tensor")
