"""What the core needs from a PyMC distribution beyond its density and its draws."""

import numpy as np

from ecoplug._model.graph import ModelError, Shape, static_shape
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt

SPELLED_OUT = 12  # the largest matrix that is factorised without LAPACK


def family(distribution: Tensor) -> str:
    """PyTensor's name of a distribution, such as "normal"; empty for any other expression."""
    operation = distribution.owner.op if distribution.owner else None
    return str(operation.name) if hasattr(operation, "dist_params") else ""  # type: ignore[union-attr]


def arguments(distribution: Tensor) -> list[Tensor]:
    return list(distribution.owner.op.dist_params(distribution.owner))


def from_standard_normal(name: str, distribution: Tensor, standard: Tensor) -> Tensor:
    """The value of a distribution that corresponds to independent standard normal values."""
    if family(distribution) == "normal":
        mean, sd = arguments(distribution)
        return mean + sd * standard
    if family(distribution) == "multivariate_normal":
        mean, covariance = arguments(distribution)
        return mean + (_cholesky(covariance) * standard[..., None, :]).sum(axis=-1)
    try:
        return pm.icdf(distribution, pt.erfc(-standard / 2**0.5) / 2)
    except NotImplementedError:
        raise ModelError(
            f"The noise {name!r} must be a Normal, an MvNormal, or a distribution that pm.icdf "
            "knows. For any other, state normal noise and transform it in the step."
        ) from None


def resized(distribution: Tensor, shape: Shape) -> Tensor:
    """The distribution with independent draws for every element of ``shape``."""
    if static_shape(distribution) == shape:
        return distribution
    batch = shape[: len(shape) - distribution.owner.op.ndim_supp]
    return pm.distributions.shape_utils.change_dist_size(distribution, batch)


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
