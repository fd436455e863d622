"""What a user runs: the files, the truths, sweeps, resuming, workers and a cluster."""

import json
import os
import subprocess
import sys
import threading

import pandas as pd
import pytest
import tomli_w

import ecoplug as ep
from ecoplug._analysis.study import Study
from ecoplug._execution.store import Store
from ecoplug._recovery.replicate import Trial
from tests.recovery.models import FAULTS, QUICK_ML, analysis

TRUTH = {"memory": 0.5, "effect": 1.0, "process_sd": 0.3}


def written(folder, name="analysis.toml", **sections):
    content = analysis(**sections)
    for table, frame in content["data"].items():
        frame.to_csv(folder / f"{table}.csv", index=False)
    content["data"] = {table: f"{table}.csv" for table in content["data"]}
    (folder / name).write_text(tomli_w.dumps(content), encoding="utf-8")
    return folder / name


def assert_same(first, second):
    for table in ("recovery", "replicates", "estimates"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), rtol=1e-9)


@pytest.fixture(scope="module")
def alone():
    return ep.recover(analysis(), replicates=30, workers=1)


def test_the_command_writes_its_files_and_a_fault_sets_the_status(tmp_path, run_command):
    right, wrong = (
        written(tmp_path),
        written(tmp_path, "late.toml", **FAULTS["covariate a year off"]),
    )
    given = ("recover", right, "--replicates", 20, "--workers", 1, "--out")
    assert run_command(*given, tmp_path / "right")[0] == 0
    summary = json.loads((tmp_path / "right" / "summary.json").read_text())
    assert (summary["passed"], summary["replicates"], summary["failed_fits"]) == (True, 20, 0)
    assert summary["outcome"] == "undecided"
    assert f"about {summary['replicates_needed']} replicates" in summary["verdict"]
    measures = ("bias", "rmse", "coverage_50", "coverage_95", "contraction")
    columns = {"parameter", "verdict", *measures, *(f"{name}_se" for name in measures)}
    assert columns <= set(pd.read_csv(tmp_path / "right" / "recovery.csv"))
    assert summary["verdict"] in (tmp_path / "right" / "report.html").read_text(encoding="utf-8")

    auto = ("--replicates", "auto")
    status, output, _ = run_command(*given, tmp_path / "wrong", "--fit-with", wrong, *auto)
    assert status == 3
    summary = json.loads((tmp_path / "wrong" / "summary.json").read_text())
    assert (summary["outcome"], summary["passed"], summary["replicates"]) == ("failed", False, 25)
    assert "Biased by more than a standard deviation: effect" in output


@pytest.mark.parametrize("replicates", ["many", "0", "2.5"])
def test_a_bad_number_of_replicates_is_refused(replicates, tmp_path, run_command):
    given = ("--replicates", replicates, "--out", tmp_path / "out")
    status, _, errors = run_command("recover", written(tmp_path), *given)
    assert status == 2
    assert "Give a whole number from 1" in errors


def test_warnings_come_from_the_study_the_true_fit_and_the_outcome(tmp_path, monkeypatch):
    fit = ep.fit(analysis())
    fit.summary["warnings"] = ["A rival optimum."]
    monkeypatch.setattr(Study, "warnings", ["A column was ignored."])
    with pytest.warns(ep.EcoplugWarning) as raised:
        result = ep.recover(analysis(), truth=fit, replicates=1, out=tmp_path, workers=1)
    sentences = result.summary["warnings"]
    assert [str(w.message) for w in raised if w.category is ep.EcoplugWarning] == sentences
    assert sentences[:2] == [
        "A column was ignored.",
        "Of the fit that gave the true values: A rival optimum.",
    ]
    assert result.outcome == "undecided"
    assert "undecided" in sentences[-1]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(page.index(sentence) < page.index("were simulated") for sentence in sentences)


def test_one_replicate_reruns_alone_and_its_tables_give_the_same_fit(alone, tmp_path):
    one = ep.recover(analysis(), only=7, out=tmp_path, workers=1)
    expected = alone.estimates.query("replicate == 7").set_index("parameter")["estimate"]
    assert list(one.estimates["estimate"]) == pytest.approx(list(expected), rel=1e-9)
    refit = ep.fit(tmp_path / "replicate" / "analysis.toml").estimates.set_index("parameter")
    assert list(refit.loc[expected.index, "estimate"]) == pytest.approx(list(expected), abs=1e-5)


@pytest.mark.parametrize("intervals", ["profile", "wald"])
def test_the_intervals_judged_are_those_that_a_fit_reports(intervals, tmp_path):
    """With no process error to find, its estimate is on the boundary in about half of the fits."""
    given = analysis(
        truth=TRUTH | {"process_sd": 1e-4}, fit={"method": "ml", "intervals": intervals}
    )
    quick = ep.recover(given, replicates=8, set={"fit": QUICK_ML}, workers=1).estimates
    number = quick.query("parameter == 'process_sd' and sd != sd")["replicate"].iloc[0]
    judged = ep.recover(given, only=number, out=tmp_path, workers=1).estimates.set_index(
        "parameter"
    )
    reported = ep.fit(tmp_path / "replicate" / "analysis.toml").estimates.set_index("parameter")
    assert reported.at["process_sd", "note"] == "on the boundary"
    assert pd.isna(judged.at["process_sd", "upper"]) == (intervals == "wald")
    columns = ["sd", "lower", "upper"]
    pd.testing.assert_frame_equal(judged[columns], reported.loc[judged.index, columns], atol=1e-4)


def test_true_values_may_be_stated_or_come_from_a_saved_fit(tmp_path):
    stated = ep.recover(analysis(truth=TRUTH), replicates=2, workers=1).estimates
    assert dict(zip(stated["parameter"], stated["truth"], strict=True)) == pytest.approx(TRUTH)
    fit = ep.fit(analysis(), out=tmp_path).estimates.set_index("parameter")["estimate"]
    saved = ep.recover(analysis(), truth=tmp_path, replicates=2, workers=1).estimates
    assert list(saved["truth"]) == pytest.approx(list(fit[saved["parameter"]]))


def test_a_sweep_shows_that_four_times_the_years_halve_the_error():
    spans = {"options.years": [[2006, 2020], [1961, 2020]]}
    rows = ep.recover(analysis(truth=TRUTH), vary=spans, replicates=60, workers=1).recovery
    short, long = rows.query("parameter == 'effect'").itertuples()
    assert abs(short.rmse - 2 * long.rmse) < 3 * (short.rmse_se + 2 * long.rmse_se)
    assert short.rmse - long.rmse > 2 * short.rmse_se


def test_a_fit_that_fails_is_counted_and_shown(monkeypatch):
    fit, calls = Trial.fit, []

    def failing(self, study, seed):
        calls.append(seed)
        if len(calls) == 2:
            raise FloatingPointError("planted")
        return fit(self, study, seed)

    monkeypatch.setattr(Trial, "fit", failing)
    result = ep.recover(analysis(), replicates=4, workers=1)
    assert result.summary["failed_fits"] == 1
    assert list(result.replicates["status"]) == ["converged", "failed", "converged", "converged"]
    assert "planted" in result.replicates["message"][1]


def test_simulations_that_explode_are_counted():
    result = ep.recover(analysis(truth=TRUTH | {"memory": 3.0}), replicates=2, workers=1)
    assert list(result.replicates["status"]) == ["exploded"] * 2
    assert result.summary["exploded_simulations"] > 0
    assert not result.passed


def test_an_interrupted_run_resumes(alone, tmp_path, monkeypatch):
    run, started = Trial.run, []

    def interrupted(self, seed, number, **settings):
        started.append(number)
        if len(started) == 21:
            raise KeyboardInterrupt
        return run(self, seed, number, **settings)

    monkeypatch.setattr(Trial, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ep.recover(analysis(), replicates=30, out=tmp_path / "out", workers=1)
    assert_same(ep.recover(analysis(), replicates=30, out=tmp_path / "out", workers=1), alone)
    assert started[21:] == list(range(21, 31))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(alone, monkeypatch):
    from ecoplug._execution import local

    ask, take, answered = local._ask, local._Pool.take, threading.Event()

    def asking(process, request):
        if isinstance(reply := ask(process, request), local.Reply):
            answered.set()
        return reply

    def waiting(pool, *, here):
        """This process would otherwise finish all before the worker has started."""
        if here and pool._unfinished < len(pool._tasks):
            assert answered.wait(300)
        return take(pool, here=here)

    monkeypatch.setattr(local, "_ask", asking)
    monkeypatch.setattr(local._Pool, "take", waiting)
    assert_same(ep.recover(analysis(), replicates=30, workers=2), alone)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_midway_gives_the_same_results(alone, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=0, host="127.0.0.1", processes=True, dashboard_address=None, silence_logs=50
    )
    address = cluster.scheduler_address
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
    flags = ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--local-directory", tmp_path]
    workers = [subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)]
    write, saved = Store.write, []

    def killing(store, key, content):
        saved.append(key)
        if len(saved) == 3:
            workers[0].kill()
        write(store, key, content)

    monkeypatch.setattr(Store, "write", killing)
    try:
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
            assert set(client.run(os.getpid).values()) == {worker.pid for worker in workers}
        result = ep.recover(analysis(), replicates=30, out=tmp_path / "out", scheduler=address)
        assert [worker.poll() is None for worker in workers] == [False, True]
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
        cluster.close()
    assert_same(result, alone)
