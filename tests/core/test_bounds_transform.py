import numpy as np
import pytest
from scipy import integrate, stats

from ecoplug._methods.nuts.bounds_transform import SoftClip
from ecoplug._methods.nuts.dense_preconditioner import DensePreconditioner

# Unbounded, positive, and between 0 and 1.
CLIP = SoftClip(np.array([1, 2]), np.array([np.inf, 7.0]), np.array([-1.2, 0.0]))


def standard_normal(position):
    return stats.norm.logpdf(position).sum(), -position


@pytest.mark.parametrize("x", [-12.0, -0.3, 2.0, 15.0])
def test_a_clip_is_undone_and_its_gradient_is_that_of_its_density(x):
    at, density = np.full(3, x), CLIP.within(standard_normal)
    np.testing.assert_allclose(CLIP.undo(CLIP.position(at)), at, rtol=1e-8)
    differences = [(density(at + h)[0] - density(at - h)[0]) / 2e-5 for h in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(density(at)[1], differences, rtol=1e-5)


@pytest.mark.parametrize(("width", "offset"), [(np.inf, -1.2), (7.0, 0.0)])
def test_a_frame_keeps_the_distribution_of_positions(width, offset):
    clip = SoftClip(np.array([0]), np.array([width]), np.array([offset]))
    preconditioner = DensePreconditioner.clipped(np.array([0.4]), np.array([[0.8]]), clip)
    density = preconditioner.within(lambda x: (stats.norm.logpdf(x[0], 0.2, 0.5), (0.2 - x) / 0.25))

    def moment(power):
        def term(w):
            return preconditioner.positions(np.array([[w]]))[0, 0] ** power * np.exp(
                density(np.r_[w])[0]
            )

        return integrate.quad(term, -12, 60 if np.isinf(width) else 12, points=[0])[0]

    assert moment(1) / moment(0) == pytest.approx(0.2, abs=1e-6)
    assert moment(2) / moment(0) == pytest.approx(0.2**2 + 0.25, abs=1e-6)


def test_only_a_posterior_that_is_skewed_in_logs_is_clipped():
    def cost(theta):
        """A lognormal, a half-normal, and that shape again without a bound."""
        squares = np.exp(2 * theta[1:])
        value = theta[0] ** 2 + (squares / 2 - theta[1:]).sum()
        return value, np.r_[2 * theta[0], squares - 1]

    clip = SoftClip.where_skewed(cost, np.zeros(3), np.eye(3) / 2, np.array([1, 1, 0]))
    assert clip.places.tolist() == [1]
    ridge = np.array([[1, 0, 0], [0, 1, 0.95], [0, 0.95, 1]]) / 2
    assert not SoftClip.where_skewed(cost, np.zeros(3), ridge, np.array([1, 1, 0])).places.size
