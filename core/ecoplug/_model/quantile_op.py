"""The quantiles of ``_numerics.quantiles`` as a PyTensor operation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.jax.dispatch import jax_funcify

from ecoplug._numerics import quantiles
from ecoplug._pieces.values import Tensor

_IN_SCIPY = {
    "gamma": "gamma",
    "beta": "beta",
    "student_t": "t",
    "truncated_normal": "truncnorm",
}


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

    def L_op(self, inputs: Any, outputs: Any, slopes: Any) -> Any:
        """By central differences: only PyMC asks for this, and JAX has the exact ones."""

        def slope(place: int) -> Tensor:
            step = 1e-5 * (
                abs(inputs[place]) + float(place == 0 or self.family == "truncated_normal")
            )
            up, down = (
                self(*(one + sign * step if i == place else one for i, one in enumerate(inputs)))
                for sign in (1, -1)
            )
            return slopes[0] * (up - down) / (2 * step)

        return [slope(place) for place in range(len(inputs))]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        from scipy import stats

        z, *arguments = inputs
        family, tail = getattr(stats, _IN_SCIPY[self.family]), stats.norm.sf(np.abs(z))
        found = np.where(z < 0, family.ppf(tail, *arguments), family.isf(tail, *arguments))
        outputs[0][0] = np.asarray(found, float)


@jax_funcify.register(Quantile)
def _lower(op: Quantile, **_: Any) -> Callable[..., Any]:
    return getattr(quantiles, op.family)
