"""ecoplug beside Stan: `python benchmarks/peers/stan.py [barents-sea] [polar-cod] [--draws N]`.

Each runs 4 chains on 2 cores with its own defaults, first with nothing compiled and then again.
Times are printed only if the posterior means agree. Memory is that of the largest process.

The rate is the least bulk ESS of the parameters, over the CPU time of one call that compiles
nothing: rstan's `sampling`, or `ecoplug.fit` with its search for a start and its summaries.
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
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads, as the command sets it

import numpy as np
from arviz_stats.base import array_stats

import ecoplug as ep

HERE = Path(__file__).parent
STAN_DRAWS = 1000
# Among 55 parameters, one passes this by chance in about one run of 300.
MOST_STANDARD_ERRORS = 4


class Sample(NamedTuple):
    draws: np.ndarray  # parameter, chain, draw
    cpu: float
    divergences: int
    runs: list[str]


def long_form(design: ep.Design, series: str, values: np.ndarray, *others: str) -> dict[str, Any]:
    """The observed values and the named constants beside them, without gaps."""
    year, column = np.nonzero(~np.isnan(values))
    return {
        "n_years": len(values),
        "n_observed": len(year),
        "year": year + 1,
        series: column + 1,
        "observed": values[year, column],
        **{name: design.constants[name][year, column] for name in others},
    }


def effects(design: ep.Design) -> dict[str, Any]:
    exists, constants = np.asarray(design.settings["covariate_effect"].exists), design.constants
    seen = design.drivers["covariates"].along(design.timeline)
    seen = seen.reshape(len(seen), -1, exists.shape[1])
    scaled = (seen - constants["covariate_centre"]) / constants["covariate_scale"]
    return {
        "n_effects": exists.sum(),
        "effect_target": np.nonzero(exists)[0] + 1,
        "covariate": np.broadcast_to(scaled, (len(seen), *exists.shape))[:, exists],
    }


def barents_sea(design: ep.Design) -> dict[str, Any]:
    observed = design.observed["observations"]
    target, source = np.nonzero(design.settings["interaction"].exists)
    _, covariate = np.nonzero(design.settings["covariate_effect"].exists)
    return {
        "n_species": len(design.coords["species"]),
        "n_links": len(target),
        "link_target": target + 1,
        "link_source": source + 1,
        "fishing": [design.coords["covariate"][i] for i in covariate].index("fishing") + 1,
        **effects(design),
        **long_form(design, "species", observed.scaling.forward(observed.values), "standard_error"),
    }


def polar_cod(design: ep.Design) -> dict[str, Any]:
    constants, logs = design.constants, np.log(design.observed["observations"].values)
    return {
        "n_ages": len(design.coords["age"]),
        "mature_weight": constants["maturity"] * constants["weight"],
        **{name: constants[name] for name in ("typical_level", "typical_source")},
        **effects(design),
        **long_form(design, "age", logs, "standard_error", "limited"),
    }


PARTS = {"barents-sea": barents_sea, "polar-cod": polar_cod}


def cold_and_warm(folder: Path, *arguments: Any, allowed: tuple[int, ...] = (0,)) -> list[str]:
    lines, log = [], folder / "log.txt"
    for state in ("cold", "warm"):
        began = time.perf_counter()
        with log.open("w") as output:
            process = subprocess.Popen(
                list(map(str, arguments)),
                env={**os.environ, "ECOPLUG_CACHE": str(folder / "cache")},
                stdout=output,
                stderr=output,
            )
            _, status, usage = os.wait4(process.pid, 0)
        wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
        if os.waitstatus_to_exitcode(status) not in allowed:
            raise SystemExit(f"{arguments[0]} failed:\n{log.read_text()[-3000:]}")
        memory = usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
        lines.append(f"{state}: {wall:.1f} s, {cpu:.1f} s of CPU, {memory:.2f} GB")
    return lines


def with_ecoplug(
    analysis: Path, folder: Path, draws: int | None
) -> tuple[Sample, ep.Fit, list[str]]:
    """The sample, its fit, and the names of its parameters."""
    settings = {"fit.cores": 2} | ({"fit.draws": draws} if draws else {})
    command = [sys.executable, "-m", "ecoplug", "fit", analysis, "--out", folder / "out", "--force"]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    runs = cold_and_warm(folder, *command, allowed=(0, 3))
    os.environ.setdefault("ECOPLUG_CACHE", str(folder / "cache"))
    ep.fit(analysis, set=settings)
    began = time.process_time()
    fit = ep.fit(analysis, set=settings, seed=2)
    cpu = time.process_time() - began
    names = list(fit.estimates.query("role == 'estimated'")["parameter"])
    columns = []
    for name in names:
        block, _, labels = name.removesuffix("]").partition("[")
        columns.append(fit.posterior[block].loc[:, :, *labels.split(", ")].to_numpy())
    runs += fit.summary["messages"]
    return Sample(np.array(columns), cpu, fit.summary["divergences"], runs), fit, names


def with_stan(part: str, design: ep.Design, names: list[str], folder: Path, draws: int) -> Sample:
    data = {key: np.asarray(value).tolist() for key, value in PARTS[part](design).items()}
    (folder / "data.json").write_text(json.dumps(data))
    program = HERE / f"{part.replace('-', '_')}.stan"
    runs = cold_and_warm(folder, "Rscript", HERE / "stan.R", program, folder, draws, 1)
    found = json.loads((folder / "stan.json").read_text())
    by_name = dict(zip(found["names"], found["draws"], strict=True))
    # The programs' vectors hold the estimated elements in ecoplug's order.
    blocks, columns = [name.partition("[")[0] for name in names], []
    for block in dict.fromkeys(blocks):
        places = [str(place + 1) for place in range(blocks.count(block))]
        if block == "process_correlation":
            pairs = np.transpose(np.triu_indices(blocks.count("process_sd"), 1)) + 1
            places = [f"{row},{column}" for row, column in pairs]
        columns += [by_name[f"{block}[{place}]"] for place in places]
    runs.append(f"Stan {found['version']} itself counts {found['in_chains']:.1f} s in its chains.")
    return Sample(np.array(columns), found["cpu"], found["divergences"], runs)


def compare(part: str, folder: Path, draws: int | None) -> bool:
    ours, fit, names = with_ecoplug(ep.init(part, folder / part), folder, draws)
    theirs = with_stan(part, fit.design, names, folder, draws or STAN_DRAWS)
    gap = np.abs(ours.draws.mean(axis=(1, 2)) - theirs.draws.mean(axis=(1, 2)))
    gap /= np.hypot(*(array_stats.mcse(one.draws, method="mean") for one in (ours, theirs)))
    agree = bool(gap.max() < MOST_STANDARD_ERRORS)
    print(
        f"{part}: the means of {len(names)} parameters {'agree' if agree else 'DISAGREE'}. The "
        f"widest gap is {gap.max():.1f} Monte Carlo errors, at {names[gap.argmax()]}."
    )
    if not agree:
        print(f"  No time counts. Divergences: {ours.divergences}, and Stan {theirs.divergences}.")
        return False
    rates = []
    for label, sample in (("ecoplug", ours), ("Stan", theirs)):
        ess = array_stats.ess(sample.draws, method="bulk")
        rates.append(ess.min() / sample.cpu)
        print(*(f"  {label} {line}" for line in sample.runs[:2]), sep="\n")
        print(
            f"  {label} sampling: {sample.cpu:.1f} s of CPU, {sample.divergences} divergences, "
            f"least bulk ESS {ess.min():.0f} ({names[ess.argmin()]}), {rates[-1]:.1f} a CPU second"
        )
        print(*(f"    {line}" for line in sample.runs[2:]), sep="\n")
    print(f"  ecoplug's rate is {rates[0] / rates[1]:.1f} times Stan's.", flush=True)
    return True


def has_rstan() -> bool:
    check = 'quit(status = !all(c("rstan", "jsonlite") %in% .packages(all.available = TRUE)))'
    return bool(shutil.which("Rscript")) and not subprocess.call(["Rscript", "-e", check])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--draws", type=int, help="kept from each chain, in place of the defaults")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(PARTS)}")
    if not has_rstan():
        print("Stan: skipped. It needs R with rstan and jsonlite.")
        return 0
    with tempfile.TemporaryDirectory() as place:
        agreed = []
        for part in given.parts:
            (folder := Path(place, part)).mkdir()
            agreed.append(compare(part, folder, given.draws))
    return int(not all(agreed))


if __name__ == "__main__":
    sys.exit(main())
