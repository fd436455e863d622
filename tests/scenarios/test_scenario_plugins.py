"""Scenarios on the installed plugins."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecoplug as ep
from ecoplug._registry.registry import IN_PLACE, installed
from tests.scenarios.made_up import pretend_fit

# Not those that other tests register in place.
PLUGINS = [
    name
    for name in installed().pieces["model"]
    if installed().origins["model", name][0] != IN_PLACE
]


def simulated_example(model):
    """The analysis of the model's first example that needs no public data."""
    for row in ep.list()["examples"]:
        example = installed().examples[row["name"]]
        path = example.folder / "analysis.toml"
        if example.tables is None and tomllib.loads(path.read_text("utf-8"))["model"] == model:
            return path
    pytest.fail(f"{model} ships no simulated example.")


@pytest.mark.slow
@pytest.mark.parametrize("model", PLUGINS)
def test_a_null_hindcast_returns_the_fitted_states_and_a_forecast_goes_on(model):
    fit = pretend_fit(simulated_example(model), draws=3)
    result = ep.scenario(fit, {"null": {}})
    for name, values in result.draws["null"].items():
        assert np.isfinite(values).all()
        assert_allclose(values, fit.posterior[name][0], rtol=1e-9, atol=1e-12, err_msg=name)
    ahead = ep.forecast(fit, 2, future="resample").trajectories
    assert ahead["time"].nunique() == 2 * fit.design.timeline.per_year
    assert np.isfinite(ahead[["estimate", "lower", "upper"]]).all(axis=None)


INTERACTION = np.array([[0.6, -0.3], [0.2, 0.5]])
INTERCEPT, EFFECT = np.array([0.3, -0.2]), np.array([0.4, -0.1])
PROCESS = np.array([[0.09, 0.06], [0.06, 0.16]])
OBSERVATION_SD, DRAWS = 0.5, 4000


@pytest.fixture(scope="module")
def linear():
    """A Gompertz fit by ml in which only the states are unknown, and its two tables."""
    rng, years = np.random.default_rng(1), np.arange(2001, 2021)
    logs, ice = rng.normal(size=(20, 2)), rng.normal(size=20)
    priors = {"observation_sd": OBSERVATION_SD, "process_correlation": 0.5}
    for i, one in enumerate("AB"):
        priors[f"intercept[{one}]"], priors[f"covariate_effect[{one}, ice]"] = (
            INTERCEPT[i],
            EFFECT[i],
        )
        priors[f"process_sd[{one}]"] = PROCESS[i, i] ** 0.5
        priors |= {f"interaction[{one}, {b}]": INTERACTION[i, j] for j, b in enumerate("AB")}
    analysis = {
        "model": "gompertz",
        "data": {
            "observations": pd.DataFrame(np.exp(logs), columns=["A", "B"]).assign(year=years),
            "covariates": pd.DataFrame({"year": years, "ice": ice}),
        },
        "options": {"standardise": False, "process_error": "correlated"},
        "priors": priors,
        "fit": {"method": "ml", "draws": DRAWS},
    }
    return ep.fit(analysis), logs, ice


def test_under_ml_a_null_hindcast_is_the_table_of_states(linear):
    fit = linear[0]
    rows = ep.scenario(fit, {"null": {}}).trajectories.query("scenario == 'null'")
    both = rows.merge(fit.states, on=["quantity", "time"])
    assert len(both) == len(rows) > 0
    assert_allclose(both["estimate_x"], both["estimate_y"], rtol=1e-10)


def test_a_press_converges_to_the_long_run_effect(linear):
    press = {"engine": "press", "years": 60, "future": "mean", "change": {"ice": {"shift": 2}}}
    rows = ep.scenario(linear[0], {"press": press}).contrasts
    rows = rows[rows["quantity"].str.startswith("log_abundance")].set_index("time")
    numbers = ["estimate", "lower", "upper"]
    assert_allclose(rows.loc[2021, numbers].T, [2 * EFFECT] * 3)
    long_run = np.linalg.solve(np.eye(2) - INTERACTION, 2 * EFFECT)
    assert_allclose(rows.loc[2080, numbers].T, [long_run] * 3, atol=1e-10)


def test_with_fixed_parameters_the_forecast_is_the_kalman_filters(linear):
    fit, logs, ice = linear
    draws = ep.forecast(fit, 8, future="hold").draws["forecast"]["log_abundance"].to_numpy()
    assert len(draws) == DRAWS

    def predict(mean, covariance, ice):
        mean = INTERCEPT + INTERACTION @ mean + EFFECT * ice
        return mean, INTERACTION @ covariance @ INTERACTION.T + PROCESS

    mean, covariance = np.zeros(2), 9 * np.eye(2)  # long forgotten by the last year
    for year, observed in enumerate(logs):
        if year:
            mean, covariance = predict(mean, covariance, ice[year])
        gain = covariance @ np.linalg.inv(covariance + OBSERVATION_SD**2 * np.eye(2))
        mean, covariance = mean + gain @ (observed - mean), covariance - gain @ covariance
    for ahead in draws.swapaxes(0, 1):
        mean, covariance = predict(mean, covariance, ice[-1])
        variance = np.diag(covariance)
        assert (np.abs(ahead.mean(axis=0) - mean) < 4 * np.sqrt(variance / DRAWS)).all()
        error = np.sqrt((np.outer(variance, variance) + covariance**2) / DRAWS)
        assert (np.abs(np.cov(ahead.T) - covariance) < 4 * error).all()


def test_a_factor_multiplies_the_abundance_behind_a_log_state(linear):
    pulse = {"engine": "pulse", "at": 2010, "change": {"log_abundance[A]": {"factor": 0.1}}}
    rows = ep.scenario(linear[0], {"pulse": pulse}).contrasts.set_index(["quantity", "time"])
    assert rows.loc[("abundance[A]", 2010), "percent_change"] == pytest.approx(-90)
    assert rows.loc[("abundance[B]", 2011), "estimate"] == pytest.approx(0.2 * np.log(0.1))


def test_a_removal_whose_effect_has_no_limit_is_refused(linear):
    with pytest.raises(ep.InputError, match=r"A cannot be removed.*percentile = 0"):
        ep.scenario(linear[0], {"gone": {"engine": "press", "start": 2010, "remove": ["A"]}})


def test_a_monthly_future_keeps_the_seasons():
    months = pd.DataFrame({"year": np.repeat([2001, 2002, 2003], 12), "month": [*range(1, 13)] * 3})
    warmth = np.tile(np.arange(12.0), 3) + np.repeat([0, 1, 5], 12)
    still = {"interaction": 0, "intercept": 0, "covariate_effect": 1, "process_sd": 0}
    analysis = {
        "model": "gompertz",
        "data": {
            "observations": months.assign(Algae=np.linspace(1, 2, 36)),
            "covariates": months.assign(warmth=warmth),
        },
        "options": {"standardise": False},
        "priors": still,
    }
    changes = {"warmth": {"year": 2002, "start": "2004-11"}}
    scenarios = {
        "hold": {"engine": "forecast", "years": 1, "future": "hold", "change": changes},
        "mean": {"engine": "forecast", "years": 1, "future": "mean"},
        "shift": {"change": {"warmth": {"shift": 1, "start": 2002, "end": 2002}}},
    }
    draws = ep.scenario(pretend_fit(analysis), scenarios).draws
    found = {name: draws[name]["log_abundance"][0, :, 0].to_numpy() for name in scenarios}
    assert_allclose(found["hold"], np.r_[warmth[24:34], warmth[22:24]])
    assert_allclose(found["mean"][1:], np.arange(1, 12) + 2)
    assert_allclose(found["shift"][12:] - warmth[12:], np.repeat([1, 0], 12), atol=1e-12)
