"""The figures of docs/models/textbook.md: `python benchmarks/textbook.py [speed] [recovery]`.

speed     a refit of a Gompertz function, and of the plugin, on the same series
recovery  each textbook model's example through `ecoplug.recover`
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from coverage_designs import simulate

import ecoplug as ep
from ecoplug.symbolic import pm, pt

MODELS = "random-walk ricker beverton-holt theta-logistic allee delayed-density lotka-volterra"
SERIES, REPLICATES = 20, 100


@ep.model
def gompertz(m: ep.ModelBuilder) -> None:
    a, b = m.parameter("intercept", "Normal(0, 1)"), m.parameter("interaction", "Normal(0.5, 0.5)")
    process_sd, sd = (m.parameter(name, "HalfNormal(0.5)") for name in ("process_sd", "sd"))
    size = m.state("abundance", start=pm.LogNormal.dist(3, 2))
    m.step(size, pm.LogNormal.dist(a + b * pt.log(size), process_sd))
    m.observe("observations", pm.LogNormal.dist(pt.log(size), sd))


def speed() -> None:
    plugin = {"model": "gompertz", "options": {"standardise": False}}
    forms = [{"model": gompertz}, plugin | {"priors": {"initial_state": "Normal(3, 2)"}}]
    rows = []
    for number in range(SERIES + 1):
        values = simulate("30 years, SDs 0.3 and 0.3", number)[1][:, 0]
        data = {"observations": pd.DataFrame({"year": range(1990, 2020), "n": values})}
        row = []
        for form in forms:
            start = time.process_time()
            fit = ep.fit(form | {"data": data}, method="ml")
            row += [time.process_time() - start, fit.summary["data_loglik"]]
        rows.append(row)
    ours, height, theirs, other = np.transpose(rows[1:])  # the first compiles
    print(f"A refit: {np.median(ours):.3f} s as a function, {np.median(theirs):.3f} s as a plugin.")
    print(f"The largest gap in log likelihood is {np.abs(height - other).max():.1e}.")


def recovery() -> None:
    for name in MODELS.split():
        with tempfile.TemporaryDirectory() as folder:
            found = ep.recover(ep.init(name, Path(folder) / name), replicates=REPLICATES)
        rows = found.recovery.query("role in ('estimated', 'state')")
        rows = rows[["parameter", "verdict", "truth", "bias", "rmse", "coverage_95"]]
        print(f"{name}: {found.summary['verdict']}\n{rows.to_string(index=False)}\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ep.EcoplugWarning)
    for part in sys.argv[1:] or ("speed", "recovery"):
        {"speed": speed, "recovery": recovery}[part]()
