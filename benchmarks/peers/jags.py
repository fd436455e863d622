"""ecoplug beside JAGS on the example ptarmigan: `python benchmarks/peers/jags.py [MINUTES]`.

JAGS runs 2 chains on 2 cores for as long as it is given, and ecoplug runs with its defaults on 2
cores. The rate is the least bulk ESS of the parameters over CPU time. JAGS is not charged for
compiling; ecoplug is charged for the whole command, from an empty cache to its report.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

import ecoplug as ep

HERE = Path(__file__).parent
MOST_STANDARD_ERRORS = 4
SLOPES = ("_effect", "_interaction", "density_dependence")


def jags_data(design: ep.Design) -> dict[str, Any]:
    constants, timeline = design.constants, design.timeline
    observed = {name: one.values for name, one in design.observed.items()}
    year, line = np.nonzero(~np.isnan(observed["counts"]))
    first_line = np.unique(constants["region_of_line"], return_index=True)[1]
    bags, climate = (design.drivers[name].along(timeline) for name in ("harvest", "climate"))
    harvest = np.log(bags + constants["harvest_shift"]) - constants["harvest_mean"]
    anomaly = (climate - constants["climate_mean"]) / constants["anomaly_sd"]
    cells = year * len(design.coords["line"]) + line
    sightings = observed["rodents"]
    return {
        "n_years": len(timeline),
        "n_regions": len(first_line),
        "n_lines": len(design.coords["line"]),
        "n_visits": len(year),
        "n_detections": len(observed["distances"]),
        "region": constants["region_of_line"] + 1,
        "year": year + 1,
        "line": line + 1,
        "count": observed["counts"][year, line],
        "area_per_width": 2 * constants["effort"][year, line] * constants["area_of_unit_strip"],
        "visit": np.searchsorted(cells, constants["line_year_of_detection"]) + 1,
        "distance": observed["distances"],
        "extra": observed["sizes"] - 1,
        "truncation": constants["truncation"],
        "sightings": np.nan_to_num(sightings),
        "rodent_surveys": np.where(np.isnan(sightings), 0, constants["rodent_surveys"]),
        "reference": constants["reference_log_density"],
        "gradient": constants["gradient"][first_line],
        "anomaly": anomaly[:, constants["climate_of_line"][first_line]],
        "harvest": harvest[:, constants["harvest_of_line"][first_line]] / constants["harvest_sd"],
    }


def together(label: str, folder: Path, *commands: list[Any]) -> float:
    """Run the commands at once, print what they took, and return their CPU time."""
    began, log = time.perf_counter(), folder / "log.txt"
    environment = {**os.environ, "ECOPLUG_CACHE": str(folder / "cache")}
    with log.open("w") as output:
        processes = [
            subprocess.Popen(list(map(str, one)), env=environment, stdout=output, stderr=output)
            for one in commands
        ]
        ends = [os.wait4(process.pid, 0)[1:] for process in processes]
    if any(os.waitstatus_to_exitcode(status) not in (0, 3) for status, _ in ends):
        raise SystemExit(f"{label} failed:\n{log.read_text()[-3000:]}")
    cpu = sum(usage.ru_utime + usage.ru_stime for _, usage in ends)
    memory = sum(usage.ru_maxrss for _, usage in ends) / 2 ** (
        30 if sys.platform == "darwin" else 20
    )
    wall = time.perf_counter() - began
    print(f"{label}: {wall:.0f} s, {cpu:.0f} s of CPU, {memory:.2f} GB", flush=True)
    return cpu


def with_ecoplug(analysis: Path, folder: Path) -> tuple[ep.Fit, float]:
    command = [sys.executable, "-m", "ecoplug", "fit", analysis, "--out", folder / "out"]
    cpu = together("ecoplug", folder, [*command, "--set=fit.cores=2"])
    fit = ep.load(folder / "out")
    print(" ", *fit.summary["messages"], f"Divergences: {fit.summary['divergences']}.")
    return fit, cpu


def with_jags(design: ep.Design, folder: Path, minutes: float) -> tuple[dict[str, Any], float]:
    """Draws (chain, draw) by name, and the CPU time after compiling."""
    data = {key: np.asarray(value).tolist() for key, value in jags_data(design).items()}
    (folder / "data.json").write_text(json.dumps(data))
    start = ["Rscript", HERE / "jags.R", HERE / "ptarmigan.jags", folder]
    together("JAGS", folder, *([*start, chain, 60 * minutes] for chain in (1, 2)))
    chains = [json.loads((folder / f"{chain}.json").read_text()) for chain in (1, 2)]
    kept, first = min(len(chain["draws"][0]) for chain in chains), chains[0]
    print(
        f"  JAGS {first['version']} compiled in {first['compiling']:.0f} s, ran "
        f"{first['iterations']} iterations a chain, and kept {kept}."
    )
    draws = np.stack([np.array(chain["draws"])[:, -kept:] for chain in chains], axis=1)
    return dict(zip(first["names"], draws, strict=True)), sum(chain["cpu"] for chain in chains)


def rate(label: str, draws: dict[str, np.ndarray], cpu: float) -> float:
    columns = np.array(list(draws.values()))
    ess, r_hat = array_stats.ess(columns, method="bulk"), array_stats.rhat(columns)
    print(
        f"{label}: least bulk ESS {ess.min():.1f} ({list(draws)[ess.argmin()]}), "
        f"{ess.min() / cpu:.3g} a CPU second; R-hat up to {r_hat.max():.3f}"
    )
    if r_hat.max() > 1.1:
        print("  These chains have not converged, so their ESS is rough, and probably too high.")
    return float(ess.min() / cpu)


def slopes_agree(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> bool:
    print(f"{'slope':24}{'ecoplug':>9}{'JAGS':>9}{'sd':>8}  gap in Monte Carlo errors")
    gaps = []
    for name in (name for name in ours if name.endswith(SLOPES)):
        mine, other = ours[name], theirs[name]
        error = np.hypot(*(array_stats.mcse(one, method="mean") for one in (mine, other)))
        gaps.append(abs(mine.mean() - other.mean()) / error)
        print(f"{name:24}{mine.mean():9.3f}{other.mean():9.3f}{mine.std():8.3f}{gaps[-1]:7.1f}")
    return all(gap < MOST_STANDARD_ERRORS for gap in gaps)


def has_jags() -> bool:
    check = ["Rscript", "-e", "library(rjags); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=9, help="given to JAGS")
    minutes = parser.parse_args().minutes
    if not has_jags():
        print("JAGS: skipped. It needs JAGS, and R with rjags and jsonlite.")
        return 0
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        fit, our_cpu = with_ecoplug(ep.init("ptarmigan", folder / "ptarmigan"), folder)
        names = fit.estimates.query("role == 'estimated'")["parameter"]
        ours = {name: fit.posterior[name].to_numpy() for name in names}
        theirs, their_cpu = with_jags(fit.design, folder, minutes)
    ratio = rate("ecoplug", ours, our_cpu) / rate("JAGS", theirs, their_cpu)
    if not slopes_agree(ours, theirs):
        print("The slopes DISAGREE, so the rates do not count. Give JAGS more minutes.")
        return 1
    print(f"The slopes agree. ecoplug's rate is {ratio:.0f} times that of JAGS.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
