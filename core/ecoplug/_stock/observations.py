"""Observation models that any process can use."""

from typing import Any, ClassVar

import attrs

from ecoplug._pieces.observation import SeriesObservation, Term
from ecoplug._pieces.values import Tensor, Values
from ecoplug.symbolic import pm, pt


@attrs.frozen(kw_only=True)
class NormalObservation(SeriesObservation):
    """Normal around the level. An error of 0 is an exact observation."""

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        return pm.Normal.dist(level, error)


@attrs.frozen(kw_only=True)
class LognormalObservation(SeriesObservation):
    """Lognormal, with the level as its median and the error on the log scale."""

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        return pm.LogNormal.dist(pt.log(self.above_zero(level)), error)

    def impossible(self, values: Any) -> tuple[Any, str]:
        return values <= 0, "positive numbers"


@attrs.frozen(kw_only=True)
class StudentTObservation(SeriesObservation):
    """Student's t around the level, with the error as its scale: tolerant of outliers."""

    degrees_of_freedom: Term = 4.0

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        return pm.StudentT.dist(self.term(self.degrees_of_freedom, p), mu=level, sigma=error)


@attrs.frozen(kw_only=True)
class _CountObservation(SeriesObservation):
    discrete: ClassVar[bool] = True

    def impossible(self, values: Any) -> tuple[Any, str]:
        return (values < 0) | (values % 1 > 0), "whole numbers from 0"


@attrs.frozen(kw_only=True)
class PoissonObservation(_CountObservation):
    """Poisson counts with the level as their mean."""

    uses_sd: ClassVar[bool] = False

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        return pm.Poisson.dist(self.above_zero(level))


@attrs.frozen(kw_only=True)
class NegativeBinomialObservation(_CountObservation):
    """Overdispersed counts, with variance ``level + (error * level) ** 2``."""

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        # As the error nears 0, a larger alpha would drown the density in rounding.
        return pm.NegativeBinomial.dist(mu=self.above_zero(level), alpha=1 / (error**2 + 1e-8))


@attrs.frozen(kw_only=True)
class BernoulliObservation(_CountObservation):
    """Presence (1) or absence (0), with the level as its log odds."""

    uses_sd: ClassVar[bool] = False

    def distribution(self, states: Values, p: Values) -> Tensor:
        return self.around(SeriesObservation.expected(self, states, p), None, p)

    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        return pm.Bernoulli.dist(logit_p=level)

    def expected(self, states: Values, p: Values) -> Tensor:
        return pt.sigmoid(SeriesObservation.expected(self, states, p))

    def impossible(self, values: Any) -> tuple[Any, str]:
        return (values < 0) | (values > 1) | (values % 1 > 0), "0 or 1"
