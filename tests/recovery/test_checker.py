"""The judge, on fits that are known in closed form."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from ecoplug._recovery import calibration, findings
from ecoplug._recovery.judgement import FALSE_ALARMS, FALSE_PASSES, judge, judge_until_decided
from ecoplug._recovery.looks import LOOKS, batches
from ecoplug._recovery.scores import Intervals, score
from tests.recovery.conjugate import (
    SampleMeans,
    as_results,
    judge_normal,
    judged,
    measured,
    reference,
)


def test_false_alarms_on_a_conjugate_model_keep_to_the_stated_rate():
    rng, runs = np.random.default_rng(1), 600
    alarms = sum(judge_normal(rng, 40).outcome == "failed" for _ in range(runs))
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
    expected = {"bias": 0, "rmse": 0.1**0.5, "coverage_50": 0.5, "coverage_95": 0.95, "spread": 1}
    for name, value in expected.items():
        spread = rows[name].std()
        assert abs(rows[name].mean() - value) < 4 * spread / np.sqrt(300)
        assert rows[f"{name}_se"].mean() == pytest.approx(spread, rel=4 / np.sqrt(600))
    np.testing.assert_allclose(rows["contraction"], 0.9)
    assert set(rows["verdict"]) == {"recovered"}


@pytest.mark.parametrize(
    ("spoiled", "verdict", "outcome"),
    [
        ({"shift": 2.0}, "biased", "failed"),
        ({"shift": 0.6}, "miscalibrated", "failed"),  # within the margins: only the ranks see it
        ({"width": 0.5}, "miscalibrated", "failed"),
        ({"width": 2.0}, "miscalibrated", "failed"),
        ({"count": 0.3}, "weakly identified", "undecided"),
    ],
)
def test_each_kind_of_fit_gets_its_verdict(spoiled, verdict, outcome):
    judgement = judge_normal(np.random.default_rng(4), 300, **spoiled)
    assert (set(judgement.rows["verdict"]), judgement.outcome) == ({verdict}, outcome)


def test_only_the_likelihood_exposes_a_fit_that_returns_its_prior():
    judgement = judge_normal(np.random.default_rng(5), 50, blind=True)
    assert judgement.uneven == ["log likelihood"]
    assert "ignores" in findings.faults(judgement)[0]


@pytest.mark.parametrize("replicates", [1, 2, 4])
def test_a_few_replicates_prove_nothing(replicates):
    judgement = judge_normal(np.random.default_rng(6), replicates)
    assert set(judgement.rows["verdict"]) == {"too few replicates to tell"}
    assert judgement.outcome == "undecided"
    assert 50 <= judgement.replicates_needed <= 200
    assert f"about {judgement.replicates_needed} replicates" in findings.headline(judgement)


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
    assert judgement.outcome == "passed"
    assert judgement.rows["verdict"][0] == "recovered"
    assert "measurably off: mean[0] (bias -0.0" in findings.remarks(judgement)[-1]


def shares(estimator, replicates, runs, seed):
    rng = np.random.default_rng(seed)
    return Counter(estimator.judge(rng, replicates).outcome for _ in range(runs))


@pytest.mark.parametrize("design", [(1, 0.0), (5, 0.8)])
@pytest.mark.parametrize("fault", [{"width": 0.6}, {"shift": 1.5}, {"failing": 0.3}])
def test_a_hundred_replicates_catch_the_fault(design, fault):
    found = shares(SampleMeans(*design, **fault), 100, runs=60, seed=8)
    assert found["passed"] == 0
    assert found["failed"] >= stats.binom.ppf(0.001, 60, 0.95)


def test_auto_passes_a_right_method():
    found = shares(SampleMeans(5, 0.8), "auto", runs=40, seed=9)
    assert found["failed"] <= stats.binom.isf(0.001, 40, FALSE_ALARMS)
    assert found["passed"] >= 0.8 * 40


@pytest.mark.slow
def test_repeated_looks_keep_both_error_rates_at_the_margin():
    """Without their correction, six looks would pass about one in five of these."""
    runs = 300
    found = shares(SampleMeans(3, 0.9, width=1 / 1.2, draws=300), "auto", runs, seed=10)
    assert found["passed"] <= stats.binom.isf(0.001, runs, FALSE_PASSES)
    assert found["failed"] <= stats.binom.isf(0.001, runs, FALSE_ALARMS)


def test_each_case_stops_at_its_own_look():
    rng = np.random.default_rng(11)
    estimators = [SampleMeans(5, width=0.3), SampleMeans(5), SampleMeans(width=1 / 1.2, draws=300)]
    results = [[], [], []]

    def run_more(cases, numbers):
        for case in cases:
            assert numbers[0] == len(results[case]) + 1
            results[case] += estimators[case].results(rng, len(numbers))
        return [(reference(estimators[i].parameters, 1.0, np.inf), results[i]) for i in cases]

    wrong, right, marginal = judge_until_decided(run_more, batches("auto"), cases=3)
    assert (wrong.outcome, wrong.replicates) == ("failed", LOOKS[0])
    assert (right.outcome, marginal.outcome) == ("passed", "undecided")
    assert LOOKS[0] < right.replicates < marginal.replicates == LOOKS[-1]


@pytest.mark.parametrize("correlation", [0.0, 0.5, 1.0])
def test_correlated_parameters_count_for_fewer(correlation):
    rng, estimator = np.random.default_rng(12), SampleMeans(10, correlation, draws=100)
    pooled = [estimator.judge(rng, 60).spread for _ in range(60)]
    assert np.mean([one.freedom for one in pooled]) <= 1.05 * 10 / (1 + 9 * correlation**2)
    seen, stated = np.std([one.value for one in pooled]), np.mean([one.se for one in pooled])
    assert seen == pytest.approx(stated, rel=4 / np.sqrt(2 * 60))


def test_twenty_two_converged_fits_of_thirty_do_not_pass():
    results = SampleMeans(5).results(np.random.default_rng(13), 30)
    for result in results[:8]:
        result["status"] = "not converged"
    judgement = judge(reference(5, 1.0, np.inf), results)
    assert judgement.outcome == judgement.convergence_outcome == "undecided"


@pytest.mark.parametrize("lost", ["silent", "failing"])
def test_coverage_counts_every_replicate(lost):
    judgement = SampleMeans(2, **{lost: 0.4}).judge(np.random.default_rng(14), 400)
    rows = judgement.rows
    assert rows["replicates"][0] == 400
    assert rows["coverage_95"][0] == pytest.approx(0.6 * 0.95, abs=4 * rows["coverage_95_se"][0])
    assert judgement.outcome == "failed"
    assert f"mean[0] (coverage {rows['coverage_95'][0]:.0%})" in findings.faults(judgement)[0]


def test_a_lopsided_interval_is_judged_by_the_side_of_the_truth():
    found = Intervals(*np.array([[0.0, np.nan, 0.0, 0.0, 0.2, 0.5]]).T)  # on a boundary
    scores = score(found, np.array([0.25, 0.5, 0.6]))
    np.testing.assert_allclose(scores["standardised_error"], [-0.98, -1.96, -2.352], rtol=1e-4)
    assert list(scores["coverage_95"]) == [1, 1, 0]


def test_a_few_wild_fits_do_not_fail_a_test():
    estimate = np.random.default_rng(15).normal(size=(400, 3))
    estimate[:2] = 1000
    judgement = judged(measured(0 * estimate, estimate, np.ones_like(estimate)), 10.0, np.inf)
    assert judgement.outcome == "passed"


@pytest.mark.parametrize(("truth", "outcome"), [(1.0, "passed"), (4.0, "failed")])
def test_a_prior_may_pull_so_long_as_intervals_hold_a_stated_truth(truth, outcome):
    """Two values with an error of 1 and a Normal(0, 1) prior, which has a third of the weight."""
    seen = truth + np.random.default_rng(16).normal(size=(200, 1)) / np.sqrt(2)
    rows = measured(np.full_like(seen, truth), seen * 2 / 3, np.full_like(seen, 3**-0.5))
    judgement = judged(rows, 1.0, 1.0)
    assert judgement.outcome == outcome
    assert any("prior may be" in fault for fault in findings.faults(judgement)) == (truth > 2)


def test_a_fit_that_returns_a_prior_around_the_truth_cannot_pass():
    zeros = np.zeros((100, 2))
    judgement = judge(reference(2, 1.0, 1.0), as_results(measured(zeros, zeros + 0.1, zeros + 1)))
    assert (judgement.outcome, judgement.replicates_needed) == ("undecided", None)
    assert "pins nothing down" in findings.headline(judgement)
