"""Six kinds of density dependence. They take one table, and differ only in their growth."""

import math
from functools import partial
from typing import Annotated, Any

import ecoplug as ep
from ecoplug.symbolic import pm, pt

# One series hardly tells the two errors apart. So their prior keeps each from 0, and nuts takes
# short steps.
_ERROR = "LogNormal(-1.8, 0.6)"
_model: Any = partial(ep.model, fit_defaults={"nuts": {"target_accept": 0.95}})


def _abundance(m: ep.ModelBuilder) -> ep.Tensor:
    """A population that is surveyed with lognormal error."""
    start = pm.LogNormal.dist(math.log(m.typical("observations")), 2)
    size = m.state("abundance", start=start, help="The true size of the population.")
    sd = m.parameter("observation_sd", _ERROR, help="Survey error, on the log scale.")
    m.observe("observations", pm.LogNormal.dist(pt.log(size), sd), help="Counts, or an index.")
    return size


def _grow(m: ep.ModelBuilder, size: ep.Tensor, log_change: ep.Tensor) -> None:
    sd = m.parameter("process_sd", _ERROR, help="Process error, on the log scale.")
    m.step(size, pm.LogNormal.dist(pt.log(size) + log_change, sd))


def _growth_and_capacity(m: ep.ModelBuilder) -> tuple[ep.Tensor, ep.Tensor]:
    around = math.log(m.typical("observations"))
    return (
        m.parameter("growth", "LogNormal(-0.7, 0.8)", help="The rate of increase, r."),
        m.parameter("capacity", f"LogNormal({around:.3f}, 1)", help="The carrying capacity, K."),
    )


@_model(citation="Dennis, Munholland and Scott (1991). Ecological Monographs 61: 115-143.")
def random_walk(m: ep.ModelBuilder) -> None:
    """A random walk with drift: growth does not depend on density.

    log N' = log N + drift + error
    """
    drift = m.parameter("drift", "Normal(0, 0.1)", help="The mean change of log N in a step.")
    _grow(m, _abundance(m), drift)
    m.report(growth_factor=pt.exp(drift))


@_model(citation="Ricker (1954). Journal of the Fisheries Research Board of Canada 11: 559-623.")
def ricker(m: ep.ModelBuilder) -> None:
    """Growth falls in line with density, so the population can overshoot its capacity.

    log N' = log N + r (1 - N / K) + error
    """
    growth, capacity = _growth_and_capacity(m)
    size = _abundance(m)
    _grow(m, size, growth * (1 - size / capacity))


@_model(citation="Beverton and Holt (1957). On the Dynamics of Exploited Fish Populations.")
def beverton_holt(m: ep.ModelBuilder) -> None:
    """Next year's population levels off as this year's grows, and never overshoots.

    log N' = log N + r - log(1 + (exp(r) - 1) N / K) + error
    """
    growth, capacity = _growth_and_capacity(m)
    size = _abundance(m)
    _grow(m, size, growth - pt.log1p(pt.expm1(growth) * size / capacity))


@_model(citation="Gilpin and Ayala (1973). PNAS 70: 3590-3593.")
def theta_logistic(m: ep.ModelBuilder) -> None:
    """Crowding sets in early (theta below 1), or only near the capacity (theta above 1).

    log N' = log N + r (1 - (N / K)^theta) + error
    """
    growth, capacity = _growth_and_capacity(m)
    theta = m.parameter("theta", "LogNormal(0, 0.7)", help="The shape of density dependence.")
    size = _abundance(m)
    _grow(m, size, growth * (1 - (size / capacity) ** theta))


@_model(citation="Lewis and Kareiva (1993). Theoretical Population Biology 43: 141-158.")
def allee(m: ep.ModelBuilder) -> None:
    """An Allee effect: growth is poor when the population is small, as well as when it is large.

    log N' = log N + r (1 - N / K) (N / K - a) + error

    Below the threshold a K the population declines. If a is below 0 it only grows slowly there.
    """
    growth, capacity = _growth_and_capacity(m)
    share = m.parameter("threshold_share", "Normal(0, 0.2)", help="a, the threshold over K.")
    size = _abundance(m)
    _grow(m, size, growth * (1 - size / capacity) * (size / capacity - share))
    m.report(threshold=share * capacity)


@_model(citation="Turchin (1990). Nature 344: 660-663.")
def delayed_density(
    m: ep.ModelBuilder, delay: Annotated[int, "Steps by which the delayed effect lags."] = 1
) -> None:
    """Growth answers to an earlier density as well, which can make the population cycle.

    log N' = log N + r (1 - ((1 - w) N + w N[delay steps before]) / K) + error
    """
    growth, capacity = _growth_and_capacity(m)
    weight = m.parameter("delayed_share", "Beta(1, 1)", help="w, the delayed share of crowding.")
    size = _abundance(m)
    crowding = (1 - weight) * size + weight * m.lag(size, delay)
    _grow(m, size, growth * (1 - crowding / capacity))
