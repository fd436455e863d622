"""Standard errors and stacking, on made-up scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from ecoplug._comparison.differences import difference
from ecoplug._comparison.stacking import ensemble_predictions, stacking_weights
from ecoplug._comparison.verdict import verdict
from ecoplug._diagnostics.distributions import LEVELS, Event, Prediction, Transform, normal_mixture

TRIALS = 1000


def overlapping_gaps(rng, horizon, origins=10, series=4):
    """Forecasts that share the shocks of the years that they span, which all series share too."""
    shocks, gaps, steps = rng.normal(size=origins), [], []
    for origin in range(origins):
        for step in range(origin, min(origin + horizon, origins)):
            gaps += list(shocks[origin : step + 1].sum() + 0.3 * rng.normal(size=series))
            steps += [step] * series
    return np.array(gaps), np.array(steps)


@pytest.mark.parametrize("horizon", [1, 3])
def test_equal_models_are_rarely_told_apart(horizon):
    rng, ours, naive = np.random.default_rng(0), 0, 0
    for _ in range(TRIALS):
        gaps, steps = overlapping_gaps(rng, horizon)
        ours += difference(gaps, 0 * gaps, steps, horizon).p_value < 0.05
        naive += abs(gaps.mean()) > 2 * gaps.std() / np.sqrt(len(gaps))
    assert ours <= stats.binom.ppf(0.999, TRIALS, 0.05)
    assert naive > 0.25 * TRIALS


def told_apart(gaps):
    steps = np.arange(gaps.shape[1])
    return np.mean([difference(row, 0 * row, steps, 1).p_value < 0.05 for row in gaps])


@pytest.mark.parametrize("origins", [6, 10, 20])
@pytest.mark.parametrize("persistence", [0.5, 0.8])
def test_a_lead_that_only_persists_is_rarely_called_clear(origins, persistence):
    covariance = persistence ** np.abs(np.subtract.outer(range(origins), range(origins)))
    gaps = np.random.default_rng(0).multivariate_normal(np.zeros(origins), covariance, 2 * TRIALS)
    assert told_apart(gaps) <= stats.binom.ppf(0.999, 2 * TRIALS, 0.08) / (2 * TRIALS)


def test_independent_cases_keep_most_of_the_power_of_a_t_test():
    gaps = np.random.default_rng(0).normal(0.6, 1, (TRIALS, 20))
    assert told_apart(gaps) > 0.8 * (stats.ttest_1samp(gaps, 0, axis=1).pvalue < 0.05).mean()


@pytest.mark.parametrize(
    ("order", "phrase"),
    [
        ([0, 1, 2, 3, 4, 5, 6, 7, 8, 9], "cannot tell it apart from “b”. It led “b” at all 10"),
        ([0, 4, 1, 5, 9, 3, 8, 6, 2, 7], "clearly better"),
    ],
)
def test_the_same_leads_are_a_tie_if_they_drift(order, phrase):
    gaps = np.array([0.6, 1.0, 1.5, 2.0, 2.8, 2.4, 1.8, 1.2, 1.0, 0.8])[order]
    pair = difference(gaps, 0 * gaps, np.arange(10), 1)._asdict()
    behind = {"difference": -pair["difference"], "se": pair["se"], "p_value": pair["p_value"]}
    scores = [{"model": "a", "log_score": 0}, {"model": "b", "log_score": -1, **behind}]
    pairs = [{"model": "a", "other": "b", **pair}]
    assert phrase in verdict(pd.DataFrame(scores), pd.DataFrame(pairs))


def test_the_interval_and_the_p_value_agree():
    rng = np.random.default_rng(0)
    for horizon in [1, 3] * 100:
        gaps, steps = overlapping_gaps(rng, horizon)
        found = difference(gaps + 1.5, 0 * gaps, steps, horizon)
        assert (found.p_value < 0.05) == (found.lower > 0 or found.upper < 0)


def test_a_steady_lead_is_found():
    gaps, steps = overlapping_gaps(np.random.default_rng(0), 1)
    found = difference(gaps + 4, 0 * gaps, steps, 1)
    assert found.p_value < 0.05 and found.lower > 0 and found.times_ahead == found.times == 10


def test_identical_impossible_and_too_few_scores():
    scores, steps = np.arange(6.0), np.arange(6)
    assert difference(scores, scores, steps, 1)[:5] == (0, 0, 0, 0, 1)
    assert difference(scores, np.where(steps == 2, -np.inf, scores), steps, 1).difference == np.inf
    assert np.isnan(difference(scores, 0 * scores, steps // 3, 1).se)


def test_weights_maximise_the_score_of_the_mixture():
    rng = np.random.default_rng(0)
    values = rng.normal(np.where(rng.uniform(size=400) < 0.7, 0, 4))
    scores = stats.norm.logpdf(values, [[0], [4], [40]])

    def cost(free):
        logs = special.log_softmax(np.append(free, 0))
        return -special.logsumexp(scores + logs[:, None], axis=0).sum() - logs.mean()

    best = special.softmax(np.append(optimize.minimize(cost, [0, 0]).x, 0))
    np.testing.assert_allclose(stacking_weights(scores), best, atol=1e-5)
    assert best[0] == pytest.approx(0.7, abs=3 * np.sqrt(0.21 / 400))


def test_the_ensemble_learns_only_from_values_already_seen():
    targets = pd.DataFrame({"origin": [0, 0, 1, 2], "step": [1, 2, 2, 3]})

    def member(mean, scores):
        return [Prediction(s, 0.5, 0.5, stats.norm.ppf(LEVELS, mean)) for s in scores]

    members = [member(0, [-9, -1, -1, -1]), member(3, [-1, -50, -50, -2])]
    first, _, second, _ = ensemble_predictions(members, targets)
    assert first.log_score == pytest.approx(np.logaddexp(-9, -1) - np.log(2))
    shares = stats.norm.cdf(first.quantiles[:, None], [0, 3]).mean(axis=1)
    np.testing.assert_allclose(shares, LEVELS, atol=1 / len(LEVELS))
    # At origin 1 only the first value is known, and it favours the second member.
    assert second.log_score == pytest.approx(np.log(0.25) - 1, abs=1e-2)


def test_a_value_beyond_all_draws_gets_a_sensible_score_and_a_flag():
    means = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    found = normal_mixture(means, np.full(1000, 0.01), Transform(()), Event(6.0), smooth=True)
    assert found.rough and found.log_score == pytest.approx(stats.norm.logpdf(6), rel=0.01)
