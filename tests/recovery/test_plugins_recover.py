"""The simulate-then-refit property on each plugin. `make recovery` runs many more examples.

The property needs informative data, which most examples' short and noisy surveys are not. So those
analyses get precise surveys, and lack the parameters that no such survey could find.
"""

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug.testing import check_recovery_property

LONG = pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 2)), columns=["Hare", "Lynx"])
ANALYSES = {
    "gompertz": (
        "barents-sea",
        {"data": {"observations": LONG.assign(year=range(1801, 2001))}}
        | {"options": {"observation_error": 0.1}}
        | dict.fromkeys(["priors", "scaling", "scenarios"]),
    ),
    "age-structured": (
        "polar-cod",
        {"options.process_error": "independent", "options.observation_error": 0.05}
        | {"options.effects": {"0-4": ["ice"]}, "options.lag": 0, "scenarios": None}
        | {"priors": {"intercept": 0, "coverage_bias": 0.3}},
    ),
    "ecostate": (
        "six-taxa",
        {"options.years": [1980, 1994], "options.process_error": [], "options.shared": []}
        | {"priors.vulnerability": 2, "priors.survey_sd": 0.03, "priors.catch_sd": 0.01},
    ),
    # With process error, a gap in the surveys leaves the fishing rates within it confounded. So
    # the web above estimates those rates, and this one, whose rates are known, the process errors.
    "ecostate with process error": ("cod-herring", {}),
    "distance-sampling": (
        "ptarmigan-small",
        {f"options.{name}": [] for name in ("detection_by", "group_size_by", "interactions")}
        | {"options.density_by": [], "options.count_distribution": "poisson", "data.rodents": None}
        # Only a start far from the equilibrium tells density dependence from what sets its level.
        | {"priors.initial_log_density": 3.2, "scenarios": None},
    ),
    "seasonal-web": ("bylot", {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", ANALYSES)
def test_the_truth_comes_back(model, tmp_path, pytestconfig):
    example, changes = ANALYSES[model]
    changes = {**changes, "truth": None, "fit.intervals": "wald"}  # not at stake
    analysis = load_analysis(ep.init(example, tmp_path), set=changes, method="ml")
    try:
        check_recovery_property(analysis, examples=pytestconfig.getoption("recovery_examples"))
    except AssertionError as error:
        # A wrong answer from a fit that claims to have converged still fails.
        if model == "seasonal-web" and str(error).startswith("The fit did not converge"):
            pytest.xfail("at some plausible rates, ml does not converge on the seasonal web")
        raise


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "changes"),
    [ANALYSES["gompertz"], ("sprat", {})],
    ids=["states integrated out", "states sampled"],
)
def test_the_truth_comes_back_by_nuts(example, changes, tmp_path, pytestconfig):
    changes = {**changes, "truth": None, "fit.chains": 2}
    analysis = load_analysis(ep.init(example, tmp_path), set=changes, method="nuts")
    check_recovery_property(analysis, examples=pytestconfig.getoption("recovery_examples") // 3)
