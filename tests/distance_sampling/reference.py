"""The model in NumPy and SciPy, from the raw tables of ptarmigan-small. It shares no code.

``v`` holds arrays by parameter name, on their own scales, with time first.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

import ecoplug_distance_sampling

FOLDER = Path(ecoplug_distance_sampling.__file__).parent / "examples" / "ptarmigan-small"
ANALYSIS = FOLDER / "analysis.toml"
TABLES = {path.stem: pd.read_csv(path) for path in FOLDER.glob("*.csv")}
FIRST_YEAR, YEARS, REFERENCE = 2007, 8, 1.7
REGION = TABLES["lines"]["region"].str[1:].astype(int).to_numpy() - 1


def cells(rows, place="line"):
    return rows["year"].to_numpy() - FIRST_YEAR, rows[place].str[1:].astype(int).to_numpy() - 1


def climate():
    """The gradient by line, and the anomalies by year and line."""
    raw = TABLES["climate"].set_index("year").to_numpy()[:, REGION]
    anomalies = raw - raw.mean(axis=0)
    return stats.zscore(raw.mean(axis=0), ddof=1), anomalies / anomalies.std(ddof=1)


def bags():
    """By year and region. The first year comes from a regression on the county's (Appendix A)."""
    local = np.log1p(TABLES["harvest"].set_index("year").to_numpy())
    county = np.log1p(TABLES["county_harvest"].set_index("year").to_numpy())[:, np.arange(9) // 3]
    predictors = np.array([np.column_stack([np.eye(9), year]) for year in county])
    coefficients = np.linalg.lstsq(np.vstack(predictors[1:]), local.ravel())[0]
    return np.expm1(np.vstack([predictors[0] @ coefficients, local]))


def rodents(v):
    if "rodent_median" in v:
        effects = v["rodent_year"][:, None] + v["rodent_place"] + v["rodent_place_year"]
        return special.expit(special.logit(v["rodent_median"]) + effects)

    def term(name):
        return v[f"cycle_{name}"] + v[f"cycle_{name}_place"]

    odds = [term("first"), term("second") + term("carry") * term("first")]
    while len(odds) < YEARS:
        odds.append(term("later") + term("lag1") * odds[-1] + term("lag2") * odds[-2])
    return special.expit(odds)


def log_density(v, *, harvest_factor=1.0, rodent_ceiling=1.0):
    """By year and line."""
    gradient, anomaly = climate()
    fitted, taken = (np.log1p(bags()[:-1, REGION] * factor) for factor in (1, harvest_factor))
    harvest = (taken - fitted.mean()) / fitted.std(ddof=1)
    occurrence = np.minimum(rodents(v), rodent_ceiling)[:, REGION]
    x = [v["initial_log_density"] + v["initial_line"]]
    for t in range(1, YEARS):
        x.append(
            x[-1]
            + v["growth"]
            + v["density_dependence"] * (x[-1] - REFERENCE)
            + v["growth_line"]
            + v["growth_region"][REGION]
            + v["growth_year"][t]
            + v["harvest_effect"] * harvest[t - 1]
            + v["gradient_effect"] * gradient
            + v["climate_effect"] * anomaly[t]
            + v["rodent_effect"] * occurrence[t]
            + v["rodent_lag_effect"] * occurrence[t - 1]
            + v["climate_interaction"] * gradient * anomaly[t]
            + v["rodent_interaction"] * gradient * occurrence[t]
        )
    return np.array(x)


def mean_size(v):
    effects = v["size_year"][:, None] + v["size_line"] + v["size_line_year"]
    effects = effects + (v["size_region"] + v["size_region_year"])[:, REGION]
    return 1 + (v["group_size"] - 1) * np.exp(effects)


def chance(distance, scale, shape=None):
    if shape is None:
        return np.exp(-0.5 * (distance / scale) ** 2)
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-((distance / scale) ** -shape))


def strip_width(scale, shape, truncation):
    return integrate.quad_vec(lambda y: chance(y, scale, shape), 0, truncation, epsrel=1e-12)[0]


def log_likelihoods(v, *, groups, truncation):
    """Of each observed table."""
    seen, visits, sightings = TABLES["detections"], TABLES["line_years"], TABLES["rodents"]
    scale = v["detection_scale"] * np.exp(v["detection_region"][REGION] + v["detection_line"])
    shape, power = v.get("detection_shape"), v["detection_size_effect"]

    own = scale[cells(seen)[1]] * seen["size"].to_numpy() ** power
    distances = chance(seen["distance"].to_numpy(), own, shape)
    distances /= strip_width(own, shape, truncation)

    width = strip_width(scale * mean_size(v) ** power, shape, truncation)
    mean = (np.exp(log_density(v)) * 2 * width / 1000)[cells(visits)] * visits["effort"].to_numpy()
    counts = visits["count"]
    if groups:
        rows = np.zeros(width.shape)
        np.add.at(rows, cells(seen), 1)
        counts = rows[cells(visits)]
    counting = stats.poisson(mean)
    if "overdispersion" in v:
        r = v["overdispersion"] ** -2
        counting = stats.nbinom(r, r / (r + mean))

    occurrence = rodents(v)[cells(sightings, "region")]
    return {
        "distances": np.log(distances).sum(),
        "sizes": stats.poisson.logpmf(seen["size"] - 1, mean_size(v)[cells(seen)] - 1).sum(),
        "counts": counting.logpmf(counts).sum(),
        "rodents": stats.binom.logpmf(sightings["present"], sightings["surveys"], occurrence).sum(),
    }
