"""A digest of PyTensor graphs that is equal only if they compute the same."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, Op, Type
from pytensor.graph.traversal import toposort
from pytensor.scalar.basic import ScalarOp
from pytensor.scan.op import Scan

# What any other operation computes may change without our seeing it.
_VERSIONED = ("pytensor", "pymc", "ecoplug")
_LOCAL = "only here "
_opaque: dict[Any, int] = {}


def fingerprint(value: Any) -> str:
    """Of plain values, arrays and graphs, nested at will.

    A graph is anything that has ``inputs`` and ``outputs``, both lists of variables.
    """
    text = _text(value)
    return (_LOCAL if _LOCAL in text else "") + hashlib.sha256(text.encode()).hexdigest()


def fingerprint_of(plain: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    """Of some plain values, and the graph between two lists of variables."""
    return fingerprint([plain, _graph(inputs, outputs)])


def is_portable(digest: str) -> bool:
    """Whether a fingerprint means the same in another process, because all of it could be read."""
    return not digest.startswith(_LOCAL)


def _unread(value: Any) -> str:
    """Such as a plugin's own operation: within this process, it can still be told from others."""
    key = value if isinstance(value, Hashable) else object()
    return f"{_LOCAL}{_opaque.setdefault(key, len(_opaque))}"


def _text(value: Any) -> str:
    if value is None or isinstance(value, str | bytes | int | float | type | np.generic):
        return repr(value)
    if isinstance(value, Type):
        return _text([type(value), getattr(value, "dtype", None), getattr(value, "shape", None)])
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, slice):
        return "slice" + _text([value.start, value.stop, value.step])
    if isinstance(value, Mapping):
        return _text([*value.items()])
    if isinstance(value, list | tuple):
        return f"({','.join(map(_text, value))})"
    if isinstance(value, Op):
        return _operation(value)
    if hasattr(value, "inputs") and hasattr(value, "outputs"):
        return _graph(value.inputs, value.outputs)
    return _unread(value)


def _graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    names = {
        variable: f"input {place} {_text(variable.type)}" for place, variable in enumerate(inputs)
    }

    def name(variable: Any) -> str:
        if variable not in names:
            known = isinstance(variable, Constant)
            names[variable] = _text([variable.type, variable.data]) if known else _unread(variable)
        return names[variable]

    for node in toposort(outputs, blockers=inputs):
        digest = fingerprint([node.op, *map(name, node.inputs), *(v.type for v in node.outputs)])
        names.update({variable: f"{digest}.{i}" for i, variable in enumerate(node.outputs)})
    return _text([*map(name, outputs)])


def _operation(operation: Any) -> str:
    kind = type(operation)
    if kind.__module__.partition(".")[0] not in _VERSIONED:
        return _unread(operation)
    if kind.__module__.startswith("ecoplug."):
        return _text([kind, operation.identity])
    if isinstance(operation, OpFromGraph):
        return _text([kind, operation.fgraph])
    if isinstance(operation, Scan):
        return _text([kind, repr(operation.info), operation.fgraph])
    if hasattr(operation, "fgraph"):
        return _unread(operation)
    if hasattr(operation, "__props__"):
        return _text([kind, *(getattr(operation, name) for name in operation.__props__)])
    if isinstance(operation, ScalarOp):  # its class and the types of its results say all
        return _text(kind)
    return _unread(operation)
