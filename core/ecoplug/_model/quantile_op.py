"""The quantiles of ``_numerics.quantiles`` as a PyTensor operation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.jax.dispatch import jax_funcify

from ecoplug._numerics import quantiles
from ecoplug._numerics.jax_runtime import jax
from ecoplug._pieces.values import Tensor

_IN_SCIPY = {
    "gamma": "gamma",
    "beta": "beta",
    "student_t": "t",
    "truncated_normal": "truncnorm",
    "poisson": "poisson",
    "binomial": "binom",
    "negative_binomial": "nbinom",
}
_WHOLE = ("poisson", "binomial", "negative_binomial")


def quantile(family: str, standard: Tensor, *arguments: Tensor) -> Tensor:
    given = (pt.cast(pt.as_tensor_variable(one), "float64") for one in (standard, *arguments))
    return Quantile(family)(*pt.broadcast_arrays(*given))


class Quantile(Op):
    __props__ = ("family",)

    def __init__(self, family: str) -> None:
        self.family = family

    @property
    def identity(self) -> str:
        return self.family

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [inputs[0].type()])

    def infer_shape(self, *arguments: Any) -> Any:
        return arguments[-1][:1]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        from scipy import stats

        z, *arguments = inputs
        family, tail = getattr(stats, _IN_SCIPY[self.family]), stats.norm.sf(np.abs(z))
        found = np.where(z < 0, family.ppf(tail, *arguments), family.isf(tail, *arguments))
        outputs[0][0] = np.asarray(found, float)


@jax_funcify.register(Quantile)
def _lower(op: Quantile, **_: Any) -> Callable[..., Any]:
    function = getattr(quantiles, op.family)
    if op.family in _WHOLE:
        return lambda *given: function(*jax.lax.stop_gradient(given))
    return function
