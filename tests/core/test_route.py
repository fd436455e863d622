"""The route is chosen once, recorded, and gives the numbers of the plain path."""

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug._likelihood.route import ROUTES, choose_route
from ecoplug._methods.nuts.parameterisation import PARAMETERISATIONS
from ecoplug._tape.interpreter import Tape
from tests.kit.pages import ROOT


@pytest.fixture
def analysis():
    values = np.exp(np.random.default_rng(0).normal(size=(15, 2)))
    counts = pd.DataFrame(values, columns=["a", "b"]).assign(year=range(2000, 2015))
    return {
        "model": "gompertz",
        "data": {"observations": counts},
        "options": {"observation_error": 0.3},
    }


def density(analysis, states, fast):
    problem = ep.Problem(open_analysis(analysis, set={"fit.fast_paths": fast}), bayesian=True)
    problem.route = choose_route(
        problem.system, problem.data, problem.start, fast=fast, states=states
    )
    coordinates = PARAMETERISATIONS[states](problem.system)
    found = coordinates.density(problem)(np.full(coordinates.size, 0.1))
    return np.hstack([*found, *problem.log_prior(problem.start)]), problem.route.summary()


@pytest.mark.parametrize(
    ("states", "tape"), [("integrated", "taped matrices"), ("sampled", "taped density")]
)
def test_fast_paths_and_their_fallbacks_give_what_the_plain_path_does(
    analysis, monkeypatch, states, tape
):
    plain, route = density(analysis, states, fast=False)
    assert (route["fast_paths"], route["fallbacks"]) == ([], {})
    taped, route = density(analysis, states, fast=True)
    assert (route["fast_paths"], route["fallbacks"]) == ([tape], {})
    monkeypatch.setattr(Tape, "gives", lambda *_: False)
    fused, route = density(analysis, states, fast=True)
    assert route["fast_paths"] == ["fused call"]
    assert "does not give what JAX does" in route["fallbacks"][tape]
    np.testing.assert_allclose([taped, fused], [plain, plain], rtol=1e-9, atol=1e-10)


def test_a_fit_records_its_route_and_one_setting_makes_it_plain(analysis):
    fast, plain = (
        ep.fit(analysis, method="ml", set={"fit.fast_paths": on}) for on in (True, False)
    )
    assert fast.summary["route"]["engine"] == plain.summary["route"]["engine"] == "kalman"
    assert fast.summary["route"]["fast_paths"] == ["taped matrices"]
    assert plain.summary["route"]["fast_paths"] == []
    np.testing.assert_allclose(fast.estimates["estimate"], plain.estimates["estimate"], atol=1e-5)
    with pytest.raises(ep.InputError, match="true or false"):
        ep.validate(analysis, set={"fit.fast_paths": "no"})


def test_a_route_says_why_a_better_engine_was_passed_over(analysis):
    study = open_analysis(analysis | {"observations": {"observations": "student-t"}})
    route = ep.Problem(study, bayesian=False).route.summary()
    assert (route["engine"], route["fast_paths"]) == ("laplace", ["compiled search"])
    assert "not all normal" in route["reason"]


def test_the_manual_shows_the_table_of_routes():
    lines = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").splitlines()
    for name, (_, own, of_sampler) in ROUTES.items():
        (row,) = (line for line in lines if line.startswith(f"| `{name}` |"))
        shown = [cell.strip() for cell in row.split("|")[-3:-1]]
        assert shown == [", ".join(own), ", ".join(of_sampler)]
