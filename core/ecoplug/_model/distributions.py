"""What the core needs from a PyMC distribution beyond its density and its draws."""

from ecoplug._model.graph import ModelError, Shape, static_shape
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt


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
    variance = pt.diagonal(covariance, axis1=-2, axis2=-1)
    on = variance > 0
    sd = pt.sqrt(pt.switch(on, variance, 1.0))
    correlation = covariance / sd[..., :, None] / sd[..., None, :]
    factor = pt.linalg.cholesky(pt.switch(pt.eye(static_shape(variance)[-1]), 1.0, correlation))
    return (on * sd)[..., :, None] * factor
