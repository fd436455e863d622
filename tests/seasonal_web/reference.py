"""The Bylot Island web written again from the supplement of Hutchison et al. (2020), in SciPy.

It shares no code with the plugin, and integrates biomass itself, not its logarithm.
"""

import numpy as np
from scipy.integrate import solve_ivp

SPECIES = ["brown lemming", "collared lemming", "snow goose", "arctic fox", "snowy owl"]
# Equations 2.1 to 2.3.
GROWTH = {
    "winter": np.array([3.7588, 8.7888, 0.1394, -0.8003, 6.8620]),
    "low": np.array([0.9068, 9.9698, 2.1270, -9.9993, 3.1959]),
    "peak": np.array([0.4576, 9.9690, 16.1250, -9.9982, -3.5495]),
}
# Equations 2.4 to 2.6.
INTERACTION = {
    "winter": np.array(
        [
            [-0.1481, 0, 0, -13.5012, 0],
            [0, -6.8874, 0, -19.9908, 0],
            [0, 0, -0.0437, 0, 0],
            [1.7848, 0.2341, 0, -1.0430, 0],
            [0, 0, 0, 0, -56.6439],
        ]
    ),
    "low": np.array(
        [
            [-0.0006, 0, 0, -29.8506, 0],
            [0, -1.1080, 0, -83.7546, 0],
            [0, 0, -0.0413, -2.6821, 0],
            [0.7939, 2.2275, 0.0713, -278.5454, 0],
            [0, 0, 0, 0, -187.4275],
        ]
    ),
    "peak": np.array(
        [
            [-0.0001, 0, 0, -7.3207, -1.2696],
            [0, -694.9786, 0, -8.4118, -8.1196],
            [0, 0, -0.7034, -0.9229, -0.1563],
            [0.1947, 0.2237, 0.0245, -176.5767, 0],
            [0.1123, 0.7183, 0.0138, 0, -65.6308],
        ]
    ),
}
WINTER_EQUILIBRIUM = np.array([0.544, 0.485, 3.190, 0.272, 0.121])
SUMMER_MONTHS = (6, 7)


def one_month(biomass, growth, interaction):
    return solve_ivp(
        lambda _, now: now * (growth + interaction @ now),
        (0, 1 / 12),
        biomass,
        method="LSODA",
        jac=lambda _, now: np.diag(growth + interaction @ now) + now[:, None] * interaction,
        rtol=1e-9,
        atol=1e-14,
    ).y[:, -1]


def trajectory(summers, start=WINTER_EQUILIBRIUM, growth=GROWTH, interaction=INTERACTION):
    """Biomass at the end of each month, from `start` at the end of the first January."""
    seasons = [
        summer if month in SUMMER_MONTHS else "winter"
        for summer in summers
        for month in range(1, 13)
    ]
    biomass = [np.asarray(start, float)]
    for season in seasons[1:]:
        biomass.append(one_month(biomass[-1], growth[season], interaction[season]))
    return np.array(biomass)
