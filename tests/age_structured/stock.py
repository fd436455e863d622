"""A small made-up stock that uses every table and option."""

import numpy as np
import pandas as pd

YEARS, EARLIER = np.arange(2001, 2013), np.arange(1999, 2013)
WEIGHT, MATURITY = np.array([0.0, 2, 5, 9]), np.array([0, 0.1, 0.7, 1])
RATES = {"Cod": (0.1, 0.3), "Seal": (0.5, 0.6)}


def stock(youngest=0, plus_group=False, **options):
    """An analysis of four ages, with tables of its own that a test may edit."""
    rng, ages = np.random.default_rng(0), youngest + np.arange(4)
    numbers = np.exp(rng.normal([5, 4, 3, 2], 0.5, (12, 4)))
    numbers[[0, 7], 2] = numbers[5] = np.nan
    survey = pd.DataFrame(numbers, columns=[f"age{age}" for age in ages])
    survey[f"age{youngest}_se"] = rng.uniform(0.1, 0.4, 12) * numbers[:, 0]
    series = {
        "observations": survey.assign(year=YEARS),
        "covariates": {"year": EARLIER, "ice": rng.normal(30, 8, 14), "food": rng.normal(size=14)},
        "coverage": {
            "year": YEARS,
            f"{ages[0]}": YEARS % 2,
            f"{ages[1]}-{ages[2]}": YEARS % 3 // 2,
        },
        "predators": {"year": YEARS, "Cod": rng.uniform(5, 20, 12), "Seal": rng.uniform(1, 3, 12)},
        "alternative_prey": {"year": YEARS, "capelin": rng.uniform(1, 9, 12)},
        "consumption": [
            {"predator": name, "rate": usual, "rate_when_scarce": scarce}
            for name, (usual, scarce) in reversed(RATES.items())
        ],
        "ages": {"age": ages, "weight": WEIGHT, "maturity": MATURITY},
    }
    first, second, third, last = map(str, ages)
    usual = {
        "plus_group": plus_group,
        "effects": {first: ["ice", "predation"], f"{second}-{last}": ["ice", "food"]},
        "lag": {"food": 1, "ice": {last: 2}},
        "observation_error": {first: "se", third: "estimated", last: 0.3},
        "leave_out": {second: [2004]},
        "reference_years": [2002, 2006],
        "biomass_ranges": [f"{second}-{third}"],
    }
    data = {name: pd.DataFrame(table) for name, table in series.items()}
    return {"model": "age-structured", "data": data, "options": usual | options}
