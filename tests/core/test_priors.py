import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ecoplug as ep
from ecoplug._analysis.priors import parse_prior
from ecoplug._model import transforms
from ecoplug._model.truth import draw_prior
from ecoplug._numerics.jax_runtime import jax

FRAGMENTS = ["Normal", "LKJ", "Uniform", "(", ")", ",", "=", "lower", "0", "-1", "1e999", "inf"]


@settings(max_examples=500, derandomize=True, database=None, deadline=None)
@given(st.text() | st.lists(st.sampled_from([*FRAGMENTS, "nan", " ", "2.5", "x"])).map("".join))
def test_any_text_gives_a_prior_or_a_clear_error(text):
    try:
        prior = parse_prior(text)
    except ep.InputError as error:
        assert all(error.faults)
    else:
        assert parse_prior(str(prior)) == prior


@pytest.mark.parametrize(
    "text",
    [
        *("Normal(0)", "Normal(0, 0)", "Normal(0,5, 1)", "Normal(0, 1+1)", "Normal(inf, 1)", "nan"),
        *("Uniform(2, 1)", "Normal(0, 1, mu=2)", "Beta(1, 1, lower=2)", "LogUniform(a, 1)"),
    ],
)
def test_malformed_priors_are_refused(text):
    with pytest.raises(ep.InputError):
        parse_prior(text)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal(1.2, sigma=0.2, lower=0.8)", stats.truncnorm(-2, np.inf, 1.2, 0.2)),
        ("Gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("LogUniform(0.1, 10)", stats.loguniform(0.1, 10)),
    ],
)
def test_draws_follow_the_prior(text, reference):
    draws = draw_prior(parse_prior(text), (-np.inf, np.inf), np.random.default_rng(0), 3000)
    assert stats.kstest(draws, reference.cdf).pvalue > 0.001


def test_bounded_transforms_invert_and_have_the_right_jacobian():
    lower, upper = np.array([-np.inf, 1, -np.inf, 2]), np.array([np.inf, np.inf, 5, 7])
    theta = np.array([800.0, -0.5, 0.3, 1.1])
    values, log_slopes = jax.jit(transforms.constrain)(theta, lower, upper)
    slopes = jax.jit(jax.jacrev(lambda x: transforms.constrain(x, lower, upper)[0]))(theta)
    np.testing.assert_allclose(transforms.unconstrain(np.array(values), lower, upper), theta)
    np.testing.assert_allclose(log_slopes, np.log(np.abs(np.diag(slopes))))


def test_correlations_invert_and_have_the_right_jacobian():
    partial = np.random.default_rng(0).uniform(-0.8, 0.8, 6)
    pairs, log_jacobian, log_determinant = jax.jit(lambda x: transforms.correlations(x, 4))(partial)
    jacobian = jax.jit(jax.jacfwd(lambda x: transforms.correlations(x, 4)[0]))(partial)
    matrix = np.eye(4)
    matrix[np.triu_indices(4, 1)] = matrix.T[np.triu_indices(4, 1)] = pairs
    np.testing.assert_allclose(transforms.partial_correlations(np.array(pairs), 4), partial)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1])
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
