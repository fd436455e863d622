"""Fits of the examples, against published numbers and each other."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from tests.distance_sampling.reference import ANALYSIS


@pytest.mark.public_data
def test_wren_agrees_with_the_distance_package(tmp_path, run_command):
    out = tmp_path / "fit"
    assert run_command("fit", ep.init("wren", tmp_path / "wren"), "--out", out)[0] == 0
    estimates = pd.read_csv(out / "estimates.csv", index_col="parameter")
    published = {
        "detection_scale": np.exp(4.105816),
        "detection_probability": 0.685037,
        "density": 1.1787,
        "abundance": 39.13286,
    }
    assert estimates["estimate"][list(published)].to_dict() == pytest.approx(published, rel=1e-4)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert summary["detection_aic"] == pytest.approx(1418.188, abs=0.002)
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "The fitted chance of detection" in report
    assert "share of zeros" in report  # a predictive check of the counts


@pytest.mark.slow
@pytest.mark.public_data
def test_the_pooled_scale_of_norway(tmp_path):
    """Pooled, the scale owes nothing to the counts, so the cheapest model of them will do."""
    pooled = {"options.detection_by": [], "options.density_by": [], "data.rodents": None}
    pooled |= {"priors.density_dependence": -0.5, "fit.draws": 10}
    fit = ep.fit(ep.init("norway", tmp_path), method="ml", set=pooled)
    assert fit.converged
    assert fit.summary["n_detections"] == 25_072
    scale = fit.estimates.set_index("parameter").at["detection_scale", "estimate"]
    assert scale == pytest.approx(92.688, abs=0.01)


@pytest.mark.slow
def test_ml_agrees_with_nuts_on_a_small_survey():
    """Within half a posterior standard deviation, and three Monte Carlo errors of the median.

    That much is for skewed posteriors. Most are not, so the typical gap must be far smaller, and
    the two must also agree on the uncertainty.

    Standard deviations among 8 years or 9 regions are held at their true values. Their posteriors
    are so skewed that the two methods answer different questions: ml puts several at 0.
    """
    truth = tomllib.loads(ANALYSIS.read_text(encoding="utf-8"))["truth"]
    held = {f"priors.{n}": v for n, v in truth.items() if n.endswith("_sd") and "line" not in n}
    ml = ep.fit(ANALYSIS, set=held)
    assert ml.converged
    nuts = ep.fit(ANALYSIS, method="nuts", set=held | {"fit.chains": 2, "fit.draws": 1000})
    best, drawn = (fit.estimates.set_index("parameter") for fit in (ml, nuts))
    drawn = drawn[drawn["role"] == "estimated"]
    gaps = (best["estimate"][drawn.index] - drawn["estimate"]).abs() / drawn["sd"]
    assert len(gaps) == 20
    assert drawn["ess_bulk"].min() > 300  # or else a poor chain would widen its own limit
    assert (gaps < 0.5 + 3 * 1.25 / np.sqrt(drawn["ess_bulk"])).all(), gaps.round(2).to_dict()
    assert gaps.median() < 0.2
    ratios = best["sd"][drawn.index] / drawn["sd"]
    is_sd = ratios.index.str.endswith("_sd")
    # Three Monte Carlo errors of a standard deviation from 300 draws are 12%.
    assert ratios[~is_sd].between(0.8, 1.2).all(), ratios.round(2).to_dict()
    assert ratios[is_sd].between(0.7, 1.2).all(), ratios.round(2).to_dict()
