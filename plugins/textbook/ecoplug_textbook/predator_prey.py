"""A predator and its prey, in continuous time."""

from typing import Annotated

import ecoplug as ep
from ecoplug.symbolic import pm, pt

Prey = Annotated[str, "The name of the prey's series."]
Predator = Annotated[str, "The name of the predator's series."]


@ep.model(
    citation="Volterra (1926). Nature 118: 558-560. Priors: Carpenter (2018), Stan case study."
)
def lotka_volterra(
    m: ep.ModelBuilder, prey: Prey = "prey", predator: Predator = "predator"
) -> None:
    """Cycles of prey H and predators P, with no process error. Priors suit sizes from 1 to 100.

    dH/dt = (alpha - beta P) H        dP/dt = (delta H - gamma) P
    """
    m.dimension("species", [prey, predator])
    alpha = m.parameter("alpha", "Normal(1, 0.5, lower=0)", help="The prey's rate of increase.")
    beta = m.parameter("beta", "Normal(0.05, 0.05, lower=0)", help="Prey lost to each predator.")
    gamma = m.parameter("gamma", "Normal(1, 0.5, lower=0)", help="The predator's death rate.")
    delta = m.parameter("delta", "Normal(0.05, 0.05, lower=0)", help="Its gain from each prey.")
    first = m.parameter("first_abundance", "LogNormal(2.302585, 1)", dims="species")
    sd = m.parameter("observation_sd", "LogNormal(-1, 1)", dims="species")

    def growth(log: ep.Tensor) -> ep.Tensor:  # in logarithms, so that no size can fall below 0
        return pt.stack([alpha - beta * pt.exp(log[1]), delta * pt.exp(log[0]) - gamma])

    size = m.state("abundance", start=first, dims="species")
    m.step(size, pt.exp(ep.integrate(growth, pt.log(size), duration=m.interval, substeps=10)))
    m.observe("observations", pm.LogNormal.dist(pt.log(size), sd), dims="species")
