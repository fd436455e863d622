"""A loop of fixed length within a step, which stays cheap to differentiate several times."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant, FunctionGraph, Op, clone_replace
from pytensor.graph.traversal import truncated_graph_inputs
from pytensor.link.jax.dispatch import jax_funcify

from ecoplug._pieces.values import Tensor


def loop(
    body: Callable[..., Sequence[Tensor]], carried: Sequence[Tensor], rows: np.ndarray
) -> list[Tensor]:
    """Apply ``body(row, *carried)`` for each row in turn, and return what the last one leaves."""
    carried = [pt.cast(pt.as_tensor_variable(value), "float64") for value in carried]
    inner = [pt.tensor(shape=rows.shape[1:], dtype="float64"), *(value.type() for value in carried)]
    results = [
        pt.specify_shape(result, value.type.shape)
        for result, value in zip(body(*inner), carried, strict=True)
    ]
    # Whatever does not change from row to row is computed once, outside.
    outer = [
        value
        for value in truncated_graph_inputs(results, inner)
        if value not in inner and not isinstance(value, Constant)
    ]
    stand_ins = {value: value.type() for value in outer}
    graph = FunctionGraph([*inner, *stand_ins.values()], clone_replace(results, stand_ins))
    return Loop(graph, rows)(*carried, *outer, return_list=True)


class Loop(Op):
    """Unlike PyTensor's scan it keeps no history, and JAX recomputes its body for derivatives."""

    def __init__(self, body: FunctionGraph, rows: np.ndarray) -> None:
        self.body = body
        self.rows = rows
        self.count = len(body.outputs)

    @property
    def identity(self) -> Any:
        return self.body, self.rows

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [value.type() for value in inputs[: self.count]])

    def infer_shape(self, *arguments: Any) -> Any:
        return arguments[-1][: self.count]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        carried, outer = inputs[: self.count], inputs[self.count :]
        for row in self.rows:
            carried = self._compiled(row, *carried, *outer)
        for output, value in zip(outputs, carried, strict=True):
            output[0] = np.array(value)

    def L_op(self, inputs: Any, outputs: Any, slopes: Any) -> Any:
        """Only PyMC asks for PyTensor's own derivatives. They come from the same loop as a scan."""
        own = [value.type() for value in inputs]

        def advance(*given: Tensor) -> list[Tensor]:
            return clone_replace(self.body.outputs, dict(zip(self.body.inputs, given, strict=True)))

        paths = pytensor.scan(
            advance,
            [pt.constant(self.rows)],
            own[: self.count],
            own[self.count :],
            return_updates=False,
        )
        pairs = zip(paths if self.count > 1 else [paths], slopes, strict=True)
        known = {path[-1]: slope for path, slope in pairs if hasattr(slope, "dtype")}
        found = pytensor.grad(None, own, known_grads=known, disconnected_inputs="ignore")
        return clone_replace(found, dict(zip(own, inputs, strict=True)))

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        graph = self.body.clone()
        return pytensor.function(
            graph.inputs, graph.outputs, mode="FAST_COMPILE", on_unused_input="ignore"
        )


@jax_funcify.register(Loop)
def _lower(op: Loop, **_: Any) -> Callable[..., Any]:
    graph = op.body.clone()
    pytensor.compile.mode.get_mode("JAX").optimizer.rewrite(graph)
    # Storing the body's intermediate values instead makes third derivatives twice as slow.
    body = jax.checkpoint(jax_funcify(graph), prevent_cse=False)

    def run(*inputs: Any) -> Any:
        outer = inputs[op.count :]

        def advance(carried: tuple[Any, ...], row: Any) -> tuple[tuple[Any, ...], None]:
            return tuple(body(row, *carried, *outer)), None

        last, _ = jax.lax.scan(advance, tuple(inputs[: op.count]), op.rows)
        return last if op.count > 1 else last[0]

    return run
