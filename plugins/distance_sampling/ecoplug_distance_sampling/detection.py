"""Detection functions, as observation models of perpendicular distances.

With g the chance of detecting a group at distance y, and w the truncation distance:

    half-normal   g(y) = exp(-(y / scale)^2 / 2)
    hazard-rate   g(y) = 1 - exp(-(y / scale)^-shape)
    strip width   = the integral of g from 0 to w
    density of y  = g(y) / strip width
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

import ecoplug as ep
from ecoplug.symbolic import pm, pt

# Above this hazard, detection is certain to 7 digits, and that many terms of the series suffice.
_MOST_HAZARD, _TERMS = 16.0, 48


@attrs.frozen(kw_only=True)
class Detection(ep.ObservationModel):
    """Distances of detected groups from a line, on which every group is detected.

    log_scale: the name of a value in ``p``, or a function of ``p``.
    index: names a constant that gives each distance's position in ``log_scale``.
    truncation: names the constant beyond which nothing is recorded, if there is one.
    """

    filler: ClassVar[float] = 0.0

    log_scale: str | Callable[[ep.Values], ep.Tensor]
    index: str | None = None
    truncation: str | None = None

    @abstractmethod
    def log_chance(self, distance: ep.Tensor, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        """The log probability of detection at a distance."""

    @abstractmethod
    def strip_width(self, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        """The effective width of the strip on one side of the line."""

    def impossible(self, values: Any) -> tuple[Any, str]:
        return values < 0, "distances from 0"

    def _each_distance(self, p: ep.Values) -> tuple[ep.Tensor, ep.Tensor, ep.Tensor]:
        """The log scale, the log strip width and the truncation distance."""
        log_scale = p[self.log_scale] if isinstance(self.log_scale, str) else self.log_scale(p)
        log_width = pt.log(self.strip_width(log_scale, p))
        if self.index is not None:
            log_scale, log_width = log_scale[p[self.index]], log_width[p[self.index]]
        limit = pt.constant(np.inf, dtype="float64")
        return log_scale, log_width, p[self.truncation] if self.truncation else limit


@attrs.frozen(kw_only=True)
class HalfNormalDetection(Detection):
    """Detection falls with distance like a normal curve."""

    def log_chance(self, distance: ep.Tensor, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        return _half_normal(distance, log_scale)

    def strip_width(self, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        scale = pt.exp(log_scale)
        within = pt.erf(p[self.truncation] / (math.sqrt(2) * scale)) if self.truncation else 1.0
        return math.sqrt(math.pi / 2) * scale * within

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        def log_density(distance: Any, log_scale: Any, log_width: Any, limit: Any) -> ep.Tensor:
            return pt.switch(
                distance <= limit, _half_normal(distance, log_scale) - log_width, -np.inf
            )

        return pm.CustomDist.dist(
            *self._each_distance(p),
            logp=log_density,
            random=_draw_half_normal,
            class_name="HalfNormalDistance",
        )


@attrs.frozen(kw_only=True)
class HazardRateDetection(Detection):
    """Detection has a shoulder near the line, and then falls as a power of distance."""

    parameters: ClassVar = (
        ep.Parameter(
            "detection_shape",
            "How abruptly hazard-rate detection falls beyond its shoulder.",
            support=(1.0, math.inf),
            prior="LogNormal(1, 0.7)",
            plausible=(2, 5),
        ),
    )

    def log_chance(self, distance: ep.Tensor, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        return _hazard_rate(distance, log_scale, p.detection_shape)

    def strip_width(self, log_scale: ep.Tensor, p: ep.Values) -> ep.Tensor:
        order = 1 - 1 / p.detection_shape
        whole = pt.exp(log_scale + pt.gammaln(order))
        if not self.truncation:
            return whole
        # By parts, the integral is an incomplete gamma function. Unlike the library's, its series
        # has the third derivatives that the Laplace approximation needs.
        limit = p[self.truncation]
        log_hazard = p.detection_shape * (log_scale - pt.log(limit))
        log_hazard = pt.minimum(log_hazard, math.log(_MOST_HAZARD))
        powers, hazard = order + np.arange(_TERMS), pt.exp(log_hazard)
        terms = powers * log_hazard[..., None] - hazard[..., None] - pt.gammaln(powers + 1)
        width = -limit * pt.expm1(-hazard) + whole * (1 - pt.exp(terms).sum(axis=-1))
        return pt.switch(log_hazard < math.log(_MOST_HAZARD), width, limit)

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        def log_density(
            distance: Any, log_scale: Any, log_width: Any, limit: Any, shape: Any
        ) -> Any:
            inside = _hazard_rate(distance, log_scale, shape) - log_width
            return pt.switch(distance <= limit, inside, -np.inf)

        return pm.CustomDist.dist(
            *self._each_distance(p),
            p.detection_shape,
            logp=log_density,
            random=_draw_hazard_rate,
            class_name="HazardRateDistance",
        )


def _half_normal(distance: ep.Tensor, log_scale: ep.Tensor) -> ep.Tensor:
    return -0.5 * distance**2 * pt.exp(-2 * log_scale)


def _hazard_rate(distance: ep.Tensor, log_scale: ep.Tensor, shape: ep.Tensor) -> ep.Tensor:
    # The bounds keep derivatives finite on the line itself, and far out in the tail.
    log_hazard = shape * (log_scale - pt.log(pt.maximum(distance, 1e-300)))
    near = pt.log(-pt.expm1(-pt.exp(pt.clip(log_hazard, -30.0, 4.0))))
    return pt.switch(log_hazard < -30, log_hazard, near)


def _draw_half_normal(log_scale: Any, _: Any, limit: Any, rng: Any, size: Any) -> np.ndarray:
    from scipy.special import erf, erfinv

    spread = math.sqrt(2) * np.exp(log_scale)
    share = rng.random(np.shape(spread) if size is None else size)
    return np.minimum(spread * erfinv(share * erf(limit / spread)), limit)


def _draw_hazard_rate(log_scale: Any, _: Any, limit: Any, shape: Any, rng: Any, size: Any) -> Any:
    """By two exact rejection samplers in turn: one suits wide strips, and the other narrow ones."""
    distances = np.full(np.shape(log_scale) if size is None else size, np.nan)
    arguments = [np.broadcast_to(a, distances.shape) for a in (np.exp(log_scale), limit, shape)]
    while (wanted := np.isnan(distances) & np.isfinite(arguments[0] + arguments[2])).any():
        scale, edge, power = (argument[wanted] for argument in arguments)
        with np.errstate(all="ignore"):
            unbounded = scale * rng.random(len(scale)) * rng.gamma(1 - 1 / power) ** (-1 / power)
            placed = edge * rng.random(len(scale))
            seen = rng.exponential(size=len(scale)) < (scale / placed) ** power
        distances[wanted] = np.where(unbounded <= edge, unbounded, np.where(seen, placed, np.nan))
    return distances
