"""``pm`` (PyMC) and ``pt`` (pytensor.tensor), imported when first used.

They take seconds to import. A model that gets them from here can be listed, described and
validated without that wait.
"""

from typing import TYPE_CHECKING, Any

from ecoplug._imports import import_with_arviz

__all__ = ["pm", "pt"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name
        self._module: Any = None

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # introspection, as by pickle, must not trigger the import
            raise AttributeError(attribute)
        self._module = self._module or import_with_arviz(self._name)
        return getattr(self._module, attribute)


if TYPE_CHECKING:
    import pymc as pm
    import pytensor.tensor as pt
else:
    pm = _LazyModule("pymc")
    pt = _LazyModule("pytensor.tensor")
