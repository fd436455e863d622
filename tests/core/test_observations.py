"""Each stock observation model against SciPy, in its density and in its draws."""

import numpy as np
import pytest
from scipy import special, stats

import ecoplug as ep
from ecoplug._model.graph import Graph
from ecoplug._pieces.random_variables import placeholder, resized
from ecoplug.symbolic import pm, pt

TIMES = 1500
_rng = np.random.default_rng(0)
INPUTS = {
    "log_size": _rng.normal(0.5, 0.5, (TIMES, 2)),
    "sees": np.array([1, 0, 1]),
    "catchability": np.array([0.5, 1.0, 2.0]),
    "sd": np.array([0.5, 1.0, 1.5]),
    "se": _rng.uniform(0.2, 0.6, (TIMES, 3)),
}
LEVEL = INPUTS["catchability"] * np.exp(INPUTS["log_size"])[:, [1, 0, 1]] + 0.1
ERROR = INPUTS["sd"] * INPUTS["se"]
REFERENCES = {
    ep.NormalObservation: stats.norm(LEVEL, ERROR),
    ep.LognormalObservation: stats.lognorm(ERROR, scale=LEVEL),
    ep.StudentTObservation: stats.t(4, LEVEL, ERROR),
    ep.PoissonObservation: stats.poisson(LEVEL),
    ep.NegativeBinomialObservation: stats.nbinom(ERROR**-2, 1 / (1 + LEVEL * ERROR**2)),
    ep.BernoulliObservation: stats.bernoulli(special.expit(LEVEL)),
}


@pytest.mark.parametrize("family", REFERENCES)
def test_density_and_draws(family):
    model = family(
        state="log_size",
        log_state=True,
        index="sees",
        factor="catchability",
        offset=0.1,
        sd="sd",
        known_error="se",
    )
    tensors = {name: placeholder(name, a.shape, a.dtype) for name, a in INPUTS.items()}
    distribution = model.distribution(ep.Values(tensors), ep.Values(tensors))
    rng, reference = np.random.default_rng(1), REFERENCES[family]
    drawn = Graph([tensors], {"y": resized(distribution, LEVEL.shape)}).draw(rng, INPUTS)["y"]

    logp = pm.logp(distribution, pt.constant(drawn))
    density = Graph([tensors], {"logp": logp})(INPUTS)["logp"]
    expected = reference.logpmf(drawn) if model.discrete else reference.logpdf(drawn)
    np.testing.assert_allclose(density, expected, rtol=1e-7, atol=1e-7)

    # Ties among counts are broken at random, which makes the quantiles uniform.
    jump = np.exp(expected) * rng.uniform(size=drawn.shape) if model.discrete else 0
    assert stats.kstest((reference.cdf(drawn) - jump).ravel(), "uniform").pvalue > 0.001
    verdict = model.impossible(drawn)
    assert verdict is None or not verdict[0].any()
