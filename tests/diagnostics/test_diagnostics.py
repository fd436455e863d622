"""Residuals against a closed form, peels against refits, and checks against planted faults."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug._diagnostics.residual_tests import residual_summary
from ecoplug._fit.result import workings
from tests.comparison import models
from tests.comparison.models import FIRST, gompertz, known_gompertz, known_ricker, ricker, survey
from tests.report import browser

TABLE = survey(0)
TABLE.loc[[5, 27], "Cod"] = np.nan


def exact_residuals(residuals, scaled):
    found = []
    for row in residuals.itertuples():
        values, time = scaled(TABLE[row.series]).to_numpy(), row.time - FIRST
        truth = models.conditional(values, time, time)
        found.append((values[time] - truth.mean()) / truth.std())
    return np.array(found)


def test_residuals_of_a_linear_model_are_exact():
    residuals = ep.diagnose(ep.fit(known_gompertz(TABLE)), peels=0).residuals
    exact = exact_residuals(
        residuals, lambda y: stats.zscore(np.log(y), ddof=1, nan_policy="omit") + 0 * y
    )
    assert len(residuals) == 56
    np.testing.assert_allclose(residuals["residual"], exact, atol=1e-7)


def test_residuals_of_any_model_come_close():
    fit = ep.fit(known_ricker(TABLE))
    residuals = ep.diagnose(fit, peels=0).residuals
    exact = exact_residuals(residuals, lambda y: np.log(y / y.mean()))
    # The spread comes from 256 pairs of draws, so its relative error is 1 / sqrt(512).
    assert (np.abs(residuals["residual"] - exact) < 4 / np.sqrt(512) * (np.abs(exact) + 0.5)).all()


def test_autocorrelation_spans_no_gap():
    values = np.random.default_rng(0).normal(size=40)
    rows = pd.DataFrame({"table": "t", "series": "s", "position": range(40), "residual": values})
    centred = values - values.mean()
    lags = np.array([centred[k:] @ centred[:-k] for k in range(1, 6)]) / (centred @ centred)
    ljung_box = 40 * 42 * (lags**2 / (40 - np.arange(1, 6))).sum()
    found = residual_summary(rows).iloc[0]
    assert found["p_value"] == pytest.approx(stats.chi2.sf(ljung_box, 5))
    apart = residual_summary(rows.assign(position=2 * rows["position"])).iloc[0]
    assert np.isnan(apart["lag_1"]) and apart["lag_2"] == pytest.approx(lags[0])


def test_a_missed_trend_is_found():
    trend = TABLE.assign(Hake=np.exp(np.arange(30) / 5) * TABLE["Hake"] ** 0.2)
    fit = ep.fit(gompertz(trend, {**known_gompertz(trend)["priors"], "interaction": 0}))
    findings = " ".join(ep.diagnose(fit, peels=0).summary["findings"])
    assert "Hake are autocorrelated" in findings


def test_command_and_peels(tmp_path, run_command):
    fit = ep.fit(gompertz(TABLE))
    ep.save(fit, tmp_path / "fit")
    out = tmp_path / "out"
    status, _, errors = run_command("diagnose", tmp_path / "fit", "--peels", 40, "--out", out)
    assert status == 2 and "at most 27" in errors
    status, *_ = run_command(
        "diagnose", tmp_path / "fit", "--peels", 2, "--workers", 1, "--out", out
    )
    assert status == 0 and json.loads((out / "summary.json").read_text())["peels"] == 2

    def abundance(fit, year):
        rows = fit.states.set_index(["quantity", "time"])
        return rows.loc[("abundance[Hake]", year), "estimate"]

    changes = []
    for year in (2017, 2018):
        shorter = TABLE.assign(
            **{n: TABLE[n].where(TABLE["year"] <= year) for n in ("Cod", "Hake")}
        )
        analysis = {
            **gompertz(shorter, years=[FIRST, 2019]),
            "scaling": workings(fit).study.tables.scaling,
        }
        changes.append(abundance(ep.fit(analysis), year) / abundance(fit, year) - 1)
    rho = pd.read_csv(out / "rho.csv", index_col="quantity")["rho"]
    assert abs(np.mean(changes)) > 1e-3
    assert rho["exp(log_abundance[Hake])"] == pytest.approx(np.mean(changes), abs=1e-5)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert browser.inspect(page, tmp_path) == [browser.CLEAN] * 2


def counts_diagnosed(values):
    still = {"rate": 1, "capacity": 0, "process_sd": 1e-4, "error": 1}
    analysis = ricker(models.as_table(values.astype(float)), still, ricker=False, counts=True)
    return ep.diagnose(ep.fit(analysis), peels=0)


def test_checks_of_counts_find_overdispersion_and_only_that():
    rng = np.random.default_rng(0)
    values = np.column_stack([rng.poisson(3, 30), rng.negative_binomial(0.5, 0.5 / 3.5, 30)])
    result = counts_diagnosed(values)
    p_values = result.checks.set_index(["series", "statistic"])["p_value"]
    assert p_values["Cod"].between(0.001, 0.999).all()
    assert (p_values["Hake"][["standard deviation", "share of zeros", "deviance"]] < 0.01).all()
    # The number of zeros in a replicate is binomial.
    zeros, seen = stats.binom(30, np.exp(-values[:, 0].mean())), (values[:, 0] == 0).sum()
    exact = zeros.sf(seen) + zeros.pmf(seen) / 2
    assert p_values["Cod", "share of zeros"] == pytest.approx(exact, abs=3 * 0.5 / np.sqrt(400))
    residuals = result.residuals.query("series == 'Cod'")["residual"]
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert "Hake spread too widely" in " ".join(result.summary["findings"])


def test_exact_observations_are_replicated_with_new_process_errors():
    result = ep.diagnose(ep.fit(known_gompertz(TABLE, 0)), peels=0)
    assert (result.checks["upper"] > 1.2 * result.checks["lower"]).all()
    assert "new process errors" in result._predictive.notes[0]
