"""The hooks through which a plugin declares what it offers. Declarations import nothing heavy."""

import importlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args

import attrs
import pluggy

from ecoplug._registry.dataset import Dataset

API_VERSION = 1
"""A plugin's entry module states the version that it was written for, as ``ECOPLUG_API``."""

Kind = Literal["model", "observation", "prior", "scenario", "method", "command"]
KINDS: tuple[Kind, ...] = get_args(Kind)

hookimpl = pluggy.HookimplMarker("ecoplug")
_hookspec = pluggy.HookspecMarker("ecoplug")


@attrs.frozen
class Piece:
    """A named class or, for a command, function. ``"module:name"`` is imported on first use."""

    kind: Kind = attrs.field(validator=attrs.validators.in_(KINDS))
    name: str
    target: Any
    summary: str


@attrs.frozen
class Example:
    """An analysis that ``ecoplug init`` writes out: the files of ``folder``.

    For public data, ``tables`` is a function, or ``"module:name"`` of one, that returns further
    tables as DataFrames by file name. ``ecoplug demo`` runs the first example marked ``demo``.
    """

    name: str
    summary: str
    folder: Path
    tables: Any = attrs.field(default=None, kw_only=True)
    demo: bool = attrs.field(default=False, kw_only=True)


def resolve(target: Any) -> Any:
    """The object that ``"module:name"`` stands for; any other target stands for itself."""
    if not isinstance(target, str):
        return target
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(module), name)


@_hookspec
def ecoplug_pieces() -> Iterable[Piece]:  # type: ignore[empty-body]
    """Models, observation models, priors, scenario engines, fitting methods and commands."""


@_hookspec
def ecoplug_examples() -> Iterable[Example]:  # type: ignore[empty-body]
    """Analyses to start from."""


@_hookspec
def ecoplug_datasets() -> Iterable[Dataset]:  # type: ignore[empty-body]
    """Public data sets that ``ecoplug data`` can download."""
