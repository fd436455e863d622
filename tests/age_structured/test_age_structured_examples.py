"""The examples polar-cod and capelin."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug_age_structured.examples import CAPELIN
from tests.scenarios.made_up import pretend_fit


def test_the_restricted_model_lacks_only_the_amphipods(tmp_path):
    analysis = ep.init("polar-cod", tmp_path)
    complete, restricted = map(ep.validate, (analysis, analysis.with_name("restricted.toml")))
    assert "covariate_effect (23)" in complete[-1]
    assert restricted[-1] == complete[-1].replace("(23)", "(19)").replace("53 ", "49 ")
    assert any("left out amphipods" in line for line in restricted)


@pytest.mark.slow
def test_polar_cod_converges_near_its_truth_and_answers_the_papers_scenarios(tmp_path):
    analysis = ep.init("polar-cod", tmp_path / "cod")
    fit = ep.fit(analysis, out=tmp_path / "fit")
    assert fit.converged, fit.summary["messages"]
    truth = pd.Series(tomllib.loads(analysis.read_text("utf-8"))["truth"])
    rows = fit.estimates.set_index("parameter").join(truth.rename("truth"), how="inner")
    assert len(rows) == 38
    missed = (rows["truth"] < rows["lower"]) | (rows["truth"] > rows["upper"])
    assert missed.sum() <= stats.binom.ppf(0.999, len(rows), 0.05)

    contrasts = ep.scenario(tmp_path / "fit").contrasts.query("time == 2015")
    change = contrasts.set_index(["scenario", "quantity"])["estimate"]
    assert change["cold vs warm", "recruitment"] > 0
    assert change["low-predation vs high-predation", "biomass[3-4]"] > 0


@pytest.mark.public_data
def test_the_capelin_tables_hold_the_whole_survey(tmp_path):
    analysis = ep.init("capelin", tmp_path)
    numbers = pd.read_csv(tmp_path / "numbers.csv", index_col="year")
    survey = ep.read_frame(ep.Source(CAPELIN.path("cap.rda")))
    total = survey.groupby("year")[list("12345")].sum().sum(axis=1)
    np.testing.assert_allclose(numbers.sum(axis=1), total, atol=1e-3)
    assert "runs from 1979 to 2017" in ep.validate(analysis)[-2]


@pytest.mark.slow
@pytest.mark.public_data
def test_the_capelin_report_says_what_the_data_cannot_identify(tmp_path):
    analysis = ep.init("capelin", tmp_path / "capelin")
    pretend_fit(analysis, draws=40, out=tmp_path / "fit")  # these remarks rest on the data alone
    report = (tmp_path / "fit" / "report.html").read_text("utf-8")
    for said in ("cannot separate survival", "cohorts appear to grow", "Assumed at each age"):
        assert said in report
