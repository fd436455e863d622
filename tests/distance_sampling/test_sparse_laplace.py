"""The sparse engine and its parts, against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from ecoplug._api.opening import open_analysis
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.nuts.sparse_preconditioner import learn_preconditioner
from ecoplug._numerics.sparse_cholesky import Factor
from ecoplug._numerics.sparse_hessian import Pattern, find_entries
from tests.distance_sampling.reference import TABLES


def crossed(sites, years=6):
    """The precision of effects of years, sites and site-years, with one observation of each."""
    site, year = np.divmod(np.arange(sites * years), years)
    terms = [sparse.eye_array(n, format="csr") for n in (years, sites, sites * years)]
    design = sparse.hstack([terms[0][year], terms[1][site], terms[2]])
    weights = sparse.diags_array(np.random.default_rng(0).uniform(1, 9, sites * years))
    return sparse.csr_array(design.T @ weights @ design + sparse.eye_array(design.shape[1]))


def test_the_factor_solves_and_inverts():
    matrix = crossed(30).toarray()
    pattern = Pattern(find_entries(lambda rows: rows @ matrix, len(matrix)))
    np.testing.assert_equal(pattern.entries.toarray(), matrix != 0)
    factor = Factor.of(pattern, pattern.read(pattern.seeds @ matrix))
    inverse, vector = np.linalg.inv(matrix), np.arange(len(matrix), dtype=float)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(vector), inverse @ vector)
    selected = factor.inverse()[pattern.places]
    np.testing.assert_allclose(selected, inverse[pattern.rows, pattern.columns])
    assert Factor.of(pattern, pattern.read(pattern.seeds @ -matrix)) is None


def test_work_grows_no_faster_than_the_sites():
    def work(sites):
        matrix, products = crossed(sites), []

        def product(rows):
            products.append(len(rows))
            return (matrix @ rows.T).T

        pattern = Pattern(find_entries(product, matrix.shape[0]))
        return np.array([len(pattern.seeds), len(pattern.below), sum(products)])

    colours, fill, products = work(1000) / work(100)
    assert colours == 1
    assert fill <= 10
    assert products < 4


def learnt(log_density, draws, spreads, clipped=(False, False)):
    preconditioner = learn_preconditioner(log_density, lambda _: draws, spreads, np.array(clipped))
    return preconditioner, preconditioner.within(log_density)


def test_a_learnt_preconditioner_makes_a_normal_posterior_standard(monkeypatch):
    """Without pruning, only the ridge of 0.1 remains, beside curvatures of at least 1."""
    monkeypatch.setattr("ecoplug._methods.nuts.sparse_preconditioner._DROPPED", 0.0)
    matrix = crossed(30).toarray()
    root, units = np.linalg.cholesky(np.linalg.inv(matrix)), np.eye(len(matrix))
    draws = np.random.default_rng(0).normal(size=(40, len(matrix))) @ root.T
    _, within = learnt(lambda x: (-x @ matrix @ x / 2, -matrix @ x), draws, np.full(len(root), -1))
    curvature = np.array([within(0 * unit)[1] - within(unit)[1] for unit in units])
    assert np.linalg.cond(curvature) <= 1.1 < 100 < np.linalg.cond(matrix)


def test_a_learnt_preconditioner_leaves_the_posterior_as_it_is():
    rng = np.random.default_rng(0)
    seen = rng.normal(0, 1.4, 20)

    def log_density(position):
        """Of a log standard deviation, a log factor, and effects that are each seen once."""
        leverage = np.exp(position[0] + position[1])
        gaps = seen - leverage * position[2:]
        slopes = leverage * np.append([gaps @ position[2:]] * 2, gaps) - position
        return -(gaps @ gaps + position @ position) / 2, slopes

    draws = np.column_stack([rng.normal(0, 0.1, (40, 2)), rng.normal(seen / 2, 0.7, (40, 20))])
    preconditioner, within = learnt(
        log_density, draws, np.append([-1, -1], np.zeros(20, int)), (False, True)
    )
    assert preconditioner.centring.shares.min() > 0
    assert preconditioner.centring.levers.all()
    undone = preconditioner.centring.undo(preconditioner.clip.undo(draws[0]))
    np.testing.assert_allclose(
        preconditioner.clip.position(preconditioner.centring.position(undone)), draws[0]
    )
    steps, offsets = 1e-5 * np.eye(22), []
    for w in rng.normal(size=(3, 22)):
        slopes = [(within(w + step)[0] - within(w - step)[0]) / 2e-5 for step in steps]
        np.testing.assert_allclose(within(w)[1], slopes, atol=1e-6)
        jacobian = (
            preconditioner.positions(w + steps) - preconditioner.positions(w - steps)
        ) / 2e-5
        expected = log_density(preconditioner.positions(w))[0] + np.linalg.slogdet(jacobian)[1]
        offsets.append(within(w)[0] - expected)
    assert np.ptp(offsets) < 1e-6


def test_the_sparse_laplace_approximation_equals_a_dense_one():
    data = {name: TABLES[name] for name in ("lines", "line_years")}
    options = {"distance_unit": "m", "effort_unit": "km", "area_unit": "km2"}
    analysis = {
        "model": "distance-sampling",
        "data": data | {"detections": TABLES["detections"][["year", "distance"]]},
        "options": options | {"count_distribution": "poisson"},
    }
    problem = Problem(open_analysis(analysis, method="ml"), bayesian=False)
    engine, theta, size = problem.engine, problem.start, problem.system.n_latent
    assert engine.name == "sparse Laplace approximation"
    value, gradient = problem.log_likelihood(theta)

    free, position = len(theta), np.append(theta, np.zeros(size))
    for _ in range(10):
        cost, slope = engine._derivatives.first(position, problem.data)
        hessian = engine._products(position, np.eye(size, free + size, free))[:, free:]
        position[free:] -= np.linalg.solve(hessian, np.asarray(slope)[free:])
    dense = -cost - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert value == pytest.approx(float(dense), abs=1e-7)

    differences = [
        (problem.log_likelihood(theta + step)[0] - problem.log_likelihood(theta - step)[0]) / 2e-4
        for step in 1e-4 * np.eye(free)
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-4)
