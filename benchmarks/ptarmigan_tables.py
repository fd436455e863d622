"""Simulate the tables of the two ptarmigan examples, from the [truth] of their analysis files.

`python benchmarks/ptarmigan_tables.py` rewrites them. The benchmark takes larger designs from here.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import ecoplug as ep
import ecoplug_distance_sampling

EXAMPLES = Path(ecoplug_distance_sampling.__file__).parent / "examples"
FIRST_YEAR = 2007


def design(regions: int, lines_each: int, years: int, seed: int = 1) -> dict[str, pd.DataFrame]:
    """Tables with the effort, climate and harvest of a survey, and stand-ins for what is seen."""
    rng, steps = np.random.default_rng(seed), FIRST_YEAR + np.arange(years)
    region = np.repeat(np.arange(regions), lines_each)
    names = np.array([f"R{number + 1:02}" for number in range(regions)])
    counties = np.array([f"C{number + 1}" for number in range(-(-regions // 3))])
    county = np.arange(regions) // 3
    lines = pd.DataFrame(
        {
            "line": [f"L{number + 1:03}" for number in range(len(region))],
            "region": names[region],
            "county": counties[county[region]],
        }
    )
    visits = lines[["line"]].assign(effort=rng.uniform(2, 6, len(lines)).round(1))
    visits = visits.merge(pd.DataFrame({"year": steps}), how="cross")[["line", "year", "effort"]]
    visits = visits[rng.random(len(visits)) < 0.9].assign(count=9)
    detections = visits.loc[
        visits.index.repeat(rng.poisson(visits["effort"] / 2)), ["year", "line"]
    ]
    rodents = visits.merge(lines).groupby(["year", "region"]).size().reset_index(name="surveys")

    def wide(values: np.ndarray, columns: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(steps, name="year"), columns).reset_index()

    climate = rng.normal(-6, 2, regions) + rng.normal(0, 2, (years, 1))
    climate += rng.normal(0, 1.2, climate.shape)
    county_bag = rng.normal(9, 0.4, len(counties)) + rng.normal(0, 0.4, (years, len(counties)))
    bag = county_bag[:, county] + rng.normal(-2.5, 0.5, regions) + rng.normal(0, 0.2, climate.shape)
    return {
        "lines": lines,
        "line_years": visits,
        "detections": detections.assign(distance=70.0, size=4),
        "rodents": rodents.assign(present=0),
        "climate": wide(climate.round(1), names),
        "harvest": wide(np.exp(bag).round().astype(int), names).iloc[1:],
        "county_harvest": wide(np.exp(county_bag).round().astype(int), counties),
    }


def write(example: str, tables: dict[str, pd.DataFrame]) -> None:
    folder = EXAMPLES / example
    simulated = ep.simulate(folder / "analysis.toml", data=tables).tables
    tables = tables | {name: simulated[name] for name in ("line_years", "detections", "rodents")}
    tables["detections"] = tables["detections"].round(0).astype({"distance": int})
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    write("ptarmigan-small", design(regions=9, lines_each=4, years=8))
    write("ptarmigan", design(regions=36, lines_each=10, years=11))
