"""Counts and other errors that need the Laplace approximation, against a filter on a grid."""

import attrs
import numpy as np
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug_gompertz.model import Gompertz
from tests.ml import series

POISSON = {"observations": "poisson"}
BY_HAND = {
    "options": {"log": False, "standardise": False},
    "observations": {"observations": {"model": "poisson", "log_state": True}},
}


def exact_log_likelihood(fit, log_density):
    """At the fit's estimates, on the scale of its parameters."""
    return series.grid_log_likelihood(log_density, *fit.estimates["estimate"][:3], stats.norm(0, 3))


@pytest.mark.parametrize("mean", [1.5, 30, 3000])
def test_naming_the_distribution_is_enough_at_any_size_and_with_zeros(mean):
    counts = series.counts(0, mean, process_sd=0.8 if mean < 2 else 0.3)
    assert (counts == 0).any() == (mean < 2)
    fit = ep.fit(series.analysis(counts, observations=POISSON))
    assert fit.converged
    np.testing.assert_array_equal(fit.fitted["observed"], counts)
    centre = fit.design.constants["centre"]
    exact = exact_log_likelihood(
        fit, lambda x: stats.poisson.logpmf(counts[:, None], np.exp(centre + x))
    )
    check = fit.summary["laplace_check"]
    assert fit.summary["data_loglik"] == fit.summary["loglik"]
    assert fit.summary["loglik"] + check["correction"] == pytest.approx(
        exact, abs=4 * check["standard_error"] + 1e-4
    )
    assert mean < 30 or not any("Laplace" in warning for warning in fit.summary["warnings"])


@pytest.mark.slow
def test_the_recipe_by_hand_gives_the_same_for_large_counts():
    counts = series.counts(0, 3000)
    one_line, by_hand = (
        ep.fit(
            series.analysis(counts, **sections, fit={"intervals": "wald", "starts": 1})
        ).estimates
        for sections in ({"observations": POISSON}, BY_HAND)
    )
    np.testing.assert_allclose(by_hand["estimate"][1:3], one_line["estimate"][1:3], atol=1e-4)


@pytest.mark.slow
def test_overdispersed_counts_with_zeros_are_fitted_saved_and_simulated(tmp_path):
    x, rng = series.states(0, mean=2.0, process_sd=0.8)
    counts = rng.negative_binomial(2, 2 / (2 + np.exp(x)))
    assert (counts == 0).any()
    analysis = series.analysis(counts, observations={"observations": "negative-binomial"})
    fit = ep.fit(analysis, out=tmp_path / "fit")
    level, size = np.exp(fit.design.constants["centre"]), fit.estimates["estimate"][3] ** -2
    exact = exact_log_likelihood(
        fit, lambda x: stats.nbinom.logpmf(counts[:, None], size, size / (size + level * np.exp(x)))
    )
    check = fit.summary["laplace_check"]
    assert fit.converged
    assert fit.summary["loglik"] + check["correction"] == pytest.approx(
        exact, abs=4 * check["standard_error"] + 1e-4
    )
    np.testing.assert_array_equal(
        ep.load(tmp_path / "fit").design.observed["observations"].values[:, 0], counts
    )
    drawn = ep.simulate(analysis).tables["observations"].select_dtypes("number").iloc[:, -1]
    assert (drawn % 1 == 0).all()
    assert 0 < drawn.median() < 100


@pytest.mark.parametrize("value", [-1.0, 2.5])
def test_what_is_no_count_is_refused_at_its_place(value):
    counts = np.append([0, 4, value], series.counts(0, 5))
    with pytest.raises(ep.InputError, match=f"row 4.*{value:g}"):
        ep.validate(series.analysis(counts, observations=POISSON))


@pytest.mark.parametrize(
    "settings", [{}, {"intervals": "wald"}, {"budget": 50, "fast_paths": False}]
)
def test_drawn_states_stay_with_the_data(settings):
    """A count of n puts its log mean within about 1 / sqrt(n) of log n, whatever the parameters."""
    counts = series.counts(1, 3000)
    fit = ep.fit(series.analysis(counts, observations=POISSON, fit=settings))
    drawn = fit.posterior["log_abundance"].to_numpy()[0, :, :, 0]
    errors = (drawn - np.log(counts)) * np.sqrt(counts)
    assert np.abs(errors).max() < 6  # of 30,000 standard normals, one in 17,000 runs goes beyond
    assert errors.std() == pytest.approx(1, abs=0.03)
    ahead = ep.forecast(fit, 1).trajectories.iloc[0]
    assert 6.5 < ahead["lower"] < ahead["upper"] < 9.5


@pytest.mark.slow
def test_a_rough_laplace_approximation_is_named_with_its_size():
    x, rng = series.states(0)
    values = np.exp(x + 0.2 * rng.standard_t(4, len(x)))
    analysis = series.analysis(
        values, observations={"observations": "student-t"}, options={"observation_error": 0.5}
    )
    fit, y = ep.fit(analysis, set={"fit.intervals": "wald"}), series.standardised(values)
    exact = exact_log_likelihood(fit, lambda grid: stats.t.logpdf(y[:, None], 4, grid, 0.5))
    assert exact - fit.summary["loglik"] > 0.2
    # Heavy tails are seldom drawn, so the correction errs on the low side.
    assert 0.15 < fit.summary["laplace_check"]["correction"] < exact - fit.summary["loglik"] + 0.5
    assert any("Laplace approximation is rough" in warning for warning in fit.summary["warnings"])


def test_counts_are_never_put_back_in_the_wrong_places():
    @attrs.frozen(kw_only=True)
    class Reversed(Gompertz):
        def prepare(self, tables):
            design = super().prepare(tables)
            return design.with_observed(
                {"observations": design.observed["observations"].values[::-1]}
            )

    ep.register("reversed", Reversed)
    analysis = series.analysis(np.append(0, series.counts(0, 5)), observations=POISSON)
    ep.validate(analysis)
    with pytest.raises(ep.InputError, match="rearranges"):
        ep.validate(analysis | {"model": "reversed"})
