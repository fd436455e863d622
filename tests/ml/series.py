"""One Gompertz series, and its likelihood by NumPy alone."""

import numpy as np
import pandas as pd
from scipy import optimize, stats


def states(seed, years=30, mean=5.0, process_sd=0.3):
    rng, x = np.random.default_rng(seed), np.zeros(years + 20)
    for year in range(1, len(x)):
        x[year] = 0.7 * x[year - 1] + rng.normal(0, process_sd)
    return mean + x[20:], rng


def analysis(values, **sections):
    table = pd.DataFrame({"year": 1990 + np.arange(len(values)), "hare": values})
    fit = {"method": "ml", **sections.pop("fit", {})}
    return {"model": "gompertz", "data": {"observations": table}, "fit": fit, **sections}


def noisy(seed):
    x, rng = states(seed)
    return np.exp(rng.normal(x, 0.3))


def counts(seed, mean, process_sd=0.3):
    x, rng = states(seed, mean=np.log(mean), process_sd=process_sd)
    return rng.poisson(np.exp(x))


def standardised(values):
    return stats.zscore(np.log(values), ddof=1)


def log_likelihood(y, intercept, interaction, process_sd, observation_sd):
    """By the Kalman filter. The parameters may be arrays."""
    mean, variance, total = 0.0, 9.0, 0.0
    for value in y:
        spread = variance + observation_sd**2
        total = total - (np.log(2 * np.pi * spread) + (value - mean) ** 2 / spread) / 2
        mean = intercept + interaction * (mean + variance / spread * (value - mean))
        variance = interaction**2 * variance * observation_sd**2 / spread + process_sd**2
    return total


def highest(y, whole=lambda free: free, size=4):
    """The best of many searches over ``size`` numbers, of which ``whole`` makes parameters."""
    starts = np.random.default_rng(0).uniform(-1, 1, (25, size))
    with np.errstate(all="ignore"):
        found = [optimize.minimize(lambda x: -log_likelihood(y, *whole(x)), x) for x in starts]
    return -np.nanmin([one.fun for one in found])


def grid_log_likelihood(log_density, intercept, interaction, process_sd, first):
    """By a filter on a grid of states. ``log_density(grid)`` gives (time, grid)."""
    grid, width = np.linspace(first.mean() - 5, first.mean() + 5, 1500, retstep=True)
    step = stats.norm.pdf(grid[:, None], intercept + interaction * grid, process_sd) * width
    mass, total = first.pdf(grid) * width, 0.0
    for density in np.exp(log_density(grid)):
        total += np.log(mass @ density)
        mass = step @ (mass * density) / (mass @ density)
    return total
