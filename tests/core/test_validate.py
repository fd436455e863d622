"""What `validate` says and writes, and how the tables' warnings reach a study."""

import json
import os

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug._cli.main import main
from ecoplug._registry.registry import installed
from tests.schemas.made_up import advised, counts, csv, survey, with_cell, with_row

WIDE = counts()
UNITS = {"distance_unit": "m", "effort_unit": "km", "area_unit": "km2"}


def gompertz(observations, method="ml", covariates=None, **options):
    data = {"observations": observations} | (
        {} if covariates is None else {"covariates": covariates}
    )
    return {"model": "gompertz", "data": data, "options": options, "fit": {"method": method}}


def distance(frame, table=None, **options):
    data = {"survey": {"path": frame, **(table or {})}}
    return {"model": "distance-sampling", "data": data, "options": UNITS | options}


def refusal(analysis):
    with pytest.raises(ep.InputError) as caught:
        ep.validate(analysis)
    (fault,) = caught.value.faults
    return fault


def test_validate_says_how_each_table_was_read():
    sentences = ep.validate(gompertz(WIDE.assign(notes="calm")))
    assert sentences[1:5] == [
        "observations is a wide table, with a column for each series.",
        "Columns: 'year' (time); 'Vole', 'Stoat' (series); 'notes' (left out).",
        "Time: written as years; one step is a year, from 1994 to 2017 (24 years).",
        "Values by series: Vole (24), Stoat (24).",
    ]
    assert "Rows by region: Heath (24), Marsh (24)." in ep.validate(distance(survey()))


def test_the_command_writes_a_summary_and_a_page_and_warns_last(tmp_path, capsys):
    (tmp_path / "counts.csv").write_text(csv(with_cell(WIDE, 23, "year", 2107)))
    analysis = tmp_path / "analysis.toml"
    analysis.write_text('model = "gompertz"\ndata.observations = "counts.csv"\n')
    with pytest.raises(SystemExit) as ended:
        main(["validate", str(analysis), "--out", str(tmp_path / "read")])
    printed = capsys.readouterr()
    summary = json.loads((tmp_path / "read" / "summary.json").read_text())
    (warning,) = summary["warnings"]
    assert not ended.value.code and "the year 2107 in row 25" in warning
    assert "read the warnings" in printed.out and printed.err.count("2107 in row 25") == 1
    assert summary["tables"]["observations"]["groups"] == {"series": {"Vole": 24, "Stoat": 24}}
    page = (tmp_path / "read" / "report.html").read_text()
    assert "the year 2107" in page and "Vole (24 values)" in page


@pytest.mark.parametrize(
    "name", ["six-taxa", pytest.param("ptarmigan-small", marks=pytest.mark.slow)]
)
def test_the_page_draws_every_kind_of_table(tmp_path, name):
    ep.init(name, tmp_path / "example")
    ep.validate(tmp_path / "example", out=tmp_path / "read")
    tables = json.loads((tmp_path / "read" / "summary.json").read_text())["tables"]
    assert (tmp_path / "read" / "report.html").read_text().count("<figure") >= len(tables)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.public_data, pytest.mark.slow] if one.tables else [])
        for name, one in installed().examples.items()
    ],
)
def test_no_example_gives_a_warning(tmp_path, name):
    if installed().examples[name].tables and not os.environ.get("ECOPLUG_DATA"):
        pytest.skip("ECOPLUG_DATA is not set")
    for analysis in ep.init(name, tmp_path / "example").parent.glob("*.toml"):
        assert open_analysis(analysis, to_fit=True).warnings == []


def test_warnings_are_raised_and_returned():
    with pytest.warns(ep.EcoplugWarning, match="'Total' is the sum"):
        sentences = ep.validate(gompertz(WIDE.assign(Total=WIDE["Vole"] + WIDE["Stoat"])))
    assert sentences[-1].startswith("Warning: observations:")


def test_a_doubtful_series_that_the_model_leaves_out_is_no_warning():
    at_age = WIDE.set_axis(["year", "age1", "age2"], axis=1)
    ages = pd.DataFrame({"age": [1, 2], "weight": [1, 3], "maturity": [0, 1]})
    data = {"observations": at_age.assign(Total=at_age["age1"] + at_age["age2"]), "ages": ages}
    study = open_analysis({"model": "age-structured", "data": data})
    assert study.readings["observations"].warnings and not study.warnings


@pytest.mark.parametrize(
    "column",
    [{"trap effort": counts(3)["Vole"]}, {"Vole_max": WIDE["Vole"] + counts(3)["Stoat"]}],
)
def test_what_may_be_a_driver_is_doubted_only_as_an_observation(column):
    (warning,) = open_analysis(gompertz(WIDE.assign(**column))).warnings
    assert advised(warning, "series") == {"series": ["Vole", "Stoat"]}
    assert not open_analysis(gompertz(counts(1), covariates=WIDE.assign(**column))).warnings


def test_a_month_a_year_stays_monthly_beside_a_monthly_table():
    months = pd.date_range("1994", "2017-12", freq="MS")
    climate = pd.DataFrame({"date": months, "ice": np.sin(np.arange(len(months)))})
    study = open_analysis(gompertz(WIDE.assign(month=6), covariates=climate))
    assert (study.design.timeline.per_year, len(study.design.timeline)) == (12, 23 * 12 + 1)


def test_logarithms_get_one_message_whose_advice_works():
    logs = WIDE.assign(Vole=np.log(WIDE["Vole"] / 140), Stoat=np.log(WIDE["Stoat"] / 35))
    assert "options.log = false" in refusal(gompertz(logs))
    assert not open_analysis(gompertz(logs, log=False)).warnings
    assert "options.zeros" in refusal(gompertz(with_cell(WIDE, [2, 5, 9, 11], "Stoat", 0)))
    named = pd.DataFrame({"year": WIDE["year"], "log_vole": np.log(WIDE["Vole"])})
    assert "options.log = false" in open_analysis(gompertz(named)).warnings[0]


def test_more_parameters_than_values_are_refused_only_without_priors():
    numbers = np.random.default_rng(0).integers(20, 90, (10, 12))
    wide = pd.DataFrame(numbers, range(2000, 2010)).add_prefix("species ")
    message = refusal(gompertz(wide))
    assert "180 parameters without priors from 120 values" in message
    assert 'interactions = "self"' in message
    with pytest.raises(ep.InputError, match="180 parameters"):
        ep.fit(gompertz(wide))
    ep.validate(gompertz(wide, interactions="self"))
    ep.validate(gompertz(wide, shared=["interaction"]))
    ep.validate(gompertz(wide, "nuts"))
    ep.validate(gompertz(wide) | {"priors": {"interaction": "Normal(0, 0.3)"}})


def designed(analysis):
    study = open_analysis(analysis)
    design = study.design
    return design.observed["counts"].values.tolist(), design.constants["effort"].tolist(), study


def test_one_species_keeps_every_lines_effort():
    mixed = survey().assign(species=["dunlin"] * 30 + ["ruff"] * 18)
    (warning,) = open_analysis(distance(mixed, truncation=60)).warnings
    seen, effort, study = designed(distance(mixed, advised(warning, "where")))
    assert (seen, effort) == ([[8, 8, 8, 6, 0, 0]], [[1.5, 1.75, 2, 2.25, 2.5, 2.75]])
    assert not study.warnings


def test_a_row_of_totals_is_no_region():
    totals = with_row(survey(), "Total", 42, "all", 12.75, survey()["distance"].sum())
    assert designed(distance(totals))[2].design.constants["total_area"] == 42


def test_centimetres():
    design = open_analysis(distance(survey(), distance_unit="cm")).design
    assert design.constants["area_of_unit_strip"] == pytest.approx(1e-5)


@pytest.mark.parametrize("truncation", [{}, {"truncation": 150}])
def test_distances_that_stop_at_the_edge_of_a_strip(truncation):
    flat = pd.concat([survey()] * 4)
    drawn = np.abs(np.random.default_rng(5).normal(0, 50, 1000))
    strip = flat.assign(distance=drawn[drawn < 40][: len(flat)])
    (warning,) = open_analysis(distance(strip, **truncation)).warnings
    assert "options.truncation" in warning
    assert not open_analysis(distance(strip, truncation=40)).warnings
    assert not open_analysis(distance(flat.assign(distance=drawn[: len(flat)]))).warnings
