"""A digest of PyTensor graphs that is equal, between processes, only if they compute the same."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, Op, Type
from pytensor.graph.traversal import toposort
from pytensor.scalar.basic import ScalarOp
from pytensor.scan.op import Scan

# What any other operation computes may change without our seeing it.
_VERSIONED = ("pytensor", "pymc", "ecoplug")


class _Opaque(Exception):
    pass


def fingerprint(value: Any) -> str | None:
    """Of plain values, arrays and graphs, nested at will. None if any part cannot be read.

    A graph is anything that has ``inputs`` and ``outputs``, both lists of variables.
    """
    try:
        return hashlib.sha256(_text(value).encode()).hexdigest()
    except _Opaque:
        return None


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
    raise _Opaque


def _graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    names = {
        variable: f"input {place} {_text(variable.type)}" for place, variable in enumerate(inputs)
    }

    def name(variable: Any) -> str:
        if variable not in names:
            if not isinstance(variable, Constant):
                raise _Opaque
            names[variable] = _text([variable.type, variable.data])
        return names[variable]

    for node in toposort(outputs, blockers=inputs):
        text = _text([node.op, *map(name, node.inputs), *(v.type for v in node.outputs)])
        digest = hashlib.sha256(text.encode()).hexdigest()
        names.update({variable: f"{digest}.{i}" for i, variable in enumerate(node.outputs)})
    return _text([*map(name, outputs)])


def _operation(operation: Any) -> str:
    kind = type(operation)
    if kind.__module__.partition(".")[0] not in _VERSIONED:
        raise _Opaque
    if kind.__module__.startswith("ecoplug."):
        return _text([kind, operation.identity])
    if isinstance(operation, OpFromGraph):
        return _text([kind, operation.fgraph])
    if isinstance(operation, Scan):
        return _text([kind, repr(operation.info), operation.fgraph])
    if hasattr(operation, "fgraph"):
        raise _Opaque
    if hasattr(operation, "__props__"):
        return _text([kind, *(getattr(operation, name) for name in operation.__props__)])
    if isinstance(operation, ScalarOp):  # its class and the types of its results say all
        return _text(kind)
    raise _Opaque
