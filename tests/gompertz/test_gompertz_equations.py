"""The plugin and the Kalman engine against a dense normal, on a design with every feature on."""

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._model.simulation import Simulator
from tests.gompertz.reference import joint_states, observe

YEARS = np.arange(2000, 2014)
SPECIES, SERIES = ["Cod", "Krill", "Seal"], ["Cod", "Krill", "North", "South"]
STATE_OF_SERIES = [0, 1, 2, 2]

_rng = np.random.default_rng(3)
COUNTS = pd.DataFrame(np.exp(_rng.normal(3, 0.7, (len(YEARS), 4))), columns=SERIES)
COUNTS.iloc[[0, 5], 0] = COUNTS.iloc[7] = COUNTS.iloc[10:, 3] = np.nan
COD_SE = _rng.uniform(0.1, 0.3, len(YEARS))
COVARIATES = pd.DataFrame(
    {"ice": _rng.normal(30, 8, 16), "fishing": _rng.uniform(0, 0.4, 16)}, index=range(1998, 2014)
)
ANALYSIS = {
    "model": "gompertz",
    "data": {
        "observations": COUNTS.assign(year=YEARS, Cod_se=COD_SE),
        "covariates": COVARIATES.reset_index(names="year"),
    },
    "options": {
        "states": {"Seal": ["North", "South"]},
        "interactions": {"Cod": ["Krill"], "Seal": ["Cod", "Krill"], "Krill": ["Cod"]},
        "effects": {"Cod": ["ice", "fishing"], "Krill": ["ice"]},
        "lag": {"ice": 2},
        "covariate_scaling": {"fishing": "response"},
        "process_error": "correlated",
        "observation_error": "log_se",
        "shared": [["observation_sd[North]", "observation_sd[South]"]],
    },
    "fit": {"method": "ml"},
}
LOGS = np.log(COUNTS.to_numpy())
CENTRE, SCALE = np.nanmean(LOGS, 0)[:3], np.nanstd(LOGS, 0, ddof=1)[:3]
ICE = COVARIATES["ice"].loc[1999:2011].to_numpy()


def by_the_book(values):
    """Log likelihood and moments of the standardised states, and the matrices, of named values."""

    def vector(name, labels):
        return np.array([values.get(f"{name}[{label}]", 0.0) for label in labels])

    def matrix(name, columns):
        return np.array([vector(name, [f"{row}, {c}" for c in columns]) for row in SPECIES])

    interaction = matrix("interaction", SPECIES)
    effect = matrix("covariate_effect", ["ice", "fishing"])
    drift = (
        vector("intercept", SPECIES)
        + np.outer((ICE - ICE.mean()) / ICE.std(ddof=1), effect[:, 0])
        + np.outer(COVARIATES["fishing"].loc[2001:], effect[:, 1] / SCALE)
    )
    pairs, sd = matrix("process_correlation", SPECIES), vector("process_sd", SPECIES)
    covariance = (pairs + pairs.T + np.eye(3)) * np.outer(sd, sd)
    errors = np.tile(vector("observation_sd", [*SERIES[:3], "North"]), (len(YEARS), 1))
    errors[:, 0] = values["error_factor[Cod]"] * COD_SE / SCALE[0]
    prior = joint_states(np.zeros(3), np.full(3, 3.0), drift, interaction, covariance)
    standardised = (LOGS - CENTRE[STATE_OF_SERIES]) / SCALE[STATE_OF_SERIES]
    given = observe(*prior, standardised, STATE_OF_SERIES, vector("offset", SERIES), errors)
    return given, prior, interaction, effect


@pytest.fixture(scope="module")
def study():
    return open_study(load_analysis(ANALYSIS))


@pytest.fixture(scope="module")
def problem(study):
    return ep.Problem(study, bayesian=False)


@pytest.fixture(scope="module")
def theta(problem):
    return problem.start + np.random.default_rng(0).normal(0, 0.15, len(problem.names))


@pytest.mark.parametrize("seed", range(3))
def test_likelihood_and_gradient_equal_the_dense_normal(problem, seed):
    rng = np.random.default_rng(seed)
    theta = problem.start + rng.normal(0, 0.3, len(problem.names))

    def dense(theta):
        return by_the_book(problem.values(theta))[0][0]

    value, gradient = problem.log_likelihood(theta)
    assert value == pytest.approx(dense(theta), abs=1e-8)
    slopes = [(dense(theta + s) - dense(theta - s)) / 2e-5 for s in 1e-5 * np.eye(len(theta))]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


def test_values_and_theta_are_inverses(problem, theta):
    np.testing.assert_allclose(problem.theta(problem.values(theta)), theta, atol=1e-10)


def test_smoothed_states_have_the_dense_moments(problem, theta):
    (_, mean, covariance), *_ = by_the_book(problem.values(theta))
    likeliest = problem.expand(problem.point(theta)[None])["named"]
    np.testing.assert_allclose(likeliest["standardised"][0], mean, atol=1e-8)
    np.testing.assert_allclose(likeliest["abundance"][0], np.exp(CENTRE + SCALE * mean))

    # Draws are linear in their normals, so unit normals give a root of the covariance exactly.
    engine = problem.engine
    thetas = np.tile(theta, (engine.n_normals, 1))
    latents = engine.latents(theta, 0 * thetas, np.eye(engine.n_normals))
    states = problem.expand(problem.points(thetas, latents))["named"]["standardised"]
    root = (states - mean).reshape(len(states), -1)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-8)


def test_derived_quantities_follow_their_definitions(problem, theta):
    _, _, interaction, effect = by_the_book(problem.values(theta))
    derived = {k: v[0] for k, v in problem.expand(problem.point(theta)[None])["named"].items()}
    ice, radius = effect[:, 0], np.abs(np.linalg.eigvals(interaction)).max()
    assert radius < 1
    settled = np.zeros(3)
    for _ in range(5000):
        settled = interaction @ settled + ice
    unscaled = np.diag(SCALE) @ interaction @ np.diag(1 / SCALE)
    others = interaction - np.diag(np.diag(interaction))
    np.testing.assert_allclose(derived["direct_effect"][:, 0], ice)
    np.testing.assert_allclose(derived["indirect_effect"][:, 0], others @ ice)
    np.testing.assert_allclose(derived["long_run_effect"][:, 0], settled)
    np.testing.assert_allclose(derived["interaction_unscaled"], unscaled)
    per_unit = np.column_stack([ice * SCALE / ICE.std(ddof=1), effect[:, 1]])
    np.testing.assert_allclose(derived["direct_effect_unscaled"], per_unit)
    assert derived["leading_eigenvalue"] == pytest.approx(radius)
    assert derived["return_rate"] == pytest.approx(-np.log(radius))
    assert derived["reactivity"] == pytest.approx(np.log(np.linalg.norm(unscaled, 2)))

    # The unscaled coefficients alone take the first step, on the scale of the data.
    raw = [ICE[0], COVARIATES["fishing"][2001]]
    first, second = derived["log_abundance"][:2]
    noise = problem.system.split_latent(problem.point(theta)[len(theta) :])[1][0]
    stepped = derived["intercept_unscaled"] + unscaled @ first + per_unit @ raw + noise
    np.testing.assert_allclose(stepped, second)


def test_simulations_have_the_dense_distribution(study, problem, theta):
    values, count = problem.values(theta), 1500
    _, (mean, covariance), *_ = by_the_book(values)
    simulator, rng = Simulator(study), np.random.default_rng(1)
    given = np.array(list(values.values()))
    points = np.array([simulator.point(rng, given, plausible=False) for _ in range(count)])
    states = simulator.expand(points)["standardised"].reshape(count, -1)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (states - mean).T)
    # 4.5 standard errors: about 1 in 150 that any of these 950 comparisons fails by chance.
    assert np.abs(white.mean(1)).max() < 4.5 / np.sqrt(count)
    spread = np.sqrt((1 + np.eye(len(white))) / count)
    assert np.abs((np.cov(white) - np.eye(len(white))) / spread).max() < 4.5

    drawn = [simulator.observe(points[0], rng).design.observed["observations"] for _ in range(200)]
    np.testing.assert_array_equal(np.isnan(drawn[0].values), np.isnan(LOGS))
    errors = np.array([np.log(one.values[:, 0]) for one in drawn])
    errors -= CENTRE[0] + SCALE[0] * states[0, ::3]
    standard = (errors / (values["error_factor[Cod]"] * COD_SE))[~np.isnan(errors)]
    assert standard.std() == pytest.approx(1, abs=4 / np.sqrt(2 * standard.size))
