"""What the commands write, and that it can be opened again."""

import json
import os
import shutil
import subprocess
import sys
import warnings

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ecoplug as ep
from ecoplug._fit.result import workings

LABELS = ["<script>", "=1+1", "a/b $x$ Måsøy"]
VALUES = np.exp(np.random.default_rng(2).normal(size=(3, 20)).cumsum(axis=1) / 3)


def analysis(values=VALUES.T):
    table = pd.DataFrame(values, columns=LABELS, copy=False).assign(year=range(2000, 2020))
    options = {"interactions": {"=1+1": ["<script>"]}, "observation_error": 0.2, "years": None}
    return {
        "model": "gompertz",
        "data": {"observations": table},
        "options": options,
        "fit": {"method": "ml"},
    }


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "fit"
    return ep.fit(analysis(), out=folder), folder


def test_the_files_keep_the_contract(saved):
    fit, folder = saved
    names = {"fit.nc", "estimates.csv", "states.csv", "summary.json", "report.html"}
    assert names <= {file.name for file in folder.iterdir()}
    estimates = pd.read_csv(folder / "estimates.csv")
    assert list(estimates)[:5] == ["parameter", "estimate", "sd", "lower", "upper"]
    assert {"interaction[=1+1, <script>]", "leading_eigenvalue"} <= set(estimates["parameter"])
    assert "interaction[<script>, =1+1]" not in set(estimates["parameter"])
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert (summary["converged"], summary["loglik"]) == (True, fit.summary["loglik"])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "a/b $x$ Måsøy" in page
    assert "Missing sections" not in page


def test_a_moved_fit_loads_whole(saved, tmp_path):
    fit, folder = saved
    loaded = ep.load(shutil.copy(folder / "fit.nc", tmp_path / "moved.nc"))
    for name in ("estimates", "states", "fitted"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fit, name), check_dtype=False)
    xr.testing.assert_equal(loaded.posterior, fit.posterior)
    assert (loaded.model, loaded.summary) == (fit.model, fit.summary)
    replayed = workings(loaded).problem.expand(workings(loaded).points[:3])["named"]["abundance"]
    np.testing.assert_allclose(replayed, fit.posterior["abundance"][0, :3])
    ep.save(loaded, tmp_path / "again")
    assert (tmp_path / "again/estimates.csv").read_bytes() == (
        folder / "estimates.csv"
    ).read_bytes()


def test_fit_nc_opens_in_plain_xarray_and_arviz(saved):
    path = saved[1] / "fit.nc"
    with xr.open_datatree(path) as tree:
        assert list(tree["posterior"]["species"].values) == LABELS
        assert tree.attrs["format_version"] == 1
        assert "pymc" in json.loads(tree.attrs["versions"])
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
        assert len(arviz.summary(arviz.from_netcdf(path), ["process_sd"], kind="stats")) == 3


def test_a_transposed_array_gives_the_same_result(saved):
    copied = ep.fit(analysis(np.ascontiguousarray(VALUES.T)))
    pd.testing.assert_frame_equal(copied.estimates, saved[0].estimates, check_exact=True)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("format_version", 99, "Upgrade ecoplug"),
        ("analysis", '{"model": "gone"}', "'gone', which is not installed"),
        ("summary", "{", "damaged"),
    ],
)
def test_a_fit_that_cannot_be_opened_says_why(saved, tmp_path, attribute, value, message):
    path = shutil.copy(saved[1] / "fit.nc", tmp_path)
    with h5netcdf.File(path, "a") as file:
        file.attrs[attribute] = value
    with pytest.raises(ep.InputError, match=message):
        ep.forecast(tmp_path, 1)


def test_a_truncated_fit_is_called_damaged(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes((saved[1] / "fit.nc").read_bytes()[:5000])
    with pytest.raises(ep.InputError, match="damaged"):
        ep.load(tmp_path)


def test_an_earlier_result_is_found_before_fitting(saved, monkeypatch):
    monkeypatch.setattr("ecoplug._api.fit.run_fit", None)
    with pytest.raises(ep.InputError, match="force"):
        ep.fit(analysis(), out=saved[1])


def test_a_simulation_is_an_analysis_with_frozen_constants(tmp_path, run_command):
    simulation = ep.simulate(analysis(), out=tmp_path / "simulated", seed=4)
    again = ep.simulate(analysis(), seed=4)
    pd.testing.assert_frame_equal(again.tables["observations"], simulation.tables["observations"])
    status, _, _ = run_command(
        "fit", tmp_path / "simulated/analysis.toml", "--out", tmp_path / "fit"
    )
    assert status == 0
    fit = ep.load(tmp_path / "fit")
    np.testing.assert_allclose(fit.design.constants["scale"], np.log(VALUES).std(axis=1, ddof=1))
    truth = pd.read_csv(tmp_path / "simulated/truth.csv")
    assert list(truth["parameter"]) == list(fit.estimates["parameter"])


@pytest.mark.slow
def test_a_cold_damaged_or_unusable_cache_costs_only_time(tmp_path):
    ep.simulate(analysis(), out=tmp_path / "simulated")
    cache = tmp_path / "cache"

    def start(cache):
        program = "import sys, ecoplug; print(ecoplug.fit(sys.argv[1]).summary['loglik'])"
        return subprocess.Popen(
            [sys.executable, "-c", program, tmp_path / "simulated"],
            env={**os.environ, "ECOPLUG_CACHE": str(cache)},
            stdout=subprocess.PIPE,
            text=True,
        )

    def answers(*runs):
        return {float(run.communicate(timeout=600)[0]) for run in runs}

    cold = answers(start(cache), start(cache))
    files = [file for file in cache.rglob("*") if file.is_file()]
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    beneath_a_file = tmp_path / "simulated/analysis.toml/cache"  # unwritable even for root
    assert len(cold | answers(start(cache), start(beneath_a_file))) == 1


def test_simulated_standard_errors_keep_their_proportion():
    given = analysis()
    table = given["data"]["observations"]
    table["=1+1_se"] = 0.3 * table["=1+1"]
    simulated = ep.simulate(given, set={"options.observation_error": "se"}).tables["observations"]
    assert not np.allclose(simulated["=1+1"], table["=1+1"])
    np.testing.assert_allclose(simulated["=1+1_se"] / simulated["=1+1"], 0.3)
