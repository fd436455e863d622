"""The density of a prior as a curve, cut to its bounds and scaled to enclose an area of 1."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecoplug._analysis.layout import Unknown
from ecoplug._pieces.prior import Prior
from ecoplug._stock.priors import LKJ
from ecoplug.symbolic import pt


class Curve(NamedTuple):
    values: np.ndarray
    density: np.ndarray
    cumulative: np.ndarray

    def quantiles(self, shares: list[float]) -> np.ndarray:
        return np.interp(shares, self.cumulative, self.values)


def prior_curve(unknown: Unknown, centre: float, spread: float) -> Curve:
    """The marginal prior of one unknown, in most detail within some `spread`s of `centre`."""
    low, high = unknown.bounds()
    # Steps that grow geometrically take in both the posterior and a prior's furthest tails.
    parts = [centre + spread * np.sinh(np.linspace(-25, 25, 4001))]
    for bound, inward in ((low, 1), (high, -1)):
        if np.isfinite(bound):
            parts.append(bound + inward * np.geomspace(1e-12, 1, 800) * abs(centre - bound))
    values = np.unique(np.concatenate(parts))
    values = values[(values > low) & (values < high)]
    with np.errstate(all="ignore"):
        if isinstance(prior := unknown.prior, LKJ):
            # Each correlation is a Beta(eta - 1 + size / 2) stretched over (-1, 1).
            log_density = (prior.eta - 2 + unknown.block.shape[0] / 2) * np.log1p(-(values**2))
        else:
            log_density = _log_density(prior)(values)
        density = np.nan_to_num(np.exp(log_density - np.nanmax(log_density)))
    areas = np.append(0, np.cumsum(np.diff(values) * (density[1:] + density[:-1]) / 2))
    return Curve(values, density / areas[-1], areas / areas[-1])


@functools.lru_cache(maxsize=256)
def _log_density(prior: Prior) -> Callable[[np.ndarray], np.ndarray]:
    import pytensor
    from pytensor.compile.mode import Mode

    value = pt.dvector()
    # Compiling would take far longer than these few evaluations.
    return pytensor.function([value], prior.log_density(value), mode=Mode("py", None))
