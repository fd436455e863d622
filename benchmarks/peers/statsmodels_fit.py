"""isle-royale by statsmodels and by ecoplug: `python benchmarks/peers/statsmodels_fit.py`.

PEER_PYTHON names the interpreter of an environment that has statsmodels. Each side fits once in a
new process, with standard errors and smoothed states, and then refits five times. Last comes the
cost of a replicate in a recovery test, which refits without reading files or building tables.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on both sides

AGREEMENT = 0.002  # in log likelihood


def by_statsmodels(folder: Path) -> float:
    import numpy as np
    import pandas as pd
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    class Gompertz(MLEModel):
        """The interactions, two log variances, and the state a year before the first count."""

        start_params = np.array([0.5, 0, 0, 0.5, -1, -1, 0, 0])

        def __init__(self, values):
            super().__init__(values, k_states=2)
            self["design"] = self["selection"] = np.eye(2)

        def update(self, params, **settings):
            params = super().update(params, **settings)
            self["transition"] = interaction = params[:4].reshape(2, 2)
            self["state_cov"] = noise = np.diag(np.exp(params[4:6]))
            self.ssm.initialize_known(interaction @ params[6:], noise)

    logs = np.log(pd.read_csv(folder / "counts.csv", index_col=0).loc[1960:2011])
    result = Gompertz(((logs - logs.mean()) / logs.std()).to_numpy()).fit(disp=False, maxiter=500)
    assert len(result.bse) == 8
    return float(result.llf)


def by_ecoplug(folder: Path) -> float:
    import ecoplug as ep

    return ep.fit(folder / "analysis.toml").summary["loglik"]


def time_one_side(name: str, folder: Path) -> None:
    times = []
    for _ in range(6):
        began = time.perf_counter()
        loglik = {"statsmodels": by_statsmodels, "ecoplug": by_ecoplug}[name](folder)
        times.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps([times[0], statistics.median(times[1:]), peak, loglik]))


def time_a_replicate(analysis: Path) -> float:
    import ecoplug as ep

    fit, times = ep.fit(analysis), []
    for replicates in (20, 20, 120):  # the first compiles
        began = time.perf_counter()
        ep.recover(analysis, truth=fit, replicates=replicates, workers=1)
        times.append(time.perf_counter() - began)
    return (times[2] - times[1]) / 100


def main() -> None:
    import ecoplug as ep

    peer = os.environ.get("PEER_PYTHON", sys.executable)
    if subprocess.run([peer, "-c", "import statsmodels"], capture_output=True).returncode:
        print("statsmodels: skipped, because it is not installed")
        return
    logliks = []
    with tempfile.TemporaryDirectory() as folder:
        ep.init("isle-royale", folder)
        for name, python in (("ecoplug", sys.executable), ("statsmodels", peer)):
            output = subprocess.check_output([python, __file__, name, folder])
            first, refit, peak, loglik = json.loads(output)
            logliks.append(loglik)
            if abs(loglik - logliks[0]) > AGREEMENT:
                raise SystemExit(f"The log likelihoods disagree: {logliks}")
            print(f"{name}: first {first:.2f} s, refit {refit:.3f} s, {peak:.2f} GB; {loglik:.4f}")
        print(f"ecoplug: {time_a_replicate(Path(folder, 'analysis.toml')):.3f} s a replicate")


if __name__ == "__main__":
    if sys.argv[1:]:
        time_one_side(sys.argv[1], Path(sys.argv[2]))
    else:
        main()
