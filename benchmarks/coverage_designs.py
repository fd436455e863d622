"""The designs on which `ml` is tested for honesty, simulated in NumPy and not by ecoplug.

Log abundances follow x[t] = mean + interaction (x[t-1] - mean) + process error, from their
stationary distribution.
"""

from typing import NamedTuple

import numpy as np

AHEAD = 5
_BURN_IN = 50


class Design(NamedTuple):
    """With no ``observation_sd``, the data are Poisson counts."""

    years: int
    interaction: tuple[tuple[float, ...], ...]
    process_sd: float
    observation_sd: float | None
    mean: float = 5.0
    gaps: float = 0.0


DESIGNS = {
    **{
        f"{years} years, SDs {process} and {observation}": Design(
            years, ((0.7,),), process, observation
        )
        for years in (20, 30, 60)
        for process, observation in ((0.3, 0.1), (0.3, 0.3), (0.1, 0.3))
    },
    **{
        f"counts near {mean:,}": Design(30, ((0.7,),), 0.3, None, np.log(mean))
        for mean in (3, 30, 3000)
    },
    "two species with gaps": Design(30, ((0.6, -0.25), (0.3, 0.6)), 0.3, 0.2, gaps=0.15),
}


def simulate(name: str, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The true log abundances (year, species), which run on past the data; and the data."""
    design = DESIGNS[name]
    rng = np.random.default_rng([list(DESIGNS).index(name), number])
    interaction, count = np.array(design.interaction), _BURN_IN + design.years + AHEAD
    states = rng.normal(0, design.process_sd, (count, len(interaction)))
    for year in range(1, count):
        states[year] += interaction @ states[year - 1]
    states = design.mean + states[_BURN_IN:]
    seen = states[: design.years]
    if design.observation_sd is None:
        return states, rng.poisson(np.exp(seen)).astype(float)
    values = np.exp(rng.normal(seen, design.observation_sd))
    values[1:-1][rng.random(values[1:-1].shape) < design.gaps] = np.nan
    return states, values
