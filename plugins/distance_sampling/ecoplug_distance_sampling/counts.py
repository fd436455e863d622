"""Observation models of whole numbers: counts, group sizes and rodent sightings."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

import ecoplug as ep
from ecoplug.symbolic import pm, pt

# From here on, three terms of Stirling's series are exact to rounding.
_TABLE = 40


@attrs.frozen(kw_only=True)
class OverdispersedCounts(ep.NegativeBinomialObservation):
    """The negative binomial, with a density that is quick when all counts share one error."""

    def around(self, level: ep.Tensor, error: ep.Tensor, p: ep.Values) -> ep.Tensor:
        def log_density(count: Any, mean: Any, excess: Any) -> ep.Tensor:
            excess = excess.ravel()[0]
            ways = _log_rising(count, excess) - _log_rising(count, 1.0)
            return ways + count * pt.log(mean) - (count + 1 / excess) * pt.log1p(mean * excess)

        return pm.CustomDist.dist(
            self.above_zero(level),
            self.above_zero(error**2),
            logp=log_density,
            random=_draw_counts,
            dtype="int64",
            class_name="OverdispersedCount",
        )


@attrs.frozen
class GroupSizes(ep.ObservationModel):
    """One plus a Poisson number, since a detected group is never empty."""

    discrete: ClassVar = True

    log_extra: Callable[[ep.Values], ep.Tensor]

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        def log_density(size: Any, log_extra: Any) -> ep.Tensor:
            return (size - 1) * log_extra - pt.exp(log_extra) - _log_rising(size - 1, 1.0)

        by_line_year = (self.log_extra(p) + pt.zeros_like(p.effort)).ravel()
        return pm.CustomDist.dist(
            by_line_year[p.line_year_of_detection],
            logp=log_density,
            random=_draw_sizes,
            dtype="int64",
            class_name="GroupSize",
        )

    def impossible(self, values: Any) -> tuple[Any, str]:
        return (values < 1) | (values % 1 > 0), "whole numbers from 1"


@attrs.frozen
class RodentSightings(ep.ObservationModel):
    """How many of a region's surveys saw rodents."""

    discrete: ClassVar = True

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        return pm.Binomial.dist(
            p.rodent_surveys, pt.clip(states.rodent_occurrence, 1e-15, 1 - 1e-15)
        )

    def expected(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        return p.rodent_surveys * states.rodent_occurrence

    def impossible(self, values: Any) -> tuple[Any, str]:
        return (values < 0) | (values % 1 > 0), "whole numbers from 0"


def _log_rising(count: ep.Tensor, step: ep.Tensor) -> ep.Tensor:
    """The log of 1 (1 + step) (1 + 2 step) ..., with ``count`` factors; for a step of 1, count!.

    As a difference of log gamma functions it costs several times as much, and is lost to rounding
    when the step is small.
    """

    def stirling(factors: Any) -> ep.Tensor:
        inverse = step / (1 + factors * step)
        series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
        return (factors + 1 / step - 0.5) * pt.log1p(factors * step) - factors + series

    step = pt.as_tensor(step, dtype="float64")
    earlier = np.tri(_TABLE + 1, _TABLE, -1)
    table = (earlier * pt.log1p(np.arange(_TABLE) * step)).sum(axis=1)
    beyond = pt.switch(count > _TABLE, stirling(count) - stirling(_TABLE), 0.0)
    return table[pt.clip(count, 0, _TABLE)] + beyond


def _draw_counts(mean: Any, excess: Any, rng: Any, size: Any) -> Any:
    return rng.poisson(rng.gamma(1 / excess, mean * excess, size))


def _draw_sizes(log_extra: Any, rng: Any, size: Any) -> Any:
    return 1 + rng.poisson(np.exp(log_extra), size)
