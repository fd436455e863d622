"""Faulty scenarios are refused before any fit, and saved fits answer new questions."""

import json
import shutil

import pandas as pd
import pytest

import ecoplug as ep
from tests.scenarios.made_up import fishery, pretend_fit

AHEAD = {"engine": "forecast", "years": 5}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"engine": "hindkast"}, "Did you mean 'hindcast'"),
        ({"chnage": {}}, "Did you mean 'change'"),
        ({"change": {"wramth": 1}}, "Did you mean 'warmth'"),
        ({"change": {"rate[Cdo]": 1}}, "Did you mean 'Cod'"),
        ({"change": {"warmth": {"value": 1, "shift": 1}}}, "has value and shift"),
        ({"change": {"warmth": {"percentile": 150}}}, "Give 0 to 100"),
        ({"change": {"warmth": {"year": 2020}}}, "no value for 2020.*1991 to 2019"),
        ({"change": {"warmth": {"value": 1, "start": 2030}}}, "2030 is outside.*1991 to 2020"),
        ({"change": {"warmth": {"value": 1, "start": 2000, "end": 1999}}}, "before it starts"),
        ({"change": {"warmth": {"table": "absent.csv"}}}, "absent.csv"),
        ({"change": {"warmth": {"table": {"year": [2000], "ice": [1]}}}}, "no column 'warmth'"),
        ({"change": {"warmth": {"table": {"year": [1900], "warmth": [1]}}}}, "no value from 1991"),
        ({"change": {"growth": {"percentile": 5}}}, "does not vary in time"),
        ({"change": {"catch[Cod]": -1}}, r"catch\[Cod\] would become -1"),
        ({"against": "other"}, "'other' is unknown"),
        ({"thresholds": {"biomas": 1}}, "Did you mean 'biomass'"),
        ({"engine": "press", "remove": ["Wolf"]}, "no such species"),
        ({"engine": "pulse", "change": {"warmth": 1}}, "at is needed"),
        ({"engine": "forecast"}, "Add years"),
        ({**AHEAD, "years": 0}, "years = 0 is not valid"),
        (AHEAD, "warmth has no value for 2020, 2021"),
        ({**AHEAD, "future": {"warmth": "hold"}}, r"rate\[Cod\] has no value for 2021"),
        ({**AHEAD, "future": {"warmth": "hold"}, "change": {"rate": {"factor": 2}}}, "no value"),
        ({**AHEAD, "future": {"warmth": "hold"}, "change": {"catch[Cod]": 1}}, r"rate\[Hake\]"),
        ({**AHEAD, "future": "last"}, '"hold" or "mean" or "resample"'),
        ({**AHEAD, "future": {"growth": "hold"}}, "only drivers and yearly rates"),
        ({**AHEAD, "change": {"rate": {"value": 0, "start": 2000}}}, 'use engine = "press"'),
    ],
)
def test_validate_refuses(fishery_installed, scenario, message):
    with pytest.raises(ep.InputError, match=rf"\[scenarios.it\].*{message}"):
        ep.validate(fishery(scenarios={"it": scenario}))


def test_all_faults_are_listed_at_once(fishery_installed):
    scenarios = {"one": {"change": {"a": 1, "b": 1}}, "baseline": {}}
    with pytest.raises(ep.InputError) as caught:
        ep.validate(fishery(scenarios=scenarios))
    assert len(caught.value.faults) == 3


def test_a_shift_out_of_range_is_refused_and_nothing_is_written(fished, tmp_path):
    with pytest.raises(ep.InputError, match=r"scenario it: rate\[Cod\] would become -"):
        ep.scenario(fished, {"it": {"change": {"rate": {"shift": -1}}}}, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_without_a_rule_the_baseline_stops_and_scenarios_still_compare(fished):
    table = {"table": {"year": [2020, 2021], "warmth": [0, 0]}}
    scenarios = {
        name: {"engine": "forecast", "years": 2, "change": {"warmth": table, "rate": rate}}
        for name, rate in (("low", 0.1), ("high", 0.3))
    }
    scenarios["low"]["against"] = "high"
    result = ep.scenario(fished, scenarios)
    assert set(result.contrasts["scenario"]) == {"low vs high"}
    assert result.summary["notes"][0].startswith("The baseline stops with the data")


def test_scenarios_build_on_the_changes_under_forecast(fished):
    outlook = {"forecast": {"years": 3, "future": "hold", "change": {"rate": 0.3}}}
    half = {"engine": "forecast", "change": {"rate": {"factor": 0.5}}}
    draws = ep.scenario(fished, {"half": half}, set=outlook).draws
    assert (draws["baseline"]["rate"] == 0.3).all()
    assert (draws["half"]["rate"] == 0.15).all()


@pytest.fixture(scope="module")
def moved(fishery_installed, tmp_path_factory):
    """A saved fit whose folder has moved, and whose inputs are gone."""
    root = tmp_path_factory.mktemp("moved")
    inputs = root / "inputs"
    inputs.mkdir()
    for name, frame in fishery()["data"].items():
        frame.to_csv(inputs / f"{name}.csv", index=False)
    (inputs / "quota.csv").write_text("Year;cod\n2021;4,5\n2022;NA\n2023;5,5\n")
    (inputs / "analysis.toml").write_text("""
        model = "fishery"
        data = { survey = "survey.csv", warmth = "warmth.csv" }
        [scenarios."=<script>quota"]
        engine = "forecast"
        years = 3
        future = "hold"
        thresholds = { biomass = 70 }
        change."catch[Cod]" = { table = "quota.csv" }
    """)
    pretend_fit(inputs / "analysis.toml", draws=400, out=inputs / "fit")
    shutil.move(inputs / "fit", root / "elsewhere")
    shutil.rmtree(inputs)
    return root / "elsewhere"


def test_a_moved_fit_keeps_the_tables_of_its_scenarios(moved, run_command):
    status, output, _ = run_command("scenario", moved)
    assert status == 0
    assert "catch[Cod] follows a table from 2021 to 2023" in output
    out = moved / "scenario"
    rows = pd.read_csv(out / "trajectories.csv")
    assert list(rows) == ["scenario", "quantity", "time", "estimate", "lower", "upper"]
    assert list(pd.read_csv(out / "contrasts.csv"))[:6] == list(rows)
    catch = rows[(rows["scenario"] == "'=<script>quota") & (rows["quantity"] == "catch[Cod]")]
    assert list(catch["estimate"].iloc[[0, 2]]) == pytest.approx([4.5, 5.5])
    assert list(pd.read_csv(out / "shortfalls.csv")["time"]) == [2021, 2023]
    assert len(pd.read_csv(out / "risks.csv")) == 12
    assert "<script>" not in (out / "report.html").read_text()
    assert run_command("scenario", moved)[0] == 2  # the folder is taken


def test_a_file_of_new_questions_is_read_with_its_own_tables(moved, tmp_path):
    (tmp_path / "w.csv").write_text("year,warmth\n2000,3\n")
    (tmp_path / "new.toml").write_text('[scenarios.new]\nchange.warmth = { table = "w.csv" }')
    result = ep.scenario(moved, tmp_path / "new.toml")
    assert result.summary["scenarios"] == {
        "baseline": [],
        "new": ["warmth follows a table in 2000"],
    }
    with pytest.raises(ep.InputError, match="without a new fit"):
        ep.scenario(moved, set={"priors.growth": 1})


def test_forecast_needs_a_rule_but_no_file(moved, run_command, tmp_path):
    command = ("forecast", moved, "--years", 4, "--out", tmp_path / "out")
    status, _, errors = run_command(*command)
    assert status == 2
    assert "--future" in errors
    assert run_command(*command, "--future", "mean", "--draws", 400)[0] == 0
    assert set(pd.read_csv(tmp_path / "out/trajectories.csv")["time"]) == {2021, 2022, 2023, 2024}
    assert json.loads((tmp_path / "out/summary.json").read_text())["draws"] == 400
