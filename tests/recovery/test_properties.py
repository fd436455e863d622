import attrs
import numpy as np
import pytest
from hypothesis import given, settings

from ecoplug.testing import (
    assert_recovers,
    check_recovery_property,
    designs,
    properties,
    true_values,
)
from tests.recovery.models import FAULTS, PRODUCT, QUICK_NUTS, Spoiled, analysis

QUICK = settings(max_examples=30, deadline=None, derandomize=True, database=None)
TRUTH = {"memory": 0.5, "effect": 1.0, "process_sd": 0.3}


@QUICK
@given(true_values(analysis()))
def test_true_values_keep_to_the_plausible_ranges(values):
    assert list(values) == list(TRUTH)
    assert 0 < values["memory"] < 0.8
    assert 0.2 < values["process_sd"] < 0.5


def test_ten_examples_are_spread_out_and_none_is_where_fits_start(monkeypatch):
    tried = []
    monkeypatch.setattr(properties, "_assert_recovers", lambda _, values, *__: tried.append(values))
    check_recovery_property(analysis(), examples=10)
    memory = np.array([values["memory"] for values in tried])  # from 0 to 0.8, starting at 0.4
    assert len(tried) == 10
    assert np.abs(memory - 0.4).min() > 0.079
    assert memory.min() < 0.4 < memory.max()
    assert len({tuple(values.values()) for values in tried}) >= 8


def test_a_search_that_never_leaves_its_start_breaks_the_first_example(monkeypatch):
    solve = Spoiled.solve

    def stuck(self, problem, seed):
        return attrs.evolve(solve(self, problem, seed), best=problem.point(problem.start))

    monkeypatch.setattr(Spoiled, "solve", stuck)
    with pytest.raises(AssertionError, match="lesser peak"):
        check_recovery_property(analysis(), examples=1, method="spoiled")


def test_designs_add_gaps_up_to_the_limit():
    own, kept = analysis()["data"]["survey"]["Cod"].to_numpy(), set()

    @QUICK
    @given(designs(analysis(), most_missing=0.1))
    def collect(design):
        values = design.observed["survey"].values[:, 0]
        present = ~np.isnan(values)
        assert (values[present] == own[present]).all()
        kept.add(present.sum())

    collect()
    assert (min(kept), max(kept)) == (52, 57)


def test_a_right_model_has_the_property():
    check_recovery_property(analysis(), examples=15)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("variance as sd", "too far from the truth.*process_sd"),
        ("covariate a year off", "too far from the truth"),
        ("ignores the data", "not identified"),
    ],
)
def test_a_planted_fault_breaks_it(fault, message):
    with pytest.raises(AssertionError, match=message):
        check_recovery_property(analysis(), fit_with=analysis(**FAULTS[fault]))


def test_a_product_breaks_it():
    with pytest.raises(AssertionError, match="effect, gain are not identified"):
        check_recovery_property(analysis(**PRODUCT))


def test_a_sampler_that_returns_its_prior_is_no_closer_than_the_prior():
    priors = {"memory": "Uniform(0, 0.8)", "effect": "Normal(1, 0.3)"}
    priors["process_sd"] = "LogUniform(0.2, 0.5)"
    sections = {"fit": QUICK_NUTS | {"draws": 2000}, "priors": priors}
    assert_recovers(analysis(**sections), TRUTH)
    blind = analysis(**sections, **FAULTS["ignores the data"])
    with pytest.raises(AssertionError, match="no closer to the truth than the prior"):
        assert_recovers(analysis(**sections), TRUTH, fit_with=blind)
