"""The command, its refusals, its failures and its report."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._comparison import folds
from ecoplug._comparison.entries import open_entries
from ecoplug._comparison.plan import make_plan
from ecoplug._methods.settings import MaximumLikelihood
from tests.comparison.models import gompertz, known_gompertz, known_ricker, ricker, survey
from tests.report import browser

TABLE = survey(0)
ODD = "<script>$x$ a/b"
ANALYSIS = """model = "gompertz"
[data]
observations = "survey.csv"
covariates = "climate.csv"
[options]
interactions = "self"
observation_error = "none"
[fit]
method = "ml"
draws = 200
[scenarios.thaw]
change.ice = { shift = -1 }
"""


@pytest.fixture
def analysis(tmp_path):
    """Ice drives the first series, and wind nothing."""
    ice, wind = np.random.default_rng(1).normal(size=(2, 30))
    table = survey(0, kept=0, process_sd=0.1, error=0)
    table["Cod"] *= np.exp(ice)
    table.rename(columns={"Hake": ODD}).to_csv(tmp_path / "survey.csv", index=False)
    climate = pd.DataFrame({"year": table["year"], "ice": ice, "wind": wind})
    climate.to_csv(tmp_path / "climate.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    return tmp_path / "analysis.toml"


def test_variants_from_command_to_report(analysis, run_command, tmp_path):
    out, vary = tmp_path / "out", 'data.covariates.series=["wind"],["ice"]'
    status, printed, _ = run_command(
        "compare", analysis, "--vary", vary, "--horizon", 1, "--workers", 1, "--out", out
    )
    best = "covariates.series=[ice]"
    assert status == 0 and f"“{best}” predicts best" in printed
    scores = pd.read_csv(out / "scores.csv")
    assert list(scores)[:5] == ["model", "log_score", "crps", "coverage", "weight"]
    assert len(scores) == 4 and scores.loc[0, ["model", "delta_aic"]].tolist() == [best, 0]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["converged"] and summary["origins"] == list(range(2009, 2019))
    assert not {"last value", "long-run mean"} & set(summary["tied_with_best"])
    assert any("taken as known" in note for note in summary["notes"])

    assert "[wind] is left out" in summary["scenario"]["notes"][0]
    scenario = pd.read_csv(out / "scenario.csv").query("series == 'Cod' and time == 1991")
    estimates = ep.load(out / summary["fits"][best]).estimates.set_index("parameter")["estimate"]
    effect = estimates["direct_effect_unscaled[Cod, ice]"]
    assert scenario["estimate"].item() == pytest.approx(100 * np.expm1(-effect))

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;$x$ a/b" in page
    for title in ("Cod: forecasts", "gompertz: process_sd", "Change (%)", "Coverage by horizon"):
        assert title in page
    assert browser.inspect(page, tmp_path) == [browser.CLEAN] * 2


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--origins", 28], "Give at most 25"),
        (["--origins", 0], "whole number from 1"),
        (["--horizon", 0], "whole number from 1"),
        (["--vary", "options.lag=1"], "at least two values"),
        (["--vary", "options.lagg=0,1"], "lagg"),
        (["--vary", "options.lag=0,1", "--set", "options.lag=0"], "both set and varied"),
        (["--scenario", "thew"], "thaw"),
        (["absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_is_refused(analysis, run_command, tmp_path, extra, message):
    status, _, errors = run_command("compare", analysis, *extra, "--out", tmp_path / "out")
    assert status == 2 and message in " ".join(errors.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (
            TABLE.rename(columns={"Cod": "Wolf", "Hake": "Moose"}),
            "has Wolf and Moose, 1990 to 2019",
        ),
        (TABLE.assign(year=TABLE["year"] + 40), "2030 to 2059"),
        (TABLE * [1, 1000, 1000], "60 values of Cod and Hake differ"),
    ],
)
def test_nothing_shared_is_refused(other, message):
    with pytest.raises(ep.InputError, match=f"share no observation.*{message}"):
        ep.compare([gompertz(TABLE), gompertz(other)])


def test_only_shared_values_are_scored_and_the_rest_named():
    other = TABLE[["year", "Cod"]].rename(columns={"Cod": "cod "})[:-2].copy()
    other.loc[26, "cod "] = 1.0
    studies = open_entries({"last value": gompertz(TABLE), "b": ricker(other)}, None, None)
    plan = make_plan(studies, 3, 1)
    assert list(studies) == ["last value (2)", "b"]
    assert plan.targets[["series", "step"]].to_numpy().tolist() == [
        ["Cod", year] for year in (2014, 2015, 2017)
    ]
    assert "Cod in 2016 is" in plan.notes[0] and "32 values of Cod and Hake" in plan.notes[1]


def test_a_failed_fold_or_model_stops_no_other(tmp_path):
    analyses = {
        "sound": known_gompertz(TABLE),
        "once": known_ricker(TABLE, fails_at=[2016]),
        "mostly": known_ricker(TABLE, fails_at=[2015, 2017, 2018]),
    }
    result = ep.compare(analyses, origins=4, horizon=1, workers=1, out=tmp_path / "out")
    scores, messages = result.scores.set_index("model"), " ".join(result.summary["messages"])
    assert not result.converged and result.summary["failed_fits"] == 4
    assert result.summary["origins"] == [2015, 2017, 2018]
    assert scores["n_forecasts"].drop("mostly").eq(6).all()
    assert scores.loc["mostly", "status"] == "failed" and np.isnan(
        scores.loc["mostly", "log_score"]
    )
    assert "once failed when fitted to 2016: RuntimeError" in messages
    assert "a fault for the test" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_warnings_name_their_model_and_those_of_folds_are_digested(
    run_command, tmp_path, monkeypatch
):
    solve = MaximumLikelihood.solve

    def doubtful(self, problem, seed):
        solution = solve(self, problem, seed)
        own = (f"Only {problem.design.observed['observations'].values.shape[1]} series.",)
        return attrs.evolve(solution, warnings=own if problem.names else ())

    monkeypatch.setattr(MaximumLikelihood, "solve", doubtful)
    analyses = {"free": gompertz(TABLE), "known": known_gompertz(TABLE)}
    with pytest.warns(ep.EcoplugWarning) as caught:
        result = ep.compare(analyses, origins=4, workers=1, out=tmp_path / "out")
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    assert found == [str(one.message) for one in caught] and caught[0].filename == __file__
    assert found[:-1] == [f"free: {one}" for one in result.fits["free"].summary["warnings"]]
    assert [found[0], found[-1]] == [
        "free: Only 2 series.",
        "free: 4 of 4 folds had warnings of their own (to 2015, 2016, 2017 and 2018). For 2018: "
        "Only 2 series.",
    ]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index(found[-1]) < page.index("Every model was fitted")

    fit, out = tmp_path / "out" / "fits" / "free", tmp_path / "diagnosis"
    status, _, errors = run_command("diagnose", fit, "--peels", 2, "--workers", 1, "--out", out)
    found = json.loads((out / "summary.json").read_text())["warnings"]
    assert found[:-1] == result.fits["free"].summary["warnings"] and "2 of 2 peels" in found[-1]
    assert status == 0 and errors.endswith(f"Warning: {found[-1]}\n")


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    work, done = folds._work, []

    def interrupted(studies, task):
        done.append(task.origin)
        if len(done) == 3:
            raise KeyboardInterrupt
        return work(studies, task)

    settings = {"origins": 3, "workers": 1}
    whole = ep.compare(gompertz(TABLE), **settings)
    monkeypatch.setattr(folds, "_work", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ep.compare(gompertz(TABLE), out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
    resumed = ep.compare(gompertz(TABLE), out=tmp_path / "out", **settings)
    assert done == [2016, 2017, 2018, 2018, None]
    pd.testing.assert_frame_equal(resumed.forecasts, whole.forecasts, check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
