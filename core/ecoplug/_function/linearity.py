"""Whether an expression is linear in some placeholders, read from its graph.

It errs on the side of "no", which costs only speed. A "yes" is verified numerically before a fit.
"""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from typing import Any

from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.values import Tensor


class Form(Enum):
    CONSTANT = auto()
    LINEAR = auto()  # a + b x
    LOG_LINEAR = auto()  # c exp(b x)
    OTHER = auto()


CONSTANT, LINEAR, LOG_LINEAR, OTHER = Form
_REARRANGING = {"DimShuffle", "Reshape", "SpecifyShape", "Join", "MakeVector", "Alloc", "Split"}
_REARRANGING |= {"Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Cast", "Identity"}
_REARRANGING |= {"ExtractDiag", "CheckAndRaise", "Assert", "CheckParameterValue", "Neg"}
_ADDING = {"Add", "Sub", "Sum", "IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}


def forms(expressions: Iterable[Tensor], known: Mapping[Tensor, Form]) -> list[Form]:
    """``known`` holds the placeholders that vary. Normal draws count as varying too."""
    from pytensor.graph.traversal import toposort

    expressions, found = list(expressions), dict(known)
    for node in toposort(expressions):
        is_draw = hasattr(node.op, "dist_params")
        given = [found.get(one, CONSTANT) for one in node.inputs]
        form = _of_draw(node.outputs[-1], found) if is_draw else _of_operation(node, given)
        found |= dict.fromkeys(node.outputs, form)
    return [found.get(one, CONSTANT) for one in expressions]


def _of_draw(draw: Tensor, found: Mapping[Tensor, Form]) -> Form:
    kinds = {"normal": LINEAR, "multivariate_normal": LINEAR, "lognormal": LOG_LINEAR}
    if rv.family(draw) not in kinds:
        return OTHER
    centre, spread = (found.get(one, CONSTANT) for one in rv.arguments(draw))
    return kinds[rv.family(draw)] if centre in (CONSTANT, LINEAR) and spread is CONSTANT else OTHER


def _of_operation(node: Any, given: list[Form]) -> Form:
    name, varying = _name(node.op), [form for form in given if form is not CONSTANT]
    if not varying or name in ("Shape", "Shape_i"):
        return CONSTANT
    if name == "Second":
        return given[1]
    form, first = varying[0], given[0]
    if set(varying) != {form} or "float" not in node.outputs[0].dtype:
        return OTHER
    if name in _REARRANGING or (name == "Switch" and first is CONSTANT):
        return form
    if form is LINEAR:
        is_scaled = name in ("Mul", "Dot") or (name == "TrueDiv" and first is LINEAR)
        if name in _ADDING or (is_scaled and len(varying) == 1):
            return LINEAR
        return LOG_LINEAR if name == "Exp" or (name == "Pow" and first is CONSTANT) else OTHER
    if form is LOG_LINEAR:
        if name in ("Mul", "TrueDiv", "Sqrt", "Sqr", "Reciprocal"):
            return LOG_LINEAR
        if name == "Pow" and given[1] is CONSTANT:
            return LOG_LINEAR
        return LINEAR if name in ("Log", "Log2", "Log10") else OTHER
    return OTHER


def _name(operation: Any) -> str:
    if type(operation).__name__ == "Elemwise":
        operation = operation.scalar_op
    return type(getattr(operation, "core_op", operation)).__name__
