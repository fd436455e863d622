"""Coordinates that are linear between a parameter's bounds, where a logit would bend a ridge."""

from typing import Self

import attrs
import numpy as np
from scipy.special import expit

from ecoplug._fit.optimise import Function


@attrs.frozen(eq=False)
class SoftClip:
    """At ``places`` a position is the logit of (softplus(x) - softplus(x - width)) / width."""

    places: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, draws: np.ndarray) -> Self:
        """The corners are rounded over about one standard deviation of the draws."""
        return cls(places, 1 / np.maximum(expit(draws[:, places]).std(axis=0), 1e-4))

    def position(self, x: np.ndarray) -> np.ndarray:
        return self._forward(x)[0]

    def undo(self, position: np.ndarray) -> np.ndarray:
        x = position.copy()
        below, above = self.widths * expit([x[self.places], -x[self.places]])
        x[self.places] = below + np.log(np.expm1(-below) / np.expm1(-above))
        return x

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of x. Its gradients are changed in place."""

        def of_x(x: np.ndarray) -> tuple[float, np.ndarray]:
            with np.errstate(all="ignore"):  # a diverging step may overflow
                position, below, above = self._forward(x)
                value, gradient = log_density(position)
                left, right = expit(x[self.places]), expit(self.widths - x[self.places])
                rise = -left * right * np.expm1(-self.widths)
                slopes, bend = rise / below + rise / above, rise / above - rise / below
                gradient[self.places] = gradient[self.places] * slopes + right - left + bend
                return value + np.log(slopes).sum(), gradient

        return of_x

    def _forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        position, own = x.copy(), x[self.places]
        ends = np.array([own, self.widths - own])
        below, above = np.logaddexp(0, ends) - np.logaddexp(0, ends - self.widths)
        position[self.places] = np.log(below / above)
        return position, below, above
