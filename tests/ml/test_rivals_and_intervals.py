"""`ml` on one noisy series, against a likelihood written in NumPy."""

import json

import numpy as np
import pytest
from scipy import stats

import ecoplug as ep
from tests.ml import series

NAMES = ["intercept[hare]", "interaction[hare, hare]", "process_sd[hare]", "observation_sd[hare]"]
DROP = stats.chi2.ppf(0.95, 1) / 2
TWO_MODES = series.noisy(7)


@pytest.fixture(scope="module")
def fit():
    return ep.fit(series.analysis(TWO_MODES))


def rows(fit):
    return fit.estimates.set_index("parameter")


def test_the_search_finds_what_one_start_misses_and_reports_both(fit):
    single = ep.fit(series.analysis(TWO_MODES, fit={"starts": 1, "intervals": "wald"}))
    best = series.highest(series.standardised(TWO_MODES))
    assert single.converged
    assert single.summary["searches"] == 1
    assert single.summary["loglik"] < best - 0.3
    assert fit.summary["loglik"] == pytest.approx(best, abs=1e-3)
    assert pytest.approx(single.summary["loglik"], abs=1e-3) in [
        r["loglik"] for r in fit.summary["rivals"]
    ]
    assert any("rival optimum" in warning for warning in fit.summary["warnings"])
    for one in (fit, single):
        estimates = rows(one).loc[NAMES, "estimate"]
        assert estimates.between(*rows(fit).loc[NAMES, ["lower", "upper"]].T.to_numpy()).all()


def test_a_boundary_has_an_interval_and_the_states_carry_it(fit):
    wald = ep.fit(series.analysis(TWO_MODES, fit={"intervals": "wald"}))
    (name,) = fit.summary["on_boundary"]
    assert rows(fit).loc[name, "lower"] == 0 < rows(fit).loc[name, "upper"]
    assert rows(fit).loc[name, "interval"].startswith("profile")
    assert rows(wald).loc[name, ["sd", "lower", "upper"]].isna().all()
    assert set(wald.estimates["interval"]) == {"wald", ""}
    assert wald.summary["loglik"] == fit.summary["loglik"]
    widths = [np.median(one.states["upper"] - one.states["lower"]) for one in (fit, wald)]
    assert widths[0] > 2 * widths[1]


def test_draws_follow_the_likelihood_under_the_stated_weights(fit):
    """Against importance sampling in NumPy. Our 1,000 draws count for at least 200."""
    rng, y = np.random.default_rng(0), series.standardised(TWO_MODES)
    x = rng.uniform([-0.8, -1.2, 0, 0], [0.8, 1.3, 1.8, 1.8], (400_000, 4)).T
    best = rows(fit).loc[NAMES[2:], "estimate"].to_numpy()
    reach = np.exp(1.5) * np.maximum(best, np.sqrt([0.3 * 0.8, 0.15 * 0.5]))[:, None]
    weights = np.exp(series.log_likelihood(y, *x)) * x[2] * np.sqrt(x[3])
    weights /= np.prod((1 + (x[2:] / reach) ** 2) ** 2, axis=0)
    for name, values in zip(NAMES, x, strict=True):
        drawn = fit.posterior[name.partition("[")[0]].to_numpy().ravel()
        for share in (0.1, 0.5, 0.9):
            below = weights[values < np.quantile(drawn, share)].sum() / weights.sum()
            assert abs(below - share) < 3.5 * np.sqrt(share * (1 - share) / 200)


@pytest.mark.parametrize("place", [1, 2, 3])
def test_the_ends_of_a_profile_lie_at_the_95_percent_drop(fit, place):
    y, result = series.standardised(TWO_MODES), ep.profile(fit, NAMES[place])
    for end in (result.summary["lower"], result.summary["upper"]):
        drop = fit.summary["loglik"] - series.highest(
            y, lambda x, end=end: np.insert(x, place, end), 3
        )
        # An end is found to 0.02 in the signed root, which is 0.04 here.
        assert drop < DROP if end == 0 else drop == pytest.approx(DROP, abs=0.045)
    assert rows(fit).loc[NAMES[place], "lower"] <= result.summary["lower"] + 0.02
    assert rows(fit).loc[NAMES[place], "upper"] >= result.summary["upper"] - 0.02
    value, loglik = result.curve.loc[len(result.curve) // 2, ["value", "loglik"]]
    assert loglik == pytest.approx(
        series.highest(y, lambda x: np.insert(x, place, value), 3), abs=0.01
    )


def test_a_derived_quantity_has_its_own_profile():
    values = np.exp(series.states(1)[0])
    fit = ep.fit(series.analysis(values, options={"observation_error": 0.2}))
    result, logs = ep.profile(fit, "intercept_unscaled"), np.log(values)
    for end in (result.summary["lower"], result.summary["upper"]):

        def whole(x, end=end):
            return (end - logs.mean() * (1 - x[0])) / logs.std(ddof=1), *x, 0.2

        drop = fit.summary["loglik"] - series.highest(series.standardised(values), whole, 2)
        assert drop == pytest.approx(DROP, abs=0.03)
    own, scaled = (
        rows(fit)
        .loc[["process_sd[hare]", "process_sd_unscaled[hare]"], ["lower", "upper"]]
        .to_numpy()
    )
    np.testing.assert_allclose(scaled, own * logs.std(ddof=1), rtol=1e-6)


def test_the_profile_command(fit, tmp_path, run_command):
    ep.save(fit, tmp_path / "fit")
    status, printed, errors = run_command("profile", tmp_path / "fit", "process_sd[hare]")
    out = tmp_path / "fit" / "profile-process_sd-hare"
    summary = json.loads((out / "summary.json").read_text())
    assert status == 0
    assert summary["verdict"] in printed
    assert set(fit.summary["warnings"]) <= set(summary["warnings"])
    assert "rival optimum" in errors
    assert "<svg" in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "profile.csv").read_text().startswith("value,loglik,data_loglik,drop")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("proces_sd", "process_sd"),
        ("initial_state", "random effect"),
        ("log_abundance", "no parameter"),
    ],
)
def test_what_has_no_profile_is_refused(fit, name, advice):
    with pytest.raises(ep.InputError, match=advice):
        ep.profile(fit, name)


def test_a_profile_shows_that_a_fit_is_not_the_maximum():
    single = ep.fit(series.analysis(TWO_MODES, fit={"starts": 1, "intervals": "wald"}))
    said = [w for name in NAMES[1:] for w in ep.profile(single, name).summary["warnings"]]
    assert any("not the maximum" in warning for warning in said)


def test_a_small_budget_says_what_it_left_unchecked(fit):
    brief = ep.fit(series.analysis(TWO_MODES, fit={"budget": 20}))
    (said,) = (warning for warning in brief.summary["warnings"] if "unchecked" in warning)
    assert all(part in said for part in ("budget of 20", "searches", "not profiled", "normal"))
    assert not any("unchecked" in warning for warning in fit.summary["warnings"])


def test_a_short_series_gets_the_interval_of_a_regression():
    """Without observation error the model is a regression on the year before, but for one value."""
    logs = np.log(series.noisy(0))
    fit = ep.fit(series.analysis(np.exp(logs), options={"observation_error": "none"}))
    line = stats.linregress(logs[:-1], logs[1:])
    lower, upper = rows(fit).loc[NAMES[1], ["lower", "upper"]]
    assert (upper - lower) / 2 == pytest.approx(stats.t.ppf(0.975, 27) * line.stderr, rel=0.03)


def test_the_likelihood_in_the_units_of_the_data_ignores_standardising(tmp_path, run_command):
    values, options = series.noisy(0), {"observation_error": "none", "initial": "estimated"}
    fits = [
        ep.fit(series.analysis(values, options=options | {"standardise": on}))
        for on in (True, False)
    ]
    logs = np.log(values)
    line = stats.linregress(logs[:-1], logs[1:])
    errors = np.append(0, logs[1:] - line.intercept - line.slope * logs[:-1])
    expected = stats.norm.logpdf(errors, 0, errors.std()).sum() - logs.sum()
    assert abs(fits[0].summary["loglik"] - fits[1].summary["loglik"]) > 10
    for fit in fits:
        assert fit.summary["data_loglik"] == pytest.approx(expected, abs=1e-4)
        assert fit.summary["data_aic"] == pytest.approx(8 - 2 * expected, abs=1e-3)


def test_nuts_draws_on_unless_the_draws_were_set():
    values = series.noisy(1)
    fixed, free = (
        ep.fit(series.analysis(values, fit={"method": "nuts", **given}))
        for given in ({"draws": 1000}, {})
    )
    assert (fixed.converged, fixed.summary["draws"], fixed.summary["divergences"]) == (
        False,
        1000,
        0,
    )
    assert free.converged
    assert 1000 < free.summary["draws"] == free.posterior.sizes["draw"] <= 10_000
    assert free.sample_stats.sizes["draw"] == free.summary["draws"]
    assert any("too few" in message for message in free.summary["messages"])
