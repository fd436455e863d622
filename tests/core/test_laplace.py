"""The Laplace engine, against dense derivatives of the whole trajectory and the Kalman filter."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.laplace_time import step_derivatives as steps
from ecoplug._likelihood.laplace_time.engine import Laplace
from ecoplug._likelihood.laplace_time.lagrangian import mixed_derivatives
from ecoplug._methods.nuts.dense_preconditioner import normal_approximation
from ecoplug._methods.nuts.parameterisation import Parameterisation
from ecoplug._methods.search import Search
from ecoplug._numerics.hessian import hessian_by_differences, missing_block
from ecoplug._numerics.jax_runtime import jax
from ecoplug.symbolic import pm, pt

YEARS = 20


@attrs.frozen
class Hunted(ep.ProcessModel):
    """Two noisy states from one error, and a third that no step reads."""

    states = (ep.Quantity("size", "", dims=("kind",)), ep.Quantity("take", ""))
    noisy: bool
    lasting: bool

    def start(self, p):
        return {"size": pt.exp(p.first), "take": pt.constant(1.0)}

    def noise(self, p):
        return {"shock": pm.Normal.dist(0, p.spread)} if self.noisy else {}

    def step(self, state, p, drivers, noise):
        shock = noise.shock if self.noisy else 0.0
        shock += p.first[0] if self.lasting else 0.0
        growth = p.growth * (1 - state.size[::-1] / 3 - state.size / 2) + pt.stack(
            [shock, shock**2]
        )
        return {"size": state.size * pt.exp(growth - p.effort), "take": p.effort * state.size[0]}


@attrs.frozen(kw_only=True)
class HuntedModel(ep.EcosystemModel):
    tables = (ep.SeriesTable("counts", ""),)
    parameters = (
        ep.Parameter("growth", "", prior="Normal(0.5, 1)", plausible=(0.4, 0.8)),
        ep.Parameter("spread", "", support=ep.POSITIVE, prior="HalfNormal(1)",
                     plausible=(0.1, 0.3)),
        ep.Parameter("effort", "", dims=("time",), support=ep.POSITIVE, prior="LogNormal(-2, 1)",
                     plausible=(0.1, 0.2)),
        ep.Parameter("first", "", dims=("kind",), prior="Normal(0, spread)", random=True),
    )  # fmt: skip
    noisy: bool = True
    lasting: bool = False

    def prepare(self, tables):
        values = tables["counts"].values.to_numpy()
        return ep.Design(
            timeline=tables.timeline("counts"),
            coords={"kind": ["a", "b"], "one": ["take"]},
            observed={
                "sizes": ep.Observed(values[:, :2], ("time", "kind")),
                "takes": ep.Observed(values[:, 2:], ("time", "one")),
            },
            settings={"effort": ep.Setting(exists=np.arange(len(values)) > 0)},
        )

    def process(self, design):
        return Hunted(self.noisy, self.lasting)

    def observations(self, design):
        return {
            "sizes": ep.StudentTObservation(state="size", sd=0.15),
            "takes": ep.LognormalObservation(state="take", sd=0.1),
        }


def problem_of(bayesian=False, fast=False, **analysis):
    analysis["fit"] = {"fast_paths": fast}
    return ep.Problem(open_study(load_analysis(analysis)), bayesian=bayesian)


def hunted(**analysis):
    ep.register("hunted", HuntedModel)
    values = np.exp(np.random.default_rng(1).normal(0, 0.2, (YEARS, 3))) * [1, 1, 0.15]
    values[0, 2] = values[4, :2] = values[7, 1] = np.nan
    counts = pd.DataFrame(values, columns=["a", "b", "take"]).assign(year=range(2000, 2000 + YEARS))
    return problem_of(model="hunted", data={"counts": counts}, **analysis)


@pytest.fixture(scope="module")
def problem():
    return hunted()


@pytest.fixture(scope="module")
def dense(problem):
    """theta -> the Laplace approximation, the mode and its Hessian, from dense derivatives."""
    system = problem.system

    @jax.jit
    def derivatives(theta, latent):
        value_and_slope = jax.value_and_grad(lambda u: -system.log_joint(theta, u, problem.data))
        return *value_and_slope(latent), jax.jacfwd(lambda u: value_and_slope(u)[1])(latent)

    def approximate(theta):
        # From near our own mode, since this cost has several.
        mode = problem.engine.latents(theta, 0 * theta[None], np.zeros((1, system.n_latent)))[0]
        mode = mode.round(2)
        for _ in range(8):
            cost, slope, hessian = map(np.asarray, derivatives(theta, mode))
            mode = mode - np.linalg.solve(hessian, slope)
        return -cost - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2, mode, hessian

    return approximate


def differences(function, theta, step=1e-5):
    shifts = step * np.eye(len(theta))
    return np.array([(function(theta + s) - function(theta - s)) / (2 * step) for s in shifts])


def test_value_and_gradient_equal_the_dense_approximation(problem, dense):
    theta = problem.start
    value, gradient = problem.log_likelihood(theta)
    assert isinstance(problem.engine, Laplace)
    assert value == pytest.approx(dense(theta)[0], abs=1e-8)
    np.testing.assert_allclose(gradient, differences(lambda t: dense(t)[0], theta), atol=1e-6)


def test_latents_have_the_dense_mode_slope_and_covariance(problem, dense):
    theta, engine = problem.start, problem.engine
    _, mode, hessian = dense(theta)
    count, size = len(theta), len(mode)
    up, down = (
        engine.latents(theta, np.zeros((size, count)), s * np.eye(size)) for s in (1e-5, -1e-5)
    )
    drawn = (up - down) / 2e-5
    np.testing.assert_allclose(drawn.T @ drawn, np.linalg.inv(hessian), atol=1e-8)
    slopes = engine.latents(theta, np.eye(count), np.zeros((count, size))) - mode
    np.testing.assert_allclose(slopes, differences(lambda t: dense(t)[1], theta), atol=1e-6)


def test_standard_errors_equal_those_from_all_differences():
    problem = hunted(bayesian=True)
    theta = posterior_mode(problem)
    found = problem.engine.hessian(theta)
    expected = hessian_by_differences(problem.log_likelihood, theta)
    errors = [np.sqrt(np.diag(np.linalg.inv(-hessian))) for hessian in (found, expected)]
    np.testing.assert_allclose(*errors, rtol=0.01, equal_nan=False)
    assert not np.allclose(problem.engine.approximate_hessian(theta), expected, atol=1)


def posterior_mode(problem):
    return normal_approximation(problem, Parameterisation(problem.system), problem.start)[0][
        : len(problem.names)
    ]


def test_the_preconditioner_makes_the_posterior_standard_normal():
    problem = hunted(bayesian=True)
    coordinates, count = Parameterisation(problem.system), len(problem.names)
    centre, root = normal_approximation(problem, coordinates, problem.start)
    hessian = -jax.jit(jax.hessian(coordinates.log_density))(centre, problem.data)
    # Given theta the approximation has the true curvature; theta's own differs from the joint's.
    precision = np.linalg.inv(root @ root.T)
    np.testing.assert_allclose(precision[count:], hessian[count:], atol=1e-5)
    before, after = (np.abs(np.linalg.eigvalsh(h)) for h in (hessian, root.T @ hessian @ root))
    assert before.max() / np.median(before) > 2 * after.max() / np.median(after)
    assert np.median(after) == pytest.approx(1, abs=0.01)


def test_an_impossible_theta_is_not_finite_and_leaves_no_trace(problem):
    theta = problem.start + 0.01
    before = problem.log_likelihood(theta)
    assert problem.log_likelihood(theta + 800)[0] == -np.inf
    fresh = Laplace(problem.system, problem.data).value_and_gradient(theta)
    for value, gradient in (problem.log_likelihood(theta), fresh):
        assert value == pytest.approx(before[0], abs=1e-8)
        np.testing.assert_allclose(gradient, before[1], atol=1e-7)


def test_without_latent_values_it_is_the_likelihood_itself():
    problem = hunted(options={"noisy": False}, priors={"first": 0.1, "spread": 1})
    system, theta = problem.system, problem.start
    joint = jax.jit(jax.value_and_grad(lambda t: system.log_joint(t, np.zeros(0), problem.data)))
    value, gradient = problem.log_likelihood(theta)
    assert value == pytest.approx(float(joint(theta)[0]), abs=1e-10)
    np.testing.assert_allclose(gradient, joint(theta)[1], atol=1e-9)
    expected = hessian_by_differences(joint, theta)
    np.testing.assert_allclose(-Search(problem).hessian(theta), expected, atol=1e-5)


@pytest.mark.parametrize("mixes_times", [False, True])
def test_mixed_derivatives_share_products_only_when_times_are_apart(problem, mixes_times):
    engine, count = problem.engine, len(problem.names)
    mode, asked = engine.mode(problem.start), []
    expected = np.array([engine._push(mode, unit) for unit in np.eye(count)])
    expected[5, -1] += mixes_times
    found = mixed_derivatives(problem.system, lambda shift: asked.append(1) or shift @ expected)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert len(asked) == 5 + mixes_times * (YEARS - 1)


def test_the_compiled_search_gives_what_the_plain_one_does(problem):
    compiled, rng = hunted(fast=True), np.random.default_rng(0)
    assert compiled.route.summary()["fast_paths"] == ["compiled search"]
    thetas = problem.start + rng.normal(0, 0.02, (35, len(problem.names)))  # more than one batch
    found, expected = (one.engine.values_and_gradients(thetas) for one in (compiled, problem))
    np.testing.assert_allclose(np.column_stack(found), np.column_stack(expected), atol=1e-7)
    normals = rng.normal(size=(3, problem.system.n_latent))
    expected = [
        problem.engine.latents(t, 0 * t[None], z[None])[0]
        for t, z in zip(thetas, normals, strict=False)
    ]
    np.testing.assert_allclose(compiled.engine.draws(thetas[:3], normals), expected, atol=1e-7)
    assert compiled.log_likelihood(problem.start + 800)[0] == -np.inf
    assert compiled.log_likelihood(thetas[0])[0] == pytest.approx(found[0][0], abs=1e-9)


def test_it_declines_random_effects_that_reach_a_step():
    problem = hunted(options={"lasting": True})
    assert Laplace.objection(problem.system, problem.data, problem.start)


def test_on_a_linear_gaussian_model_it_equals_the_kalman_filter(monkeypatch):
    monkeypatch.setattr(steps, "_NUMBERS_IN_A_BATCH", 70)  # the 11 steps leave the last one short
    values = np.exp(np.random.default_rng(2).normal(size=(12, 2)).cumsum(axis=0))
    values[3, 0] = np.nan
    counts = pd.DataFrame(values, columns=["a", "b"]).assign(year=range(2000, 2012))
    problem = problem_of(
        model="gompertz", data={"observations": counts}, options={"process_error": "correlated"}
    )
    theta = problem.start + np.random.default_rng(3).normal(0, 0.2, len(problem.names))
    kalman, laplace = (engine(problem.system, problem.data) for engine in (Kalman, Laplace))
    for at in (theta, theta + 0.1):
        exact, found = kalman.value_and_gradient(at), laplace.value_and_gradient(at)
        assert found[0] == pytest.approx(exact[0], abs=1e-9)
        np.testing.assert_allclose(found[1], exact[1], atol=1e-8)


@pytest.mark.parametrize(("rank", "most_products"), [(0, 3), (3, 12), (40, 83)])
def test_a_missing_block_costs_products_in_step_with_its_rank(rank, most_products):
    rng = np.random.default_rng(rank)
    known, block = np.diag(rng.uniform(1, 100, 45)), np.arange(45) >= 5
    factor = rng.normal(size=(40, rank))
    missing, asked = factor @ factor.T, []
    found = missing_block(lambda v: asked.append(v) or missing @ v, known, block)
    whole = [known[5:, 5:] + part for part in (found, missing)]
    np.testing.assert_allclose(*(np.diag(np.linalg.inv(h)) for h in whole), rtol=0.02)
    assert len(asked) <= most_products
