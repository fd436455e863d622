"""Straightening the funnel between random effects and their standard deviation."""

from typing import Self

import attrs
import numpy as np
from scipy.special import expit

from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.sparse_cholesky import Factor

_PROBES = 10
_STEP = 1e-3


@attrs.frozen(eq=False, kw_only=True)
class PartialCentring:
    """Coordinates x for positions that hold log standard deviations and standardised effects:

        standard deviation = unit * softplus(x)
        standardised effect = x * (typical leverage / leverage) ** share

    The first is linear away from 0, where a logarithm would rise steeply. In the second, a share
    of 0 suits an effect that the data say nothing of, and 1 an effect that they pin down. The
    leverage is how much a standardised effect moves the data. It is proportional to the standard
    deviation, and may follow other parameters, as a site's follows the density dependence.

    sds, effects: places in a position. ``owners`` gives each effect's place in ``sds``.
    levers: for each of ``sds``, the slopes of log leverage on the parameters, which come first.
    """

    sds: np.ndarray
    log_units: np.ndarray
    levers: np.ndarray
    log_typical: np.ndarray
    effects: np.ndarray
    owners: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(
        cls, log_density: Function, spreads: np.ndarray, free: int, draws: np.ndarray, rough: Factor
    ) -> Self:
        """From a few draws of the position, and the factor of a rough Hessian.

        ``spreads`` holds the place of each standardised effect's standard deviation, and else -1.
        ``free`` is the number of parameters.
        """
        effects = np.flatnonzero(spreads >= 0)
        sds, owners = np.unique(spreads[effects], return_inverse=True)
        logs, variances = draws[:, sds], rough.variances()[np.argsort(rough.order)]
        doubts = np.maximum(variances[sds], logs.var(axis=0))
        # The best share is the part of its prior variance that the data remove from an effect. But
        # centring makes a neck near 0, so it is held back where the standard deviation is in doubt.
        left = np.minimum(variances[effects], 1)
        removed = (1 - left) * np.exp(-8 * doubts[owners])
        log_means = np.log(np.exp(logs).mean(axis=0))

        # Where all else follows, on average, when one parameter moves and the others do not.
        units = np.eye(free, len(spreads))
        covariances = np.reshape([rough.solve(unit) for unit in units], units.shape)
        paths = np.linalg.solve(covariances[:, :free], covariances)
        levers = np.zeros((len(sds), free))
        for row, sd in enumerate(sds):
            levers[row] = _levers(log_density, draws, (spreads == sd) * np.sqrt(variances), paths)
        levers[:, sds] = np.eye(len(sds))
        typical = draws[:, :free].mean(axis=0)
        typical[sds] = log_means
        return cls(
            sds=sds,
            log_units=log_means + np.log(np.minimum(doubts, 0.25)) / 2,
            levers=levers,
            log_typical=levers @ typical,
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
        x[self.effects] *= np.exp(-self._log_slopes(position))
        return x

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of x. Its gradients are changed in place."""
        sds, effects, free = self.sds, self.effects, self.levers.shape[1]

        def of_x(x: np.ndarray) -> tuple[float, np.ndarray]:
            with np.errstate(all="ignore"):  # a diverging step may overflow
                position, soft, log_slopes, slopes = self._forward(x)
                value, gradient = log_density(position)
                by_effects, rise = gradient[effects], expit(x[sds])
                pulls = self.shares * (by_effects * position[effects] + 1)
                gradient[:free] -= np.bincount(self.owners, pulls, len(sds)) @ self.levers
                gradient[sds] = (gradient[sds] - 1) * rise / soft + 1 - rise
                gradient[effects] = by_effects * slopes
                return value + log_slopes.sum() + np.log(rise / soft).sum(), gradient

        return of_x

    def _forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        position, soft = x.copy(), np.logaddexp(0, x[self.sds])
        position[self.sds] = self.log_units + np.log(soft)
        slopes = np.exp(log_slopes := self._log_slopes(position))
        position[self.effects] *= slopes
        return position, soft, log_slopes, slopes

    def _log_slopes(self, position: np.ndarray) -> np.ndarray:
        log_leverage = self.levers @ position[: self.levers.shape[1]]
        return self.shares * (self.log_typical - log_leverage)[self.owners]


def _levers(
    log_density: Function, draws: np.ndarray, sizes: np.ndarray, paths: np.ndarray
) -> np.ndarray:
    """Half the slope, along each path, of the log of the data's curvature in one set of effects.

    Each draw is probed in a random direction with these ``sizes``. Slopes within noise become 0.
    """
    rng, curvatures, slopes = np.random.default_rng(0), [], []
    for at in draws[:: max(len(draws) // _PROBES, 1)]:
        probe = sizes * rng.choice([-1.0, 1.0], len(sizes))
        before, here, after = (log_density(at + step * probe)[1] for step in (-_STEP, 0, _STEP))
        curvatures.append((before - after) @ probe / (2 * _STEP) - probe @ probe)
        slopes.append(paths @ (2 * here - before - after) / _STEP**2)
    mean, error = np.mean(slopes, axis=0), np.std(slopes, axis=0) / np.sqrt(len(slopes))
    if not np.mean(curvatures) > np.std(curvatures):
        return np.zeros(len(paths))
    return np.where(np.abs(mean) > 4 * error, mean, 0) / (2 * np.mean(curvatures))
