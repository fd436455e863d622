"""The density of the values that are present, where a joint observation lacks some of its own.

The last axis of ``values`` runs over the members of one joint observation, such as a site's visits.
Each function gives 0 where none is present, and has a finite gradient whatever fills the gaps.
"""

import math
from collections.abc import Callable

import numpy as np

from ecoplug._model.distributions import SPELLED_OUT
from ecoplug._pieces.random_variables import arguments, family, static_shape
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pt


def marginal_log_density(distribution: Tensor, values: Tensor, present: Tensor) -> Tensor | None:
    """With the missing values summed or integrated out; None if that has no closed form."""
    if (known := _FAMILIES.get(family(distribution))) is not None:
        return known(values, present, *arguments(distribution))
    operation = distribution.owner.op if distribution.owner else None
    if type(operation).__name__.endswith("MixtureRV") and getattr(operation, "ndim_supp", 0) == 1:
        return _mixture(values, present, *distribution.owner.inputs[1:])
    return None


def unrecorded(distribution: Tensor, values: Tensor, present: Tensor) -> Tensor | None:
    """For counts that share out a total: what is left for the gaps, or NaN if none is expected."""
    if family(distribution) not in ("multinomial", "dirichlet_multinomial"):
        return None
    total, weights = arguments(distribution)
    left = _lumped_values(values, present, total)[..., -1]
    return pt.switch(_lumped(weights, present)[..., -1] > 0, left, np.nan)


def _normal(values: Tensor, present: Tensor, mean: Tensor, covariance: Tensor) -> Tensor:
    distance, log_determinant = _mahalanobis(values - mean, present, covariance)
    return -(distance + log_determinant + present.sum(-1) * math.log(2 * math.pi)) / 2


def _student(values: Tensor, present: Tensor, nu: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
    distance, log_determinant = _mahalanobis(values - mean, present, scale)
    nu, count = nu.astype("float64"), present.sum(-1)
    constant = pt.gammaln((nu + count) / 2) - pt.gammaln(nu / 2) - count * pt.log(nu * math.pi) / 2
    return constant - log_determinant / 2 - (nu + count) / 2 * pt.log1p(distance / nu)


def _mahalanobis(errors: Tensor, present: Tensor, covariance: Tensor) -> tuple[Tensor, Tensor]:
    """The squared distance and the log determinant. A gap becomes an independent error of 0."""
    size = static_shape(present)[-1]
    errors = pt.switch(present, errors, 0.0)
    rest = pt.switch(present[..., :, None] & present[..., None, :], covariance, np.eye(size))
    if size > SPELLED_OUT:
        factor = pt.linalg.cholesky(rest)
        standard = pt.linalg.solve_triangular(factor, errors, lower=True, b_ndim=1)
        return (standard**2).sum(-1), 2 * pt.log((factor * np.eye(size)).sum(-1)).sum(-1)
    distance = log_determinant = 0.0
    for j in range(size):  # condition on each value in turn
        variance, error = rest[..., j, j], errors[..., j]
        distance, log_determinant = (
            distance + error**2 / variance,
            log_determinant + pt.log(variance),
        )
        gain = rest[..., j] / variance[..., None]
        errors = errors - gain * error[..., None]
        rest = rest - gain[..., :, None] * rest[..., None, j, :]
    return distance, log_determinant


def _multinomial(values: Tensor, present: Tensor, total: Tensor, shares: Tensor) -> Tensor:
    counts, lumped = _lumped_values(values, present, total), _lumped(shares, present)
    density = _log_ways(counts) + (counts * pt.log(pt.switch(counts > 0, lumped, 1.0))).sum(-1)
    valid = (counts >= 0).all(-1) & (shares >= 0).all(-1) & (pt.abs(shares.sum(-1) - 1) < 1e-5)
    return pt.switch(valid, density, -np.inf)


def _dirichlet_multinomial(values: Tensor, present: Tensor, total: Tensor, alpha: Tensor) -> Tensor:
    counts, lumped = _lumped_values(values, present, total), _lumped(alpha, present)
    used, whole = pt.switch(counts > 0, lumped, 1.0), lumped.sum(-1)
    density = (pt.gammaln(counts + used) - pt.gammaln(used)).sum(-1)
    density += _log_ways(counts) + pt.gammaln(whole) - pt.gammaln(whole + counts.sum(-1))
    return pt.switch((counts >= 0).all(-1) & (alpha > 0).all(-1), density, -np.inf)


def _dirichlet(values: Tensor, present: Tensor, alpha: Tensor) -> Tensor:
    shares, lumped = _lumped_values(values, present, 1.0), _lumped(alpha, present)
    used = lumped > 0
    terms = (lumped - 1) * pt.log(pt.switch(used, shares, 1.0))
    terms -= pt.gammaln(pt.switch(used, lumped, 1.0))
    valid = (alpha > 0).all(-1) & (shares > -1e-5).all(-1)
    valid &= used[..., -1] | (shares[..., -1] < 1e-5)
    return pt.switch(valid, terms.sum(-1) + pt.gammaln(lumped.sum(-1)), -np.inf)


def _mixture(values: Tensor, present: Tensor, weights: Tensor, *parts: Tensor) -> Tensor | None:
    stacked = len(parts) == 1  # one distribution, with the components along an axis
    if stacked:
        values, present = values[..., None, :], present[..., None, :]
    densities = [marginal_log_density(part, values, present) for part in parts]
    if any(density is None for density in densities):
        return None
    each = densities[0] if stacked else pt.stack(densities, axis=-1)
    return pt.logsumexp(pt.log(weights) + each, axis=-1)


def _lumped(weights: Tensor, present: Tensor) -> Tensor:
    """The missing categories are merged into one more, which comes last."""
    weights = weights.astype("float64")
    missing = pt.switch(present, 0.0, weights).sum(-1, keepdims=True)
    return pt.concatenate([pt.switch(present, weights, 0.0), missing], axis=-1)


def _lumped_values(values: Tensor, present: Tensor, total: Tensor) -> Tensor:
    seen = pt.switch(present, values, 0.0)
    return pt.concatenate([seen, (total - seen.sum(-1))[..., None]], axis=-1)


def _log_ways(counts: Tensor) -> Tensor:
    return pt.gammaln(counts.sum(-1) + 1) - pt.gammaln(pt.maximum(counts, 0) + 1).sum(-1)


_FAMILIES: dict[str, Callable[..., Tensor]] = {
    "multivariate_normal": _normal,
    "multivariate_studentt": _student,
    "multinomial": _multinomial,
    "dirichlet_multinomial": _dirichlet_multinomial,
    "dirichlet": _dirichlet,
}
