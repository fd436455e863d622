"""Scores against closed forms, and that nothing leaks from the future."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ecoplug as ep
from ecoplug._comparison.information import aic_table
from ecoplug._numerics.jax_runtime import jax
from tests.comparison import models
from tests.comparison.models import FIRST, gompertz, known_gompertz, known_ricker, ricker, survey

TABLE = survey(0)
TABLE.loc[[5, 27], "Cod"] = np.nan


def compare(analyses, **settings):
    return ep.compare(analyses, workers=1, **{"origins": 3, **settings})


def rows_of(result, model):
    return result.forecasts[result.forecasts["model"] == model].itertuples()


def lognormal_crps(y, mean, sd):
    z, cdf = (np.log(y) - mean) / sd, stats.norm.cdf
    return y * (2 * cdf(z) - 1) - 2 * np.exp(mean + sd**2 / 2) * (
        cdf(z - sd) + cdf(sd / 2**0.5) - 1
    )


@pytest.fixture(scope="module")
def known():
    analyses = {"noisy": known_gompertz(TABLE), "exact": known_gompertz(TABLE, 0)}
    return compare(analyses, origins=4)


@pytest.mark.parametrize(("model", "error"), [("noisy", models.OBSERVATION_SD), ("exact", 0)])
def test_scores_equal_the_closed_form(known, model, error):
    scores = []
    for row in rows_of(known, model):
        logs, seen = np.log(TABLE[row.series].to_numpy()), row.origin - FIRST + 1
        centre, scale = np.nanmean(logs[:seen]), np.nanstd(logs[:seen], ddof=1)
        normal = models.conditional((logs - centre) / scale, seen, row.time - FIRST, error)
        mean, sd = centre + scale * normal.mean(), scale * normal.std()
        truth = stats.lognorm(sd, scale=np.exp(mean))
        scores.append(truth.logpdf(row.observed))
        assert row.log_score == pytest.approx(scores[-1], abs=1e-8)
        assert [row.lower, row.upper] == pytest.approx(truth.interval(0.95), rel=1e-8)
        # The CRPS is a sum over 220 quantiles.
        assert row.crps == pytest.approx(lognormal_crps(row.observed, mean, sd), rel=2e-3)
        z = (np.log(row.observed) - mean) / sd
        of_logs = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
        assert row.log_crps == pytest.approx(of_logs, rel=2e-3)
        assert row.covered == (truth.ppf(0.025) < row.observed < truth.ppf(0.975))
    assert len(scores) == 2 * (3 + 3 + 2 + 1) - 2  # less two forecasts of the gap
    assert known.scores.set_index("model").loc[model, "log_score"] == pytest.approx(np.mean(scores))


def test_baselines_equal_their_closed_forms(known):
    for last, mean in zip(
        rows_of(known, "last value"), rows_of(known, "long-run mean"), strict=True
    ):
        logs = np.log(TABLE.set_index("year")[last.series].loc[: last.origin].dropna())
        count, value = len(logs), np.log(last.observed)
        step = np.mean(np.diff(logs) ** 2 / np.diff(logs.index))
        walk = stats.t(count - 1, logs.iloc[-1], np.sqrt(step * (last.time - logs.index[-1])))
        constant = stats.t(count - 1, logs.mean(), logs.std() * np.sqrt(1 + 1 / count))
        for row, truth in ((last, walk), (mean, constant)):
            assert row.log_score == pytest.approx(truth.logpdf(value) - value)
            assert [row.lower, row.upper] == pytest.approx(np.exp(truth.interval(0.95)))


def test_one_long_tail_cannot_swamp_the_leading_crps():
    """A series that is barely known gets a lognormal forecast with a huge upper tail."""
    wide = known_gompertz(TABLE)
    wide["priors"] |= {"process_sd[Hake]": 8}
    result = compare({"wide": wide}, origins=2)
    scores = result.scores.set_index("model")
    assert scores.loc["wide", "relative_crps"] > 100 > 10 > scores.loc["wide", "scaled_crps"] > 1
    each = result.forecasts.groupby(["model", "series"])["log_crps"].mean()
    assert scores.loc["wide", "scaled_crps"] == pytest.approx(
        (each["wide"] / each["last value"]).mean()
    )
    assert "scaled_crps" in repr(result) and " crps" not in repr(result)


def test_a_series_with_negative_values_has_no_crps_of_logs(folds_only):
    table = TABLE.assign(Hake=np.log(TABLE["Hake"]) - 4)
    result = compare(known_gompertz(table, log=False), origins=2)
    rows = result.forecasts
    assert (rows["log_crps"].isna() == (rows["series"] == "Hake")).all()
    assert np.isfinite(result.scores[["log_crps", "scaled_crps"]]).all(axis=None)


def test_tables_agree_with_each_other(known):
    assert set(known.scores["model"]) == {"noisy", "exact", "last value", "long-run mean"}
    assert known.scores["log_score"].is_monotonic_decreasing
    assert known.scores["weight"].sum() == pytest.approx(1)
    for by, other in (("series", "horizon"), ("horizon", "series")):
        rows = known.breakdown[known.breakdown[other].isna()].set_index(["model", by]).sort_index()
        means = known.forecasts.groupby(["model", by])[["log_score", "covered"]].mean()
        np.testing.assert_allclose(rows[["log_score", "coverage"]], means)


@pytest.mark.parametrize("error", [0.3, 0.003])
def test_the_general_path_agrees_with_the_closed_form(folds_only, error):
    """Even when the error is so small that hardly any draw of the state comes near the value."""
    analysis = known_ricker(TABLE, error)
    result, gaps = compare({"m": analysis}, set={"fit.draws": 2000}), []
    for row in rows_of(result, "m"):
        values, seen = TABLE[row.series].to_numpy(), row.origin - FIRST + 1
        earlier = np.sort(values[:seen][~np.isnan(values[:seen])])
        masked = np.where(np.arange(30) < seen, values, earlier[len(earlier) // 2] + 0 * values)
        logs = np.log(values / np.nanmean(masked))
        truth = models.conditional(logs, seen, row.time - FIRST, error)
        gaps.append(row.log_score - truth.logpdf(logs[row.time - FIRST]) + np.log(row.observed))
    # At least 30 draws carry each density, so its relative error is about 1 / sqrt(30) at most.
    assert np.abs(gaps).max() < 3 / np.sqrt(30)
    assert abs(np.mean(gaps)) < 3 / np.sqrt(30 * len(gaps))


def test_later_observations_change_no_earlier_forecast(folds_only):
    def run(table):
        with_errors = table.assign(Cod_se=0.2 * TABLE["Cod"], Hake_se=0.3 * TABLE["Hake"])
        frozen = {"observations": {"Cod": [np.log(table["Cod"]).mean(), 1.0]}}
        careful = {**gompertz(with_errors, observation_error="se"), "scaling": frozen}
        forecasts = compare([careful, known_ricker(table)], horizon=2).forecasts
        return forecasts[["model", "origin", "estimate", "lower", "upper"]]

    corrupted = TABLE.copy()
    corrupted.loc[corrupted["year"] > 2017, ["Cod", "Hake"]] *= 7
    clean, spoilt = run(TABLE), run(corrupted)
    early = clean["origin"] <= 2017
    assert clean.loc[early, "model"].nunique() == 5  # with the baselines and the ensemble
    pd.testing.assert_frame_equal(clean[early], spoilt[early], check_exact=True)
    assert (clean.loc[~early, "estimate"] != spoilt.loc[~early, "estimate"]).all()


def test_more_folds_and_other_data_compile_nothing(folds_only, caplog):
    compare(gompertz(TABLE), origins=1)
    with jax.log_compiles():
        compare(gompertz(survey(1)), origins=3)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_counts_and_densities_are_put_on_one_footing(folds_only):
    rng = np.random.default_rng(3)
    counts = models.as_table(rng.poisson(2.0, (30, 2)).astype(float))
    counts.loc[29, ["Cod", "Hake"]] = [0, 3]
    still = {"rate": 1, "capacity": 0, "process_sd": 1e-4, "error": 1}
    analyses = {
        "poisson": ricker(counts, still, ricker=False, counts=True),
        "continuous": known_gompertz(counts, zeros=0.5),
    }
    result = compare(analyses, origins=1)
    for count, density in zip(
        rows_of(result, "poisson"), rows_of(result, "continuous"), strict=True
    ):
        values = counts[count.series].to_numpy()[:29]
        positive = np.sort(values[values > 0])
        rate = np.append(values, positive[len(positive) // 2]).mean()
        assert count.log_score == pytest.approx(
            stats.poisson.logpmf(count.observed, rate), abs=1e-3
        )
        logs = np.log(values + 0.5)
        centre, scale = logs.mean(), logs.std(ddof=1)
        normal = models.conditional(np.append((logs - centre) / scale, np.nan), 29, 29)
        shifted = stats.lognorm(scale * normal.std(), -0.5, np.exp(centre + scale * normal.mean()))
        mass, _ = integrate.quad(shifted.pdf, count.observed - 0.5, count.observed + 0.5)
        assert density.log_score == pytest.approx(np.log(mass), abs=1e-6)
    assert (result.forecasts["log_score"] < 0).all()
    assert (result.forecasts[["lower", "upper"]] % 1 == 0).all(axis=None)


def test_a_tiny_shift_earns_nothing_at_a_zero():
    table = TABLE.copy()
    table.loc[[3, 9, 20, 29], "Hake"] = 0
    analysis = known_gompertz(table)
    result = compare(analysis, vary={"options.zeros": [1e-12, 1.0]}, origins=1)
    at_zero = result.forecasts[result.forecasts["observed"] == 0]
    assert len(at_zero) == 5 and (at_zero["log_score"] < 0).all()
    assert result.scores["aic"].isna().all()


@pytest.mark.slow
def test_aic_is_on_the_scale_of_the_data():
    """Standardising changes the likelihood on the model's scale, but not the model."""
    analysis = gompertz(TABLE, {"observation_sd": 0}, initial="estimated")
    analyses = {
        "standardised": analysis,
        "raw": {**analysis, "options": {**analysis["options"], "standardise": False}},
        "fewer": {**analysis, "data": {"observations": TABLE.assign(Hake=TABLE["Hake"][1:])}},
    }
    result = compare(analyses, origins=1)
    aic, fits = result.scores.set_index("model")["aic"], result.fits
    assert aic["standardised"] == pytest.approx(aic["raw"], abs=1e-3)
    jacobian = -np.nansum(np.log(TABLE[["Cod", "Hake"]]))
    on_logs = fits["raw"].summary["loglik"]
    assert aic["raw"] == pytest.approx(2 * 8 - 2 * (on_logs + jacobian))
    assert np.isnan(aic["fewer"])
    assert "fewer has no AIC" in result.summary["aic_notes"][0]


def test_a_bayesian_fit_has_no_aic(known):
    fit = known.fits["noisy"]
    bayesian = attrs.evolve(fit, summary={**fit.summary, "bayesian": True})
    table, notes = aic_table({"a": fit, "b": fit, "c": bayesian})
    assert list(table["model"]) == ["a", "b"] and notes[0].startswith("c has no AIC")
