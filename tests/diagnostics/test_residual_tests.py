"""Residuals far out in a tail, and the false alarms and power of their tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ecoplug as ep
from ecoplug._diagnostics.findings import residual_findings
from ecoplug._diagnostics.residual_tests import residual_summary, statistics
from tests.comparison.models import as_table, known_gompertz, ricker, survey

TRIALS, TIMES, SERIES = 400, 15, 30
STILL = {"rate": 1, "capacity": 0, "process_sd": 1e-4}


def residuals(rng, correlation=0.0, signs=1):
    common = np.sqrt(correlation) * rng.normal(size=(TIMES, 1)) * signs
    return common + np.sqrt(1 - correlation) * rng.normal(size=(TIMES, SERIES))


@pytest.mark.parametrize("signs", [1, np.resize([1, -1], SERIES)], ids=["alike", "opposed"])
def test_series_that_move_together_raise_few_false_alarms(signs):
    rng = np.random.default_rng(0)
    p_values = np.array([statistics(residuals(rng, 0.3, signs))[-3:] for _ in range(TRIALS)])
    assert (p_values < 0.05).sum(axis=0).max() <= stats.binom.ppf(0.999, TRIALS, 0.08)


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda e: e, None),
        (lambda e: e + 1, "biased"),
        (lambda e: 2 * e, "too widely"),
        (lambda e: (e + np.roll(e, 1, axis=0) + np.roll(e, 2, axis=0)) / 3**0.5, "autocorrelated"),
    ],
)
def test_faults_are_still_found_among_such_series(spoil, finding):
    values = spoil(residuals(np.random.default_rng(0), 0.3))
    position, series = np.indices(values.shape).reshape(2, -1)
    rows = {"table": "t", "series": series, "position": position, "residual": values.ravel()}
    found = " ".join(residual_findings(residual_summary(pd.DataFrame(rows))))
    assert finding in found if finding else found == ""


def of_the_last_year(analysis):
    residuals = ep.diagnose(ep.fit(analysis), peels=0).residuals
    return residuals.query("time == time.max()")["residual"].to_numpy()


@pytest.mark.parametrize("outliers", [(9.0, -15.0), (1e6, 4.5)])
def test_an_outlier_under_student_t_errors_has_its_own_residual(outliers):
    values = 1000 + np.random.default_rng(0).normal(size=(8, 2))
    values[-1] = 1000 + np.array(outliers)
    analysis = ricker(as_table(values), {**STILL, "process_sd": 1e-9, "error": 1}, ricker=False)
    errors = values[-1] - values.mean(axis=0)
    exact = -np.sign(errors) * special.ndtri_exp(stats.t.logcdf(-np.abs(errors), 4))
    found = of_the_last_year(analysis | {"observations": {"survey": "student-t"}})
    np.testing.assert_allclose(found, exact, atol=0.03)  # the tail is summed to within 10%


@pytest.mark.slow
def test_a_wild_count_is_not_held_to_the_range_of_the_replicates():
    values = np.tile([3.0, 60.0], (8, 1))
    values[-1] = 40, 5
    found = of_the_last_year(
        ricker(as_table(values), {**STILL, "error": 1}, ricker=False, counts=True)
    )
    means = values.mean(axis=0)
    ends = (
        -special.ndtri(stats.poisson.sf([39, 40], means[0])),
        special.ndtri(stats.poisson.cdf([4, 5], means[1])),
    )
    for residual, (low, high) in zip(found, ends, strict=True):
        assert low - 0.03 < residual < high + 0.03 and abs(residual) > 8


def test_a_normal_residual_has_no_limit():
    table = survey(0)
    table.loc[29, "Cod"] *= np.exp(12)
    frozen = {"scaling": {"observations": {"Cod": [4.0, 1.0], "Hake": [4.0, 1.0]}}}
    assert 14 < of_the_last_year(known_gompertz(table) | frozen)[0] < 20
