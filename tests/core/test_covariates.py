import numpy as np
import pandas as pd
import pytest

import ecoplug as ep

YEARS = range(2000, 2006)
ICE, HEAT = np.array([1.0, 2, 4, 8, 16, 32]), np.array([3.0, 1, 4, 1, 5, 9])
TABLE = ep.TimeSeries(pd.DataFrame({"ice": ICE, "heat": HEAT, "flat": 7.0}, YEARS), source="c.csv")
DESIGN = ep.Design(timeline=ep.Timeline(2001, 2005), observed={}, coords={"site": ["a", "b"]})
EFFECTS = {"a": ["ice"], "b": ["ice", "heat"]}


def read(table=TABLE, training_end=None, **options):
    tables = ep.Tables({"covariates": TABLE}, training_end=training_end)
    return ep.Covariates.read(tables, table, DESIGN, "site", **options)


def test_each_covariate_is_lagged_and_scaled_over_the_training_years_that_it_acts_in():
    found = read(effects=EFFECTS, lag={"Ice": 2}, scaling={"heat": "none"}, training_end=2002)
    design = found.add_to(DESIGN)
    assert design.coords["covariate"] == ["ice", "heat"]
    assert found.links.tolist() == [[True, False], [True, True]]
    seen = design.drivers["covariates"].along(design.timeline)
    np.testing.assert_array_equal(seen, np.column_stack([ICE[:4], HEAT[2:]]))
    assert design.constants["covariate_centre"] == pytest.approx([ICE[:3].mean(), 0])
    assert design.constants["covariate_scale"] == pytest.approx([ICE[:3].std(ddof=1), 1])


def test_a_response_that_is_not_affected_asks_for_no_more_years():
    found = read(effects=EFFECTS, lag={"ice": np.array([0, 1]), "heat": np.array([9, 2])})
    assert found.driver.lag.tolist() == [[0, 2], [1, 2]]


def test_a_key_may_select_several_responses():
    found = read(effects={"both": ["heat"]}, select=lambda key, where: np.ones(2, bool))
    assert found.links.tolist() == [[True], [True]]


def test_there_are_none_without_a_table_or_an_effect():
    assert read(None) is None and read(effects={}) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'flat' is constant"),
        ({"effects": {"c": ["ice"]}}, "options.effects.*'c'"),
        ({"effects": {"a": ["ize"]}}, "options.effects.a.*'ize'"),
        ({"lag": {"ize": 1}}, "options.lag.*'ize'"),
        ({"table": None, "effects": EFFECTS, "lag": 1}, "remove options.effects and options.lag"),
        ({"table": None, "scaling": {"ice": "none"}}, "remove options.covariate_scaling"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ep.InputError, match=message):
        read(**options)
