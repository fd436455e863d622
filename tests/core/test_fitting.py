"""What `ml` and `nuts` promise, on models small enough to have closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug._methods.nuts.convergence import judge_chains
from ecoplug._numerics.bfgs import minimise

STEPS = 30
WALK = np.cumsum(np.random.default_rng(5).normal(0.1, 0.5, STEPS + 1))
CHANGES = np.diff(WALK)


def walk(values=WALK, **sections):
    """A random walk with drift, seen exactly: its changes are a normal sample."""
    options = {"log": False, "standardise": False, "interactions": "none"}
    return {
        "model": "gompertz",
        "data": {
            "observations": pd.DataFrame({"year": 1980 + np.arange(len(values)), "A": values})
        },
        "options": options | {"observation_error": "none"} | sections.pop("options", {}),
        "fit": {"method": "ml"},
        **sections,
    }


def row(fit, name):
    return fit.estimates.set_index("parameter").loc[name]


def log_likelihood(mean, sd):
    first = stats.norm(WALK.mean(), 3 * max(WALK.std(ddof=1), 1)).logpdf(WALK[0])
    return first + stats.norm(mean, sd).logpdf(CHANGES).sum()


def test_ml_has_the_closed_form_and_ignores_default_priors():
    fit = ep.fit(walk(), set={"fit.intervals": "wald"})
    drift, sd = row(fit, "intercept[A]"), row(fit, "process_sd[A]")
    assert drift["estimate"] == pytest.approx(CHANGES.mean(), abs=1e-6)
    assert sd["estimate"] == pytest.approx(CHANGES.std(), abs=1e-6)
    assert drift["sd"] == pytest.approx(CHANGES.std() / np.sqrt(STEPS), rel=1e-4)
    assert sd["upper"] == pytest.approx(CHANGES.std() * np.exp(1.96 / np.sqrt(2 * STEPS)), rel=1e-4)
    assert fit.summary["loglik"] == pytest.approx(log_likelihood(CHANGES.mean(), CHANGES.std()))
    assert fit.summary["aic"] == pytest.approx(4 - 2 * fit.summary["loglik"])


@pytest.fixture(scope="module")
def conjugate():
    precision = STEPS / 0.5**2 + 1 / 0.1**2
    mean = (CHANGES.sum() / 0.5**2 + 0.4 / 0.1**2) / precision
    return walk(priors={"intercept": "Normal(0.4, 0.1)", "process_sd": 0.5}), mean, precision**-0.5


def test_a_stated_prior_is_a_penalty_that_loglik_leaves_out(conjugate):
    analysis, mean, sd = conjugate
    fit = ep.fit(analysis)
    assert row(fit, "intercept[A]")[["estimate", "sd"]].tolist() == pytest.approx([mean, sd], 1e-4)
    assert fit.summary["loglik"] == pytest.approx(log_likelihood(mean, 0.5))
    assert row(fit, "process_sd[A]")[["estimate", "role"]].tolist() == [0.5, "fixed"]


def test_nuts_finds_the_conjugate_posterior_on_any_number_of_cores(conjugate):
    analysis, mean, sd = conjugate
    one, two = (ep.fit(analysis, method="nuts", set={"fit.cores": cores}) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, two.estimates, check_exact=True)
    drift = row(one, "intercept[A]")
    assert drift["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(drift["ess_bulk"]))
    assert drift["sd"] == pytest.approx(sd, rel=4 / np.sqrt(2 * drift["ess_bulk"]))
    other = ep.fit(analysis, method="nuts", seed=2)
    assert row(other, "intercept[A]")["mean"] != drift["mean"]


def test_chains_that_disagree_diverge_or_crawl_do_not_pass():
    class Two:
        names = ("a", "b")

    def verdict(draws, diverging=0):
        flags = np.arange(4000).reshape(4, 1000) < diverging
        found = judge_chains(Two, draws, {"diverging": flags, "maxdepth_reached": flags & False})
        return found.converged, " ".join(found.messages)

    good = np.random.default_rng(0).normal(size=(4, 1000, 3))
    apart, latent_apart, slow = good.copy(), good.copy(), good.copy()
    apart[0, :, 1] += 1
    latent_apart[0, :, 2] += 2
    slow[..., 0] = np.repeat(good[:, :50, 0], 20, axis=1)
    assert verdict(good)[0]
    for (converged, message), expected in [
        (verdict(apart), "disagree on b"),
        (verdict(slow), "too few effective draws of a"),
        (verdict(latent_apart), "random effects mix poorly"),
        (verdict(good, diverging=1), "1 draws diverged"),
    ]:
        assert not converged
        assert expected in message


def test_a_variance_at_zero_is_reported_as_on_the_boundary():
    # Changes with positive autocorrelation leave no room for observation error.
    smooth = np.cumsum(np.sin(np.arange(STEPS + 1) / 3))
    fit = ep.fit(walk(smooth, options={"observation_error": "estimated"}))
    assert fit.summary["on_boundary"] == ["observation_sd[A]"]
    assert "boundary" in fit.summary["messages"][-1]
    assert row(fit, "observation_sd[A]")["note"] == "on the boundary"
    assert (fit.estimates["sd"].notna() | (fit.estimates["note"] != "")).all()
    assert row(fit, "process_sd[A]")["estimate"] == pytest.approx(np.diff(smooth).std(), rel=1e-3)


def test_confounded_parameters_are_named_and_get_no_error():
    analysis = walk()
    analysis["data"]["covariates"] = analysis["data"]["observations"].assign(A=2.0)
    fit = ep.fit(analysis)
    assert not fit.converged
    assert fit.summary["not_identified"] == ["intercept[A]", "covariate_effect[A, A]"]
    for name in (*fit.summary["not_identified"], "direct_effect[A, A]"):
        assert np.isnan(row(fit, name)["sd"])
    assert row(fit, "process_sd[A]")["sd"] == pytest.approx(CHANGES.std() / np.sqrt(60), rel=1e-3)


def test_too_many_parameters_end_with_status_3_and_their_names(tmp_path, run_command):
    values = np.exp(np.random.default_rng(0).normal(size=(7, 4)))
    values[[1, 3, 4, 5], [0, 1, 2, 3]] = np.nan
    pd.DataFrame(values, columns=list("ABCD")).assign(year=range(2000, 2007)).to_csv(
        tmp_path / "short.csv", index=False
    )
    analysis = tmp_path / "analysis.toml"
    analysis.write_text('model = "gompertz"\n[data]\nobservations = "short.csv"\n')
    status, _, errors = run_command("fit", analysis, "--method", "ml", "--out", tmp_path / "fit")
    assert status == 3
    assert "did not converge" in errors
    assert "_sd[" in errors or "interaction[" in errors
    assert "did not converge" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")


def test_the_optimiser_steps_back_from_where_the_function_is_not_finite():
    def walled(x):
        if x[0] > 1.05:
            return np.nan, np.full(2, np.nan)
        bend = x[1] - x[0] ** 2
        return 100 * bend**2 + (1 - x[0]) ** 2, np.array(
            [-400 * x[0] * bend + 2 * x[0] - 2, 200 * bend]
        )

    np.testing.assert_allclose(minimise(walled, np.array([-1.2, 1.0])).position, 1, atol=1e-4)
