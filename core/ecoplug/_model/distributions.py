"""What the core needs from a PyMC distribution beyond its density and its draws."""

from collections.abc import Callable

import numpy as np

from ecoplug._model.graph import ModelError
from ecoplug._model.quantile_op import quantile
from ecoplug._pieces.random_variables import arguments, family, static_shape
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt

SPELLED_OUT = 12  # the largest matrix that is factorised without LAPACK
_FAR = 38.0  # standard deviations, beyond which a normal tail rounds to 0


def from_standard_normal(name: str, distribution: Tensor, standard: Tensor) -> Tensor:
    """The value of a distribution that corresponds to independent standard normal values."""
    if (known := _QUANTILES.get(family(distribution))) is not None:
        return pt.cast(known(standard, *arguments(distribution)), "float64")
    try:
        if hasattr(distribution.owner.op, "base_rv_op"):  # its inverse has no form in JAX
            raise NotImplementedError
        return pm.icdf(distribution, _below(standard))
    except NotImplementedError:
        raise ModelError(
            f"The noise {name!r} must be a Normal, an MvNormal, a TruncatedNormal, or a "
            "distribution that pm.icdf knows. For any other, state normal noise and transform it "
            "in the step."
        ) from None


def _below(z: Tensor) -> Tensor:
    return pt.erfc(-z / 2**0.5) / 2


def _truncated_normal(z: Tensor, mean: Tensor, sd: Tensor, low: Tensor, high: Tensor) -> Tensor:
    def standardised(end: Tensor, otherwise: float) -> Tensor:
        is_open = pt.isinf(end)
        return pt.where(is_open, otherwise, (pt.where(is_open, 0.0, end) - mean) / sd)

    ends = standardised(low, -_FAR), standardised(high, _FAR)
    return mean + sd * quantile("truncated_normal", z, *ends)


# By PyTensor's name of the family, and with its arguments, which are not always PyMC's.
_QUANTILES: dict[str, Callable[..., Tensor]] = {
    "normal": lambda z, mean, sd: mean + sd * z,
    "lognormal": lambda z, mean, sd: pt.exp(mean + sd * z),
    "logit_normal": lambda z, mean, sd: pt.sigmoid(mean + sd * z),
    "multivariate_normal": lambda z, mean, cov: mean + (_cholesky(cov) * z[..., None, :]).sum(-1),
    "truncated_normal": _truncated_normal,
    "halfnormal": lambda z, low, sd: low + sd * quantile("truncated_normal", z, 0.0, _FAR),
    "gamma": lambda z, shape, scale: scale * quantile("gamma", z, shape),
    "invgamma": lambda z, shape, scale: scale / quantile("gamma", -z, shape),
    "beta": lambda z, a, b: quantile("beta", z, a, b),
    "t": lambda z, nu, mean, scale: mean + scale * quantile("student_t", z, nu),
}


def _cholesky(covariance: Tensor) -> Tensor:
    """A factor that also exists, with its gradient, when some variances are 0."""
    size = static_shape(covariance)[-1]
    identity = np.eye(size)
    off = (covariance * identity).sum(axis=-1) <= 0
    rest = covariance + off[..., None] * identity
    if size > SPELLED_OUT:
        return ~off[..., None] * pt.linalg.cholesky(rest)
    # Spelled out, because a call to LAPACK keeps the code around it from being fused.
    columns = []
    for j in range(size):
        columns.append(rest[..., j] / pt.sqrt(rest[..., j, j, None]) * (np.arange(size) >= j))
        rest = rest - columns[j][..., :, None] * columns[j][..., None, :]
    return ~off[..., None] * pt.stack(columns, axis=-1)
