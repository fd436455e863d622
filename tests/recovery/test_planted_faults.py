"""The whole chain, from simulation to verdict, on a right model and on wrong ones."""

import pytest

from ecoplug._api.recover import recover, short_recovery
from tests.recovery.models import FAULTS, PRODUCT, QUICK_NUTS, analysis


def verdicts(result):
    return dict(zip(result.recovery["parameter"], result.recovery["verdict"], strict=True))


def cross_test(fault, replicates, **sections):
    faulty = analysis(**FAULTS[fault], **sections)
    return recover(analysis(**sections), fit_with=faulty, replicates=replicates, workers=1)


def test_a_right_model_passes():
    result = recover(analysis(), replicates="auto", workers=1)
    assert (result.outcome, result.passed, result.summary["warnings"]) == ("passed", True, [])
    assert result.summary["replicates"] == len(result.replicates) in result.summary["looks"]
    assert result.summary["failed_fits"] == 0
    names = ["memory", "effect", "process_sd", "level[Cod]", "half_memory"]
    assert verdicts(result) == dict.fromkeys(names, "recovered")
    for row in result.recovery.itertuples():
        assert abs(row.coverage_50 - 0.5) < 4 * row.coverage_50_se
        assert abs(row.coverage_95 - 0.95) < 4 * row.coverage_95_se


def test_standard_errors_that_are_two_fifths_too_small_fail():
    result = recover(analysis(fit={"method": "spoiled", "width": 0.6}), replicates=50, workers=1)
    (case,) = result.summary["cases"]
    assert (result.outcome, result.passed) == ("failed", False)
    assert case["pooled_spread"] == pytest.approx(1 / 0.6, abs=4 * case["pooled_spread_se"])
    assert "too narrow" in result.summary["verdict"]


def test_a_variance_used_as_a_standard_deviation_is_flagged():
    result = cross_test("variance as sd", 25)
    assert not result.passed
    assert verdicts(result)["process_sd"] == "biased"
    assert verdicts(result)["effect"] not in ("biased", "miscalibrated")


def test_a_covariate_one_year_off_is_flagged():
    result = cross_test("covariate a year off", 25)
    assert not result.passed
    assert verdicts(result)["effect"] == "biased"


def test_a_likelihood_that_ignores_the_data_is_flagged():
    result = cross_test("ignores the data", 10)
    assert not result.passed
    assert result.summary["failed_fits"] == 10
    assert verdicts(result)["effect"] == "weakly identified"


def test_two_parameters_that_only_appear_as_a_product_are_named():
    result = recover(analysis(**PRODUCT), replicates=10, workers=1)
    rows = result.recovery.set_index("parameter")
    assert not result.passed
    assert list(rows.loc[["effect", "gain", "memory"], "confounded_with"]) == ["gain", "effect", ""]
    assert set(rows.loc[["effect", "gain"], "verdict"]) == {"weakly identified"}
    assert rows.loc["memory", "intervals"] == 10


def test_the_short_recovery_tells_right_from_wrong():
    assert short_recovery(analysis()) == []
    assert "effect and gain" in short_recovery(analysis(**PRODUCT))[0]


def test_nuts_is_calibrated_under_priors_from_the_plausible_ranges():
    own = {"effect": "Normal(1, 0.3)"}
    result = recover(analysis(fit=QUICK_NUTS, priors=own), replicates=12, workers=1)
    (case,) = result.summary["cases"]
    assert case["calibration"]["passed"]
    assert list(case["calibration"]["p_values"]) == [
        *case["calibration"]["priors"],
        "log likelihood",
    ]
    assert case["calibration"]["priors"] == {
        "memory": "Uniform(0, 0.8)",
        "process_sd": "LogUniform(0.2, 0.5)",
        **own,
    }
    assert "memory, process_sd (2 in all) are too vague" in case["notes"][0]
    assert not case["own_priors"]
    assert "Your own priors were not tested" in result.summary["warnings"][0]


def test_stated_truths_test_the_priors_that_the_user_fits_with():
    truth = {"memory": 0.5, "effect": 1.0, "process_sd": 0.3}
    sections = {"fit": QUICK_NUTS, "priors": {"effect": "Normal(0.5, 0.05)"}, "truth": truth}
    result = recover(analysis(**sections), truth="stated", replicates=8, workers=1)
    (case,) = result.summary["cases"]
    assert case["own_priors"]
    assert case["priors"]["memory"] == "Cauchy(0, 5)"  # the default, which calibration replaces
    assert result.outcome == "failed"
    assert any("lies in its tail: effect." in fault for fault in case["faults"])


def test_ranks_of_the_likelihood_expose_a_sampler_that_ignores_the_data():
    result = cross_test("ignores the data", 8, fit=QUICK_NUTS, priors={"effect": "Normal(1, 0.3)"})
    found = result.summary["cases"][0]["calibration"]
    assert [name for name, p in found["p_values"].items() if p <= found["level"]] == [
        "log likelihood"
    ]
    assert not result.passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "name"), [("variance as sd", "process_sd"), ("covariate a year off", "effect")]
)
def test_nuts_flags_the_faults_too(fault, name):
    result = cross_test(fault, 10, fit=QUICK_NUTS)
    assert verdicts(result)[name] in ("biased", "miscalibrated")


@pytest.mark.slow
def test_nuts_names_a_product_though_its_ranks_are_uniform():
    result = recover(analysis(**PRODUCT, fit=QUICK_NUTS), replicates=8, workers=1)
    (case,) = result.summary["cases"]
    assert case["calibration"]["passed"]
    assert [pair["parameters"] for pair in case["confounded"]] == [["effect", "gain"]]
    assert not result.passed
