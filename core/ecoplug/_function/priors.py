"""What a prior says of its parameter: its support, and a plausible range."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ecoplug._analysis.priors import is_joint, names_in
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.parameter import REAL, Parameter
from ecoplug._pieces.prior import Prior
from ecoplug._stock.priors import LKJ, LogUniform
from ecoplug.symbolic import pm

_DRAWS = 4000


def inferred(
    name: str,
    prior: Prior | float,
    dims: tuple[str, ...],
    help: str,
    plausible: tuple[float, float] | None,
    *,
    random: bool,
) -> Parameter:
    if isinstance(prior, LKJ):
        return Parameter(name, help, dims=dims, support="correlation", prior=prior)
    support = REAL if isinstance(prior, float) else prior.bounds
    if plausible is None and not random and not isinstance(prior, float):
        plausible = central_range(prior, 0.5)
    return Parameter(
        name, help, dims=dims, support=support, prior=prior, plausible=plausible, random=random
    )


@lru_cache(maxsize=1024)
def central_range(prior: Prior, share: float) -> tuple[Any, Any] | None:
    """Roughly, where the middle ``share`` of a prior lies; None if that cannot be known."""
    levels, (low, high) = [(1 - share) / 2, (1 + share) / 2], prior.bounds
    if isinstance(prior, LogUniform):
        return tuple(low * (high / low) ** level for level in levels)
    if names_in(prior):
        return None
    distribution = prior.distribution()
    shape = (_DRAWS, *rv.static_shape(distribution))
    try:
        draws = _drawn(rv.resized(distribution, shape))
    except NotImplementedError:  # an improper prior
        return None
    draws = np.where((draws > low) & (draws < high), draws, math.nan)
    if np.isfinite(draws).sum(axis=0).min() < 40:
        return None
    ends = np.nanquantile(draws, levels, axis=0)
    return tuple(ends) if is_joint(prior) or ends.ndim > 1 else tuple(ends.tolist())


def _drawn(distribution: rv.Tensor) -> np.ndarray:
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        return pm.draw(distribution, random_seed=0, mode=pytensor.Mode("py", None))
