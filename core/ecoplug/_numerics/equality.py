"""Whether two PyTensor graphs state the same computation, so that compiled code can be reused."""

from collections.abc import Sequence

from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import toposort

from ecoplug._pieces.values import Tensor

Tensors = Sequence[Tensor]


def same_computation(one: tuple[Tensors, Tensors], other: tuple[Tensors, Tensors]) -> bool:
    """Each is its inputs and its outputs."""
    if [len(part) for part in one] != [len(part) for part in other]:
        return False
    return equal_computations(_inlined(one[1]), _inlined(other[1]), list(one[0]), list(other[0]))


def _inlined(outputs: Tensors, replaced: dict[Tensor, Tensor] | None = None) -> list[Tensor]:
    """An OpFromGraph, such as ``pt.diag`` makes, equals only itself. Its body can be compared."""
    replaced = dict(replaced or {})
    for node in toposort(outputs):
        inputs = [replaced.get(value, value) for value in node.inputs]
        if isinstance(node.op, OpFromGraph):
            given = dict(zip(node.op.inner_inputs, inputs, strict=True))
            results = _inlined(node.op.inner_outputs, given)
        elif any(new is not old for new, old in zip(inputs, node.inputs, strict=True)):
            results = node.clone_with_new_inputs(inputs, strict=False).outputs
        else:
            continue
        replaced.update(zip(node.outputs, results, strict=True))
    return [replaced.get(value, value) for value in outputs]
