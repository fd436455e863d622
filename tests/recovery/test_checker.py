"""The judge, on fits that are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from ecoplug._recovery import calibration, findings
from ecoplug._recovery.verdicts import FALSE_ALARMS
from tests.recovery.conjugate import judge_normal, judged, measured


def test_false_alarms_on_a_conjugate_model_keep_to_the_stated_rate():
    rng, runs = np.random.default_rng(1), 600
    alarms = sum(not judge_normal(rng, 40).passed for _ in range(runs))
    assert alarms <= stats.binom.isf(0.001, runs, FALSE_ALARMS)


@pytest.mark.parametrize("count", [10, 100])
def test_the_band_is_left_as_often_as_computed(count):
    runs = 20_000
    ranks = np.random.default_rng(2).random((runs, count))
    counts = np.array([calibration.counts_below(row) for row in ranks])
    low, high = calibration.band(count, 0.05)
    leaves = ((counts < low) | (counts > high)).any(axis=1)
    p_values = np.array([calibration.p_value(row) for row in ranks])
    assert (leaves == (p_values <= 0.05)).all()
    exact = p_values[leaves].max()
    assert 0.035 < exact <= 0.05
    assert abs(leaves.mean() - exact) < 3.5 * np.sqrt(exact * (1 - exact) / runs)


def test_statistics_and_their_errors_match_the_closed_form():
    replicates = 400
    rows = judge_normal(np.random.default_rng(3), replicates, parameters=300).rows
    expected = {"bias": 0, "rmse": 0.1**0.5, "coverage_50": 0.5, "coverage_95": 0.95}
    for name, value in expected.items():
        spread = rows[name].std()
        assert abs(rows[name].mean() - value) < 4 * spread / np.sqrt(300)
        assert rows[f"{name}_se"].mean() == pytest.approx(spread, rel=4 / np.sqrt(600))
    np.testing.assert_allclose(rows["contraction"], 0.9)
    assert set(rows["verdict"]) == {"recovered"}


@pytest.mark.parametrize(
    ("spoiled", "verdict", "passed"),
    [
        ({"shift": 2.0}, "biased", False),
        ({"shift": 0.6}, "miscalibrated", False),  # within the margins: only the ranks see it
        ({"width": 0.5}, "miscalibrated", False),
        ({"width": 2.0}, "miscalibrated", False),
        ({"count": 0.3}, "weakly identified", True),
    ],
)
def test_each_kind_of_fit_gets_its_verdict(spoiled, verdict, passed):
    judgement = judge_normal(np.random.default_rng(4), 300, **spoiled)
    assert (set(judgement.rows["verdict"]), judgement.passed) == ({verdict}, passed)


def test_only_the_likelihood_exposes_a_fit_that_returns_its_prior():
    judgement = judge_normal(np.random.default_rng(5), 50, blind=True)
    assert judgement.uneven == ["log likelihood"]
    assert "ignores" in findings.faults(judgement)[0]


@pytest.mark.parametrize("replicates", [1, 2, 4])
def test_a_few_replicates_prove_nothing(replicates):
    judgement = judge_normal(np.random.default_rng(6), replicates)
    assert set(judgement.rows["verdict"]) == {"too few replicates to tell"}
    assert "more replicates" in findings.headline(judgement)


def test_the_bias_of_an_exact_autoregression_is_reported_but_is_no_fault():
    rng, runs, years, memory = np.random.default_rng(7), 4000, 36, 0.71
    series = [rng.normal(size=runs) / np.sqrt(1 - memory**2)]
    for _ in range(years - 1):
        series.append(memory * series[-1] + rng.normal(size=runs))
    before, after = (
        part - np.mean(part, axis=0) for part in map(np.array, (series[:-1], series[1:]))
    )
    estimate = (before * after).sum(0) / (before**2).sum(0)
    sd = np.sqrt(((after - estimate * before) ** 2).mean(0) / (before**2).sum(0))
    rows = measured(np.full((runs, 1), memory), estimate[:, None], sd[:, None])
    judgement = judged(rows, 0.6 / np.sqrt(12), np.inf)
    assert judgement.rows["bias"][0] == pytest.approx(-0.09, abs=0.012)
    assert judgement.rows["coverage_95"][0] == pytest.approx(0.91, abs=0.02)
    assert judgement.passed
    assert judgement.rows["verdict"][0] == "recovered"
    assert "measurably off: mean[0] (bias -0.0" in findings.remarks(judgement, 0)[0]
