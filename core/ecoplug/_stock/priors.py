"""The priors that users can name. Names and the order of arguments are PyMC's."""

from typing import Any, ClassVar

import attrs

from ecoplug._pieces.parameter import POSITIVE, UNIT
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt


def _positive(_: Any, field: Any, value: Any) -> None:
    if not isinstance(value, str) and not value > 0:
        raise ValueError(f"{field.name} must be above 0, and is {value:g}")


@attrs.frozen
class Normal(Prior):
    """Normal(mu, sigma). For a random effect, either may be the name of a parameter."""

    mu: float | str
    sigma: float | str = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.Normal.dist(self.mu, self.sigma)


@attrs.frozen
class HalfNormal(Prior):
    support: ClassVar[tuple[float, float]] = POSITIVE
    sigma: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.HalfNormal.dist(self.sigma)


@attrs.frozen
class LogNormal(Prior):
    support: ClassVar[tuple[float, float]] = POSITIVE
    mu: float
    sigma: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.LogNormal.dist(self.mu, self.sigma)


@attrs.frozen
class Cauchy(Prior):
    alpha: float
    beta: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.Cauchy.dist(self.alpha, self.beta)


@attrs.frozen
class HalfCauchy(Prior):
    support: ClassVar[tuple[float, float]] = POSITIVE
    beta: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.HalfCauchy.dist(self.beta)


@attrs.frozen
class StudentT(Prior):
    nu: float = attrs.field(validator=_positive)
    mu: float
    sigma: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.StudentT.dist(self.nu, mu=self.mu, sigma=self.sigma)


@attrs.frozen
class Exponential(Prior):
    support: ClassVar[tuple[float, float]] = POSITIVE
    lam: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.Exponential.dist(self.lam)


@attrs.frozen
class Gamma(Prior):
    support: ClassVar[tuple[float, float]] = POSITIVE
    alpha: float = attrs.field(validator=_positive)
    beta: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.Gamma.dist(self.alpha, self.beta)


@attrs.frozen
class InverseGamma(Gamma):
    def distribution(self) -> Tensor:
        return pm.InverseGamma.dist(self.alpha, self.beta)


@attrs.frozen
class Beta(Prior):
    support: ClassVar[tuple[float, float]] = UNIT
    alpha: float = attrs.field(validator=_positive)
    beta: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pm.Beta.dist(self.alpha, self.beta)


@attrs.frozen
class Uniform(Prior):
    lower: float
    upper: float

    def distribution(self) -> Tensor:
        return pm.Uniform.dist(self.lower, self.upper)


@attrs.frozen
class LogUniform(Prior):
    lower: float = attrs.field(validator=_positive)
    upper: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        return pt.exp(pm.Uniform.dist(pt.log(self.lower), pt.log(self.upper)))

    def log_density(self, value: Tensor) -> Tensor:
        return -pt.log(value)


@attrs.frozen
class LKJ(Prior):
    """A correlation matrix with density proportional to its determinant to the power eta - 1."""

    eta: float = attrs.field(validator=_positive)

    def distribution(self) -> Tensor:
        raise TypeError("LKJ describes a whole matrix, which the core builds itself.")
