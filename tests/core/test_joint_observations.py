"""A joint observation with some values missing keeps the rest, or is refused."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ecoplug as ep
from ecoplug._model.graph import Graph
from ecoplug._model.marginals import marginal_log_density
from ecoplug._numerics.jax_runtime import jax
from ecoplug._pieces.random_variables import placeholder
from ecoplug.symbolic import pm, pt
from tests.kit.toy import Toy

MASKS = np.array(list(itertools.product([True, False], repeat=3)))
MEAN, WEIGHTS = np.array([1.0, 2.0, 0.5]), np.array([2.0, 3.0, 5.0])
COVARIANCE = np.array([[1.0, 0.5, -0.2], [0.5, 2.0, 0.3], [-0.2, 0.3, 0.7]])
COUNTS, SHARES = np.array([1.0, 0.0, 4.0]), np.array([0.1, 0.6, 0.3])


def normal(kept, shift=0):
    return stats.multivariate_normal(MEAN[kept] + shift, COVARIANCE[np.ix_(kept, kept)])


def summed(law):
    """The probability of the kept counts, by summing over every way to fill the others."""
    rows = np.array([x for x in itertools.product(range(6), repeat=3) if sum(x) == 5])
    return lambda kept: special.logsumexp([law(x) for x in rows if (x == COUNTS)[kept].all()])


def dirichlet(kept):
    if kept.sum() == 1:
        return stats.beta.logpdf(SHARES[kept], WEIGHTS[kept], WEIGHTS[~kept].sum()).item()
    return stats.dirichlet.logpdf(SHARES, WEIGHTS)


def mixed(kept):
    parts = [normal(kept, shift).logpdf(COUNTS[kept]) for shift in (0, 2)]
    return special.logsumexp(parts, b=[0.3, 0.7])


FAMILIES = {
    "normal": (
        lambda k: pm.MvNormal.dist(MEAN, k * COVARIANCE),
        lambda m: normal(m).logpdf(COUNTS[m]),
    ),
    "t": (
        lambda k: pm.MvStudentT.dist(nu=4, mu=MEAN, scale=k * COVARIANCE),
        lambda m: stats.multivariate_t.logpdf(COUNTS[m], MEAN[m], COVARIANCE[np.ix_(m, m)], 4),
    ),
    "multinomial": (
        lambda k: pm.Multinomial.dist(5, WEIGHTS**k / (WEIGHTS**k).sum()),
        summed(lambda x: stats.multinomial.logpmf(x, 5, WEIGHTS / 10)),
    ),
    "Dirichlet-multinomial": (
        lambda k: pm.DirichletMultinomial.dist(5, k * WEIGHTS),
        summed(lambda x: stats.dirichlet_multinomial.logpmf(x, WEIGHTS, 5)),
    ),
    "Dirichlet": (lambda k: pm.Dirichlet.dist(k * WEIGHTS), dirichlet),
    "mixture": (
        lambda k: pm.Mixture.dist(
            [0.3, 0.7], [pm.MvNormal.dist(MEAN + s, k * COVARIANCE) for s in (0, 2)]
        ),
        mixed,
    ),
    "stacked mixture": (
        lambda k: pm.Mixture.dist(
            [0.3, 0.7], pm.MvNormal.dist(MEAN + np.array([[0], [2]]), k * COVARIANCE)
        ),
        mixed,
    ),
}


def densities(distribution, values, masks):
    """Of each row, as a function of the distribution's one argument."""
    given = {"k": placeholder("k", ())}
    tensors = pt.constant(np.where(masks, values, 1.0)), pt.constant(masks)
    graph = Graph([given], {"rows": marginal_log_density(distribution(given["k"]), *tensors)})
    return lambda k: graph({"k": k})["rows"]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_pattern_of_gaps_has_its_marginal_density(family):
    distribution, reference = FAMILIES[family]
    rows = densities(distribution, SHARES if family == "Dirichlet" else COUNTS, MASKS)
    np.testing.assert_allclose(rows(1.0), [*map(reference, MASKS[:-1]), 0], atol=1e-7)
    slope = (rows(1 + 1e-6).sum() - rows(1 - 1e-6).sum()) / 2e-6
    assert float(jax.grad(lambda k: rows(k).sum())(1.0)) == pytest.approx(float(slope), rel=1e-5)


def test_a_wide_normal_has_it_too():
    rng = np.random.default_rng(0)
    values, masks = rng.normal(size=15), rng.uniform(size=(3, 15)) < 0.7
    covariance = 0.6 ** np.abs(np.subtract.outer(range(15), range(15)))
    rows = densities(lambda k: pm.MvNormal.dist(np.zeros(15), k * covariance), values, masks)
    exact = [
        stats.multivariate_normal(cov=covariance[np.ix_(m, m)]).logpdf(values[m]) for m in masks
    ]
    np.testing.assert_allclose(rows(1.0), exact)


MOST = 40


def site_density(counts, present, abundance, detection):
    """An N-mixture: the visits to a site count the same animals, whose number is summed out."""
    animals = np.arange(MOST)
    seen = pm.logp(pm.Binomial.dist(animals[:, None], detection), counts[..., None, :])
    given = pt.switch(present[..., None, :], seen, 0).sum(-1)
    return pt.logsumexp(pm.logp(pm.Poisson.dist(abundance), animals) + given, axis=-1)


class Visits(ep.ObservationModel):
    discrete = True

    def distribution(self, states, p):
        def logp(counts, abundance, detection):
            return site_density(counts, np.ones(3, bool), abundance[..., :1], detection.ravel()[0])

        def random(abundance, detection, rng, size):
            return rng.binomial(
                rng.poisson(abundance[..., :1]) + np.zeros(3, int), detection.flat[0]
            )

        mean = pt.exp(states.log_size)[:, None] * np.ones(3)
        return pm.CustomDist.dist(
            mean, p.sd, logp=logp, random=random, signature="(v),()->(v)", dtype="int64"
        )


class VisitsWithGaps(Visits):
    def marginal_log_density(self, states, p, values, present):
        return site_density(values, present, pt.exp(states.log_size)[:, None], p.sd)


class Correlated(ep.ObservationModel):
    def distribution(self, states, p):
        return pm.MvNormal.dist(states.log_size[:, None] + MEAN, p.sd**2 * COVARIANCE)


class SharesOfWhatWasSeen(ep.ObservationModel):
    discrete = True

    def distribution(self, states, p):
        return pm.Multinomial.dist(p.total, WEIGHTS / 10)


def joint(observation, gaps=True):
    @attrs.frozen(kw_only=True)
    class Joint(Toy):
        def prepare(self, tables):
            design = tables.design("sizes")
            totals = {"total": np.nansum(design.observed["sizes"].values, axis=1).astype(int)}
            return attrs.evolve(
                design, constants=totals if observation is SharesOfWhatWasSeen else {}
            )

        def observations(self, design):
            return {"sizes": observation()}

    rng = np.random.default_rng(0)
    counts = rng.binomial(rng.poisson(5, (20, 1)), 0.5, (20, 3)).astype(float)
    if gaps:
        counts[np.arange(12), np.arange(12) % 3] = np.nan
    ep.register("joint", Joint)
    table = pd.DataFrame(counts, columns=list("abc")).assign(year=range(2001, 2021))
    given = {"model": "joint", "data": {"sizes": table}, "fit": {"method": "ml"}}
    return given | {"priors": {"growth": 0, "sd": 0.5}}, counts


def level(fit):
    return fit.estimates.set_index("parameter").loc["first", "estimate"]


@pytest.mark.slow
def test_a_fit_uses_the_rest_of_each_row_and_its_values_are_scored_one_by_one():
    given, values = joint(Correlated)
    fit, total = ep.fit(given), 0
    shift, sds = np.log(level(fit)), 0.5 * np.sqrt(np.diag(COVARIANCE))
    for row in values:
        kept = ~np.isnan(row)
        law = stats.multivariate_normal(MEAN[kept] + shift, COVARIANCE[np.ix_(kept, kept)] / 4)
        total += law.logpdf(row[kept])
    assert fit.summary["loglik"] == pytest.approx(total)
    assert fit.summary["n_observations"] == fit.summary["n_values"] == 48
    residuals = ep.diagnose(fit, peels=0).residuals
    column = residuals["series"].map("abc".index)
    exact = (residuals["observed"] - shift - MEAN[column]) / sds[column]
    # A share of 10 in 512 replicates is the roughest, and gives a normal score an error of 0.13.
    assert np.abs(residuals["residual"] - exact).max() < 3 * 0.13


@pytest.mark.slow
def test_a_distribution_of_ones_own_is_refused_with_gaps_and_fails_their_check():
    given, _ = joint(Visits)
    with pytest.raises(
        ep.InputError, match="12 of 20 rows have gaps, so 24 of 48 values would be lost"
    ):
        ep.fit(given)
    given, _ = joint(Visits, gaps=False)
    fit = ep.fit(given)
    assert "cannot be predicted one by one" in ep.diagnose(fit, peels=0).summary["notes"][0]
    assert "marginal_log_density" in ep.check("joint", given, only="gaps").faults["gaps"][0]


@pytest.mark.slow
def test_its_own_marginal_density_is_used_and_checked():
    given, counts = joint(VisitsWithGaps)
    fit, animals = ep.fit(given), np.arange(MOST)[:, None]
    seen = np.nansum(stats.binom.logpmf(counts, animals[..., None], 0.5), axis=-1)
    exact = special.logsumexp(seen + stats.poisson.logpmf(animals, level(fit)), axis=0).sum()
    assert fit.summary["loglik"] == pytest.approx(exact)
    assert ep.check("joint", given, only="gaps").passed

    class Other(Visits):
        def marginal_log_density(self, states, p, values, present):
            return site_density(values, present, pt.exp(states.log_size)[:, None], p.sd / 2)

    faults = ep.check("joint", joint(Other)[0], only="gaps").faults["gaps"]
    assert "differs from the density" in faults[0]


def test_a_total_that_leaves_the_gaps_out_is_refused():
    with pytest.raises(ep.InputError, match="fitted as zeros"):
        ep.fit(joint(SharesOfWhatWasSeen)[0])
