"""The C functions that nutpie calls give what the same density does in Python."""

import ctypes

import numpy as np
import pytest

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug._likelihood.engine import FastPaths
from ecoplug._likelihood.problem import Problem
from ecoplug._likelihood.route import choose_route
from ecoplug._methods.nuts import nutpie_driver as sampling
from ecoplug._methods.nuts.bounds_transform import SoftClip
from ecoplug._methods.nuts.dense_preconditioner import DensePreconditioner
from ecoplug._methods.nuts.nutpie_c_callback import callbacks, pack
from ecoplug._methods.nuts.parameterisation import PARAMETERISATIONS

CLIP = SoftClip(np.array([1, 4]), np.array([np.inf, 7.0]), np.array([-1.2, 0.0]))


@pytest.fixture(scope="module", params=["integrated", "sampled"])
def density(request, tmp_path_factory):
    study = open_analysis(ep.init("barents-sea", tmp_path_factory.mktemp("sea")))
    problem = Problem(study, bayesian=True)
    problem.route = choose_route(
        problem.system, problem.data, problem.start, fast=True, states=request.param
    )
    return PARAMETERISATIONS[request.param](problem.system).density(problem)


def called(preconditioner, density, w):
    gradient, value, packed = np.empty(len(w)), np.empty(1), pack(preconditioner, density)
    pointers = [x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (w, gradient, value)]
    status = callbacks()[0].ctypes(len(w), *pointers, packed.ctypes.data)
    return status, np.append(value, gradient)


def test_values_and_gradients_are_equal_in_any_coordinates(density):
    rng, size = np.random.default_rng(0), density.tape.n_inputs
    centre, w = rng.normal(0, 0.2, (2, size))
    root = np.asfortranarray(rng.normal(0, 0.05, (size, size)))
    for preconditioner in (
        DensePreconditioner(centre),
        DensePreconditioner(centre, root),
        DensePreconditioner(centre, root, clip=CLIP),
    ):
        status, found = called(preconditioner, density, w)
        assert status == 0
        np.testing.assert_allclose(found, np.append(*preconditioner.within(density)(w)), 1e-9, 1e-9)


def test_a_density_that_is_not_finite_is_reported(density):
    size = density.tape.n_inputs
    assert called(DensePreconditioner(np.zeros(size)), density, np.full(size, 1e200))[0] != 0


def test_chains_take_this_route_and_another_if_nutpie_lacks_it(density, monkeypatch):
    preconditioner = DensePreconditioner(np.zeros(density.tape.n_inputs), spread=0.1)
    settings = {"chains": 2, "tune": 20, "draws": 10, "max_depth": 2, "target_accept": 0.8}
    paths = FastPaths(["C callback"])

    def check_chains():
        w, statistics = sampling.run_chains(
            density, preconditioner, paths, seed=1, cores=None, **settings
        )
        expected = [[density(draw)[0] for draw in chain] for chain in w]
        np.testing.assert_allclose(statistics["logp"], expected, rtol=1e-9)

    with monkeypatch.context() as patch:
        patch.delattr(sampling, "_in_python")
        check_chains()
    monkeypatch.setattr("nutpie.compile_pymc.CompiledPyMCModel", lambda: None)
    check_chains()
    assert "nutpie" in paths.given_up["C callback"]
