"""The sampler on targets whose answers are known."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from ecoplug._numerics import smc


def test_separate_modes_get_their_own_weights():
    """A fifth of the mass is in a narrow mode. The 2,000 draws count for at least 300."""
    centres, sds = np.array([[-3.0], [3.0]]), np.array([[0.3], [1.0]])

    def target(rows):
        gaps = (rows[:, None] - centres) / sds
        parts = np.log([0.2, 0.8]) - (gaps**2).sum(-1) / 2 - 2 * np.log(sds[:, 0])
        return logsumexp(parts, 1), -(softmax(parts, 1)[..., None] * gaps / sds).sum(1)

    rng = np.random.default_rng(0)
    rows = smc.sample(target, rng.normal(0, 3, (1000, 2)), 2000, rng)
    narrow = rows.sum(axis=1) < -2
    assert narrow.mean() == pytest.approx(0.2, abs=3.5 * np.sqrt(0.16 / 300))
    assert rows[~narrow].std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * 480))


def test_it_gives_up_without_raising():
    rng = np.random.default_rng(0)
    rough = rng.normal(size=(100, 2))
    assert smc.sample(lambda x: (np.full(len(x), np.nan), x), rough, 100, rng) is None
    assert smc.sample(lambda x: (-(x**2).sum(1), -2 * x), 0 * rough, 100, rng) is None
