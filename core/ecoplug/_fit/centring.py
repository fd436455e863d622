"""Straightening the funnel between random effects and their standard deviation."""

from typing import Self

import attrs
import numpy as np
from scipy.special import expit

from ecoplug._fit.optimise import Function


@attrs.frozen(eq=False, kw_only=True)
class Centring:
    """Coordinates x for positions that hold log standard deviations and standardised effects:

        standard deviation = unit * softplus(x)
        standardised effect = x * (typical standard deviation / standard deviation) ** share

    The first is linear away from 0, where a logarithm would rise steeply. In the second, a share
    of 0 suits an effect that the data say nothing of, and 1 an effect that they pin down.

    sds, effects: places in a position. ``owners`` gives each effect's place in ``sds``.
    """

    sds: np.ndarray
    log_units: np.ndarray
    log_typical: np.ndarray
    effects: np.ndarray
    owners: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, spreads: np.ndarray, draws: np.ndarray, variances: np.ndarray) -> Self:
        """From rough draws of the position, and the variances of a normal approximation.

        ``spreads`` holds the place of each standardised effect's standard deviation, and else -1.
        """
        effects = np.flatnonzero(spreads >= 0)
        sds, owners = np.unique(spreads[effects], return_inverse=True)
        logs = draws[:, sds]
        doubts = np.maximum(variances[sds], logs.var(axis=0))
        # The best share is the part of its prior variance that the data remove from an effect. But
        # centring makes a neck near 0, so it is held back where the standard deviation is in doubt.
        left = np.minimum(variances[effects], 1)
        removed = (1 - left) * np.exp(-8 * doubts[owners])
        log_typical = np.log(np.exp(logs).mean(axis=0))
        return cls(
            sds=sds,
            log_units=log_typical + np.log(np.minimum(doubts, 0.25)) / 2,
            log_typical=log_typical,
            effects=effects,
            owners=owners,
            shares=removed / (left + removed),
        )

    def position(self, x: np.ndarray) -> np.ndarray:
        return self._forward(x)[0]

    def undo(self, position: np.ndarray) -> np.ndarray:
        x, logs = position.copy(), position[self.sds]
        soft = np.exp(logs - self.log_units)
        x[self.sds] = soft + np.log(-np.expm1(-soft))
        x[self.effects] *= np.exp(-self._log_slopes(logs))
        return x

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of x. Its gradients are changed in place."""
        sds, effects = self.sds, self.effects

        def of_x(x: np.ndarray) -> tuple[float, np.ndarray]:
            with np.errstate(all="ignore"):  # a diverging step may overflow
                position, soft, log_slopes, slopes = self._forward(x)
                value, gradient = log_density(position)
                by_effects, rise = gradient[effects], expit(x[sds])
                pulls = self.shares * (by_effects * position[effects] + 1)
                by_logs = gradient[sds] - np.bincount(self.owners, pulls, len(sds))
                gradient[sds] = (by_logs - 1) * rise / soft + 1 - rise
                gradient[effects] = by_effects * slopes
                return value + log_slopes.sum() + np.log(rise / soft).sum(), gradient

        return of_x

    def _forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        position, soft = x.copy(), np.logaddexp(0, x[self.sds])
        position[self.sds] = logs = self.log_units + np.log(soft)
        slopes = np.exp(log_slopes := self._log_slopes(logs))
        position[self.effects] *= slopes
        return position, soft, log_slopes, slopes

    def _log_slopes(self, logs: np.ndarray) -> np.ndarray:
        return self.shares * (self.log_typical - logs)[self.owners]
