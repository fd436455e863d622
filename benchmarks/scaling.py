"""How fits grow: `python benchmarks/scaling.py [years] [series] [web-years] [taxa] [fifty]`.

Each size is simulated, and fitted by the command with `ml` and an empty compile cache.

years      gompertz, 5 series of 40 and 400 years
series     gompertz, 5 and 50 series of 40 years, each affected by the one before
web-years  ecostate, a chain of 4 taxa for 30 and 300 years
taxa       ecostate, 4 and 40 taxa for 30 years, of which 3 have process error
fifty      ecostate, Rpath's eastern Bering Sea with 30 years of surveys of every living group
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import command, run_parts

import ecoplug as ep
from ecoplug_ecostate.rpath import balance


def simulate_and_fit(label: str, folder: Path, analysis: Any, **changes: Any) -> None:
    ep.simulate(analysis, out=folder / label, **changes)
    file = folder / label / "analysis.toml"
    summary = command(label, "fit", file, out=folder / f"{label} fit", cache=folder / "cache")
    print(f"  {summary['n_parameters']} parameters", flush=True)


def surveys(years: int, names: list[str]) -> pd.DataFrame:
    values = np.random.default_rng(0).lognormal(0, 0.5, (years, len(names)))
    return pd.DataFrame(values, columns=names).assign(year=1701 + np.arange(years))


def gompertz(folder: Path, years: int, count: int) -> None:
    names = [f"s{i}" for i in range(count)]
    links = {name: [before] for before, name in pairwise(names)}
    analysis = {
        "model": "gompertz",
        "data": {"observations": surveys(years, names)},
        "options": {"interactions": links, "observation_error": 0.2},
        "fit": {"method": "ml"},
    }
    simulate_and_fit(f"gompertz, {count} series, {years} years", folder, analysis)


def web(folder: Path, years: int, count: int) -> None:
    """Chains of a producer and three consumers, whose top predators share their prey."""
    names, level = [f"t{i}" for i in range(count)], np.arange(count) % 4
    production = np.array([8.0, 2.0, 0.8, 0.3])[level]
    taxa = {"taxon": names, "production": production, "biomass": 4.0 ** (3 - level)}
    taxa["consumption"] = np.where(level > 0, 4 * production, np.nan)
    diet = np.eye(count, k=1) * (level > 0)
    diet[:, level == 3] = (diet[:, level == 3] + np.roll(diet[:, level == 3], 1, axis=1)) / 2
    analysis = {
        "model": "ecostate",
        "data": {
            "taxa": pd.DataFrame(taxa),
            "diet": pd.DataFrame(diet, pd.Index(names, name="prey"), names).loc[:, level > 0],
            "biomass": surveys(years, names),
        },
        "options": {"process_error": names[1:4]},
        "truth": {"process_sd": 0.2},
        "fit": {"method": "ml"},
    }
    simulate_and_fit(f"ecostate, {count} taxa, {years} years", folder, analysis)


def fifty(folder: Path) -> None:
    ep.data("rpath_bering", out=folder / "rpath")
    files = [folder / "rpath" / f"Ecosense_EBS_{name}.csv" for name in ("base", "diet")]
    balance(*files, out=folder / "web")
    taxa = pd.read_csv(folder / "web" / "taxa.csv")
    living = taxa[taxa["type"] != "detritus"]
    changes = {
        "data.catch": None,
        "options.process_error": list(living.query("production < 1").nlargest(3, "biomass").taxon),
        "truth.process_sd": 0.2,
    }
    data = {"biomass": surveys(30, list(living["taxon"]))}
    analysis = folder / "web" / "analysis.toml"
    simulate_and_fit(f"ecostate, {len(taxa)} groups", folder, analysis, data=data, set=changes)


PARTS = {
    "years": lambda folder: [gompertz(folder, years, 5) for years in (40, 400)],
    "series": lambda folder: [gompertz(folder, 40, count) for count in (5, 50)],
    "web-years": lambda folder: [web(folder, years, 4) for years in (30, 300)],
    "taxa": lambda folder: [web(folder, 30, count) for count in (4, 40)],
    "fifty": fifty,
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
