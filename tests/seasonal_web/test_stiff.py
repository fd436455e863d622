"""The core's stiff integrator, on problems that have nothing to do with food webs."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.linalg import expm

from ecoplug import integrate_stiff
from ecoplug._model.graph import Graph


def solve(rate, start, **settings):
    state = pt.tensor("state", shape=(len(start),))
    graph = Graph([{"state": state}], {"end": integrate_stiff(rate, state, **settings)})
    return np.asarray(graph({"state": np.array(start)})["end"])


def test_error_falls_with_the_fourth_power_of_the_substep():
    exact = 1 / (1 + 9 * np.exp(-2))
    errors = [
        abs(solve(lambda now: 2 * now * (1 - now), [0.1], substeps=count)[0] - exact)
        for count in (20, 40)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


def test_a_coupled_decay_a_million_times_faster_than_the_substep_is_stable():
    matrix = np.array([[-1e7, 1e7], [0.5, -1.5]])
    found = solve(lambda now: (matrix * now).sum(axis=1), [5.0, 1.0], substeps=10)
    np.testing.assert_allclose(found, expm(matrix) @ [5.0, 1.0], rtol=1e-5)


def test_a_state_of_unknown_length_is_explained():
    with pytest.raises(ValueError, match="specify_shape"):
        integrate_stiff(lambda now: -now, pt.dvector())
