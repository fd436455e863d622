"""Priors of any family of PyMC, and random effects that are not normal."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import ecoplug as ep
from ecoplug._analysis.priors import parse_prior
from ecoplug._model.distributions import from_standard_normal
from ecoplug._model.graph import Graph
from ecoplug._numerics.jax_runtime import jax
from ecoplug._pieces.random_variables import placeholder
from ecoplug.symbolic import pm, pt
from tests.function.helpers import log_likelihood, problem_of, table

DATA = {"y": table(a=[3.0, 4.5], b=[1.0, 2.5])}


@ep.model
def means(m, prior="Normal(0, 9)"):
    m.observe("y", pm.Normal.dist(m.parameter("mean", prior, dims="site"), 1), dims="site")


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("Weibull(2, 3)", stats.weibull_min(2, scale=3).logpdf),
        ("Laplace(1, b=2)", stats.laplace(1, 2).logpdf),
        ("Gamma(mu=2, sigma=1)", stats.gamma(4, scale=0.5).logpdf),
        ("TruncatedNormal(1, 2, lower=0.5)", stats.norm(1, 2).logpdf),
        ("Truncated(Gumbel(1, 2), lower=0, upper=5)", stats.gumbel_r(1, 2).logpdf),
        ("Normal([0, 3], [1, 2])", stats.norm([0, 3], [1, 2]).logpdf),
        (
            "MvNormal([0, 3], [[1, 0.6], [0.6, 2]])",
            stats.multivariate_normal([0, 3], [[1, 0.6], [0.6, 2]]).logpdf,
        ),
        (lambda: pm.Gamma.dist(2, 4), stats.gamma(2, scale=0.25).logpdf),
        (lambda: pm.Exponential.dist(4), stats.expon(scale=0.25).logpdf),
        (lambda: pm.Truncated.dist(pm.StudentT.dist(3, mu=1, sigma=2), 0), stats.t(3, 1, 2).logpdf),
    ],
)
def test_a_prior_has_the_density_that_scipy_gives(prior, density):
    problem = problem_of(means, DATA, priors={"mean": prior() if callable(prior) else prior})
    points = [[0.7, 2.0], [1.9, 1.1]]
    ours = [
        problem.log_prior(problem.theta(dict(zip(problem.names, x, strict=True))))[0]
        for x in points
    ]
    assert np.diff(ours) == pytest.approx(np.diff([np.sum(density(x)) for x in points]))
    assert isinstance(problem.study.analysis.priors["mean"], str)  # so it can be saved


@pytest.mark.parametrize(
    "text",
    [
        "Poisson(3)",
        "Weibull(-1, 1)",
        "Weibull(1, __import__('os'))",
        "Normal([0, [1]], 1)",
        "Model(1)",
    ],
)
def test_what_is_no_prior_is_refused(text):
    with pytest.raises(ep.InputError):
        parse_prior(text)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda a: pm.Gamma.dist(a, 2), lambda a: stats.gamma(a, scale=0.5)),
        (lambda a: pm.InverseGamma.dist(a, 2), lambda a: stats.invgamma(a, scale=2)),
        (lambda a: pm.Beta.dist(a, 3), lambda a: stats.beta(a, 3)),
        (lambda a: pm.StudentT.dist(a, mu=1, sigma=2), lambda a: stats.t(a, 1, 2)),
        (lambda a: pm.HalfNormal.dist(a), lambda a: stats.halfnorm(scale=a)),
        (
            lambda a: pm.TruncatedNormal.dist(a, 2, lower=0),
            lambda a: stats.truncnorm(-a / 2, np.inf, a, 2),
        ),
        (lambda a: pm.Weibull.dist(a, 2), lambda a: stats.weibull_min(a, scale=2)),
    ],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipping Check")
def test_quantiles_and_their_slopes(ours, theirs):
    a, z = placeholder("a", ()), placeholder("z", (5,))
    graph = Graph([{"a": a, "z": z}], {"x": from_standard_normal("x", ours(a), z)})
    standard = np.array([-4, -1, 0.1, 2, 4])
    both = jax.jit(lambda a: jax.jvp(lambda a: graph({"a": a, "z": standard})["x"], (a,), (1.0,)))
    for value in (0.7, 30.0):
        right, up, down = (
            theirs(value * k).ppf(stats.norm.cdf(standard)) for k in (1, 1.0001, 0.9999)
        )
        found, slope = both(value)
        assert found == pytest.approx(right, rel=1e-7)
        assert slope == pytest.approx((up - down) / (2e-4 * value), rel=1e-4, abs=1e-9)


def test_a_hierarchy_from_the_analysis_is_integrated_out():
    priors = {"mean": "Gamma(shape, 2)", "shape": "Exponential(0.1)"}
    problem = problem_of(means, DATA, priors=priors)
    assert problem.names == ["shape"]

    def site(values):
        def joint(mean):
            return stats.gamma.pdf(mean, 6, scale=0.5) * stats.norm.pdf(values, mean).prod()

        return np.log(integrate.quad(joint, 0, 20)[0])

    # Within the error of a Laplace approximation; a normal effect of that mean and SD is 0.06 off.
    assert log_likelihood(problem, shape=6) == pytest.approx(
        site([3, 4.5]) + site([1, 2.5]), abs=0.03
    )
    with pytest.raises(ep.InputError, match="names 'shape'"):
        problem_of(means, DATA, priors={"mean": priors["mean"]})


@pytest.mark.parametrize("x", [-5, 0.3, 14.9, 15.1, 300])
def test_a_far_normal_tail(x):
    value = placeholder("value", ())
    graph = Graph([{"value": value}], {"tail": pt.erfcx(value)})
    assert graph({"value": float(x)})["tail"] == pytest.approx(special.erfcx(x), rel=1e-10)
