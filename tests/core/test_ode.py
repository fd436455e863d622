import numpy as np
import pytensor
import pytest

from ecoplug._numerics.jax_runtime import jax
from ecoplug._ode.runge_kutta import integrate, refined, repeat
from ecoplug.symbolic import pt

START = np.array([0.1, 1.5])


def logistic(substeps, mode="JAX"):
    start, growth = pt.tensor(shape=(2,)), pt.scalar()
    end = integrate(
        lambda now: pt.exp(growth) * now * (1 - now), start, duration=2.0, substeps=substeps
    )
    return pytensor.function([start, growth], end, mode=mode)


def exact(start, growth):
    return 1 / (1 + (1 / start - 1) * jax.numpy.exp(-2 * jax.numpy.exp(growth)))


def test_error_falls_with_the_fourth_power_of_the_substeps():
    coarse, fine = (abs(logistic(n)(START, 0.0) - exact(START, 0.0))[0] for n in (20, 40))
    assert float(coarse / fine) == pytest.approx(16, rel=0.05)


def test_pytensor_alone_gives_the_same_result():
    np.testing.assert_allclose(logistic(3, "FAST_COMPILE")(START, 0.2), logistic(3)(START, 0.2))


def test_second_derivative_matches_the_exact_solution():
    solve = logistic(40).vm.jit_fn
    found = jax.hessian(lambda growth: solve(START, growth)[0])(0.3)
    np.testing.assert_allclose(found, jax.hessian(lambda g: exact(START, g))(0.3), rtol=1e-4)


@pytest.mark.parametrize("mode", ["JAX", "FAST_COMPILE"])
def test_refining_multiplies_the_substeps(mode):
    start = pt.scalar()
    with refined(3) as refinement:
        end = repeat(lambda now, width: now * (1 + width), start, 1.0, 2)
    assert refinement.used
    assert float(pytensor.function([start], end, mode=mode)(1.0)) == pytest.approx((7 / 6) ** 6)
