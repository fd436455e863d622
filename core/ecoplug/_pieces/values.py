"""The namespace in which a model's equations find their inputs."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from ecoplug_schemas import suggest

Tensor: TypeAlias = Any
"""A PyTensor expression, or an unnamed PyMC distribution made with ``.dist``."""


class Values:
    """Named tensors, read as attributes (``p.growth_rate``) or by key."""

    def __init__(self, tensors: Mapping[str, Tensor]) -> None:
        self._tensors = dict(tensors)

    def __getattr__(self, name: str) -> Tensor:
        if name.startswith("_") or name not in self._tensors:
            known = vars(self).get("_tensors", {})
            raise AttributeError(f"The model has no value {name!r} here. {suggest(name, known)}")
        return self._tensors[name]

    def __getitem__(self, name: str) -> Tensor:
        return self.__getattr__(name)

    def __contains__(self, name: str) -> bool:
        return name in self._tensors

    def __iter__(self) -> Iterator[str]:
        return iter(self._tensors)
