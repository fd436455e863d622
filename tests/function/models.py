"""The manual's function, in a file of its own."""

import ecoplug as ep
from ecoplug.symbolic import pm, pt


@ep.model
def ricker(m):
    """Counts of a population that can overshoot its capacity."""
    growth = m.parameter("growth", "LogNormal(-0.5, 0.7)")
    capacity = m.parameter("capacity", "LogNormal(5, 1.5)")
    process_sd = m.parameter("process_sd", "HalfNormal(0.5)")

    size = m.state("abundance", start=pm.LogNormal.dist(5, 1.5))
    m.step(size, pm.LogNormal.dist(pt.log(size) + growth * (1 - size / capacity), process_sd))

    m.observe("counts", pm.Poisson.dist(size))
    m.report(largest_yield=growth * capacity / 4)
