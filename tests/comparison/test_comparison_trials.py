"""Whether the right model wins, and whether it matters where the folds run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from tests.comparison.models import as_table, gompertz, known_gompertz, known_ricker, ricker, survey

pytestmark = pytest.mark.slow
SEEDS = range(5)


def ricker_survey(seed, years=40):
    """Cycles from overcompensation, which no model that is linear in the logs can follow."""
    rng, logs = np.random.default_rng(seed), np.zeros((years + 20, 2))
    for time in range(1, len(logs)):
        before = logs[time - 1]
        logs[time] = before + 2.2 * (1 - np.exp(before)) + rng.normal(0, 0.2, 2)
    return as_table(np.exp(4 + logs[20:] + rng.normal(0, 0.1, (years, 2))))


def gompertz_survey(seed, years=40):
    """Swings that are as wide below the mean as above it, where Ricker growth has a ceiling."""
    return survey(seed, years, kept=-0.9, process_sd=0.6, error=0.1)


@pytest.mark.parametrize(
    ("truth", "simulate"), [("ricker", ricker_survey), ("gompertz", gompertz_survey)]
)
def test_the_true_family_leads_by_more_than_chance(folds_only, monkeypatch, truth, simulate):
    monkeypatch.setattr("ecoplug._comparison.run.EFFORTS", ())  # no one trial's ranking matters
    leads = []
    for seed in SEEDS:
        table = simulate(seed)
        analyses = {"ricker": ricker(table), "gompertz": gompertz(table, observation_error=0.1)}
        quick = {"fit.intervals": "wald", "fit.starts": 1}
        result = ep.compare(analyses, origins=8, horizon=1, workers=1, set=quick)
        scores = result.forecasts.pivot_table("log_score", ["time", "series"], "model")
        (other,) = set(analyses) - {truth}
        leads += list(scores[truth] - scores[other])
    # Under the true family, one-step forecasts of independent series are independent cases.
    assert len(leads) == len(SEEDS) * 8 * 2
    assert stats.ttest_1samp(leads, 0, alternative="greater").pvalue < 0.001


def test_on_white_noise_the_mean_beats_the_last_value_and_no_walk_beats_it(folds_only):
    leads = []
    for seed in SEEDS:
        noise = survey(seed, kept=0, process_sd=0.5, error=0)
        walk = gompertz(noise, interactions="none", intercept=False, observation_error="estimated")
        result = ep.compare({"walk": walk}, workers=1)
        scores = result.scores.set_index("model")["log_score"]
        leads.append(scores["long-run mean"] - scores["last value"])
        ahead = result.differences.query("model == 'walk' and other == 'long-run mean'")
        assert not (ahead["p_value"] < 0.05).any()
    assert min(leads) > 0


def test_workers_and_a_cluster_give_the_same_result():
    distributed = pytest.importorskip("distributed")
    analyses = {"a": known_gompertz(survey(0)), "b": known_ricker(survey(0))}
    alone = ep.compare(analyses, origins=3, workers=1).forecasts
    pair = ep.compare(analyses, origins=3, workers=2).forecasts
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as cluster:
        remote = ep.compare(analyses, origins=3, scheduler=cluster.scheduler_address).forecasts
    pd.testing.assert_frame_equal(pair, alone, check_exact=True)
    pd.testing.assert_frame_equal(remote, alone, check_exact=True)


def test_an_error_near_its_bound_does_not_blow_a_forecast_up(tmp_path):
    """Fitted to 2008, this example has a standard deviation whose logarithm is barely known."""
    analysis = ep.init("barents-sea", tmp_path)
    result = ep.compare([analysis], origins=8, horizon=1, method="ml", workers=1)
    rows = result.forecasts.query("model == 'analysis'")
    assert (rows["upper"] < 1000 * rows["lower"]).all()
    assert np.isfinite(rows["crps"]).all()
