"""The sampler on targets whose answers are known."""

import numpy as np
from scipy.special import logsumexp, softmax

from ecoplug._numerics import smc


def test_separate_modes_get_their_own_weights():
    """A fifth of the mass is in a narrow mode. Monte Carlo errors come from 40 runs."""
    centres, sds = np.array([[-3.0], [3.0]]), np.array([[0.3], [1.0]])

    def target(rows):
        gaps = (rows[:, None] - centres) / sds
        parts = np.log([0.2, 0.8]) - (gaps**2).sum(-1) / 2 - 2 * np.log(sds[:, 0])
        return logsumexp(parts, 1), -(softmax(parts, 1)[..., None] * gaps / sds).sum(1)

    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        rows = smc.sample(target, rng.normal(0, 3, (1000, 2)), 1000, rng)
        narrow = rows.sum(axis=1) < -2
        found.append([narrow.mean(), rows[~narrow].std()])
    errors = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
    assert (np.abs(np.mean(found, axis=0) - [0.2, 1]) < 3.5 * errors).all()
    assert (errors < 0.015).all()


def test_it_gives_up_without_raising():
    rng = np.random.default_rng(0)
    rough = rng.normal(size=(100, 2))
    assert smc.sample(lambda x: (np.full(len(x), np.nan), x), rough, 100, rng) is None
    assert smc.sample(lambda x: (-(x**2).sum(1), -2 * x), 0 * rough, 100, rng) is None
