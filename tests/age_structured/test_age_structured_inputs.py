"""What the plugin makes of tables and options, without compiling anything."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from tests.age_structured.stock import stock


def design_of(analysis):
    return open_study(load_analysis(analysis)).design


def edited(table, edit, **options):
    analysis = stock(**options)
    analysis["data"][table] = edit(analysis["data"][table])
    if analysis["data"][table] is None:
        del analysis["data"][table]
    return analysis


def cell(column, value, row=3):
    return lambda frame: frame.assign(**{column: frame[column].mask(frame.index == row, value)})


def renamed(**names):
    return lambda frame: frame.rename(columns=names)


def assert_same(one, other):
    assert_allclose(one.observed["observations"].values, other.observed["observations"].values)
    seen = [design.drivers["covariates"].along(design.timeline) for design in (one, other)]
    assert_allclose(*seen)
    for name, values in one.constants.items():
        assert_allclose(values, other.constants[name], err_msg=name)


@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("observations", lambda frame: frame.iloc[::-1, ::-1]),
        ("observations", lambda frame: frame.drop(index=5)),  # a year without a survey
        ("observations", renamed(age1="X1", age2="Age 2", age3="3", year="YEAR ")),
        ("observations", lambda frame: frame.assign(age7=1.0, total=2.0)),
        ("ages", lambda frame: frame.iloc[::-1]),
        ("predators", renamed(Cod="cod ")),
        ("consumption", lambda frame: frame.iloc[::-1]),
        ("covariates", lambda frame: frame.assign(unused=np.nan)),
    ],
)
def test_other_ways_to_write_a_table_give_the_same_design(table, edit):
    assert_same(design_of(edited(table, edit)), design_of(stock()))


def test_a_european_spreadsheet_gives_the_same_design(tmp_path):
    analysis = stock()
    for name, frame in analysis["data"].items():
        analysis["data"][name] = tmp_path / f"{name}.csv"
        frame.to_csv(analysis["data"][name], sep=";", decimal=",", encoding="utf-16", index=False)
    assert_same(design_of(analysis), design_of(stock()))


@pytest.mark.parametrize(
    ("table", "edit", "message"),
    [
        ("observations", cell("age2", -999), r"row 5, column 'age2'.*missing = \[-999\]"),
        ("observations", cell("age2", -2.5), r"age2, 2004.*no logarithm"),
        ("observations", cell("age2", 0), r"age2, 2004.*options.zeros"),
        ("observations", cell("age0_se", 0), r"age0, 2004.*standard error of 0"),
        ("observations", cell("age0_se", np.nan), r"age0, 2004.*no standard error"),
        ("observations", cell("year", 2003), "2003"),
        ("observations", lambda frame: frame.assign(age3=np.nan), "'age3' has no value"),
        ("observations", lambda frame: frame.drop(columns="age2"), "no series is age 2"),
        ("observations", lambda frame: frame.assign(X2=1.0), "are the same age"),
        ("observations", renamed(age3="3+"), "plus_group = true"),
        (
            "observations",
            lambda frame: frame.assign(year=2000 + frame.index // 12, month=1 + frame.index % 12),
            "yearly",
        ),
        ("ages", lambda frame: frame.drop(index=2), "skips the age after 1"),
        ("ages", lambda frame: frame.head(1), "has one age"),
        ("ages", cell("maturity", 80), "maturity.*80"),
        ("ages", lambda frame: frame.assign(maturity=0), "nothing spawns"),
        ("covariates", cell("ice", np.nan), "ice.*2002"),
        ("covariates", lambda frame: frame.iloc[2:], "ice.*2000"),  # only a lag reaches it
        ("covariates", lambda frame: frame.assign(ice=3.0), "'ice' is constant"),
        (
            "covariates",
            lambda frame: frame.assign(year=2000 + frame.index // 12, month=1 + frame.index % 12),
            "one row for each year",
        ),
        ("covariates", lambda frame: frame.assign(Predation=1.0), "Rename it"),
        ("coverage", cell("0", 2), r"2004\) is 2"),
        ("coverage", cell("0", np.nan), r"2004\) is missing"),
        ("coverage", lambda frame: frame.assign(age2=0), "repeats an age"),
        ("predators", renamed(Cod="Cdo"), "Did you mean 'Cod'"),
        ("predators", lambda frame: frame.drop(columns="Seal"), "Seal"),
        ("predators", cell("Cod", -2.5), r"Cod, 2004.*below 0"),
        ("predators", cell("Cod", np.nan), "predation.*2004"),
        ("predators", lambda frame: frame.assign(Cod=0, Seal=0), "nothing is eaten"),
        ("consumption", lambda frame: None, "needs the table consumption"),
        ("alternative_prey", lambda frame: None, "Give both, or neither"),
        ("alternative_prey", cell("capelin", np.nan), "predation.*2004"),
        ("alternative_prey", lambda frame: frame.assign(herring=1.0), "has 2 series"),
    ],
)
def test_a_faulty_table_is_refused(table, edit, message):
    with pytest.raises(ep.InputError, match=message):
        ep.validate(edited(table, edit))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effects": {"9": ["ice"]}}, "'9' is not among the ages"),
        ({"effects": {"0": ["ise"]}}, "Did you mean 'ice'"),
        ({"lag": {"ice": -1}}, "out of range"),
        ({"leave_out": {"2": [2001]}}, "no value at age 2 in 2001"),
        ({"observation_error": "log_se"}, "no standard errors for age1, age2, age3"),
        ({"observation_error": "tied", "years": [2003, 2003]}, "spans one year"),
        ({"observation_error": {"1": "estimated"}}, '"se" or "log_se"'),
        ({"observation_error": 0.0}, "must be above 0"),
        ({"recruitment_age": 0}, "has no weight"),
        ({"reference_years": [1950, 1960]}, "no value in options.reference_years"),
    ],
)
def test_a_faulty_option_is_refused(options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.validate(stock(**options))


def test_an_age_beyond_the_plus_group_is_not_dropped():
    analysis = edited("observations", lambda frame: frame.assign(age4=1.0), plus_group=True)
    with pytest.raises(ep.InputError, match="older than the plus group"):
        ep.validate(analysis)


def test_what_is_left_out_is_reported():
    analysis = edited("observations", cell("age2", 0), zeros="missing", years=[2003, 2012])
    said = " ".join(ep.validate(analysis))
    for note in ("1 zeros as missing", "age 1 in 2004", "7 values outside", "age 3 has no column"):
        assert note in said


def test_the_narrowest_range_of_ages_counts():
    errors = {"2": "tied", "1-3": "estimated", "all": "log_se"}
    design = design_of(stock(observation_error=errors))
    assert_array_equal(design.constants["is_tied"], [False, False, True, False])
    assert_array_equal(design.settings["observation_sd"].exists, [False, True, False, True])


def test_numbers_and_ages_are_enough():
    data = stock()["data"]
    tables = {"observations": data["observations"].drop(columns="age0_se"), "ages": data["ages"]}
    said = ep.validate({"model": "age-structured", "data": tables})
    assert said[-1].startswith("It estimates 18 parameters")
