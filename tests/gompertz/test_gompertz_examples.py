"""The examples against the MARSS User Guide 3.11.7, sections 5.2, 13.5 and 14.2."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep

pytestmark = pytest.mark.public_data


def fitted(folder, example, file="analysis.toml"):
    fit = ep.fit(ep.init(example, folder).with_name(file))
    assert fit.converged, fit.summary["messages"]
    return fit


def values(fit, name):
    rows = fit.estimates[fit.estimates["parameter"].str.startswith(f"{name}[")]
    return rows["estimate"].to_numpy()


def test_isle_royale(tmp_path):
    fit = fitted(tmp_path, "isle-royale")
    assert fit.summary["loglik"] == pytest.approx(-81.531, abs=0.002)
    assert fit.summary["aic"] == pytest.approx(179.0624, abs=0.004)
    published = [0.7670, 0.0783, -0.1788, 0.8277]
    np.testing.assert_allclose(values(fit, "interaction"), published, atol=0.002)
    np.testing.assert_allclose(values(fit, "process_sd") ** 2, [0.4485, 0.1758], atol=0.002)
    # With no observation error the fit passes through the counts.
    seen = fit.fitted.dropna(subset="observed")
    np.testing.assert_allclose(seen["estimate"], seen["observed"])


def test_isle_royale_with_covariates(tmp_path):
    fit = fitted(tmp_path, "isle-royale", "with-covariates.toml")
    assert fit.summary["loglik"] == pytest.approx(-80.653, abs=0.002)
    published = [0.0242, -0.0718, -0.0307]
    np.testing.assert_allclose(values(fit, "covariate_effect"), published, atol=0.002)


def test_lake_washington(tmp_path):
    fit = fitted(tmp_path, "lake-washington")
    assert fit.summary["loglik"] == pytest.approx(-241.529, abs=0.002)
    assert fit.summary["n_parameters"] == 10
    assert fit.states["time"].iloc[1] == "1965-01"


def test_harbor_seal(tmp_path):
    fit = fitted(tmp_path, "harbor-seal")
    assert fit.summary["loglik"] == pytest.approx(19.794, abs=0.002)
    assert fit.summary["on_boundary"] == ["process_sd[PSnd]"]
    guide = fit.summary["rivals"][0]  # the guide's optimum is a local one
    assert guide["loglik"] == pytest.approx(19.139, abs=0.002)
    assert guide["estimates"]["observation_sd[SJF]"] ** 2 == pytest.approx(0.00849, abs=1e-4)
    assert any("19.139 against 19.794" in warning for warning in fit.summary["warnings"])


@pytest.mark.slow
def test_four_groups_of_seals_converge_at_a_singular_covariance():
    """Chapter 9. The maximum is from direct optimisation; the guide's EM stops short of it."""
    groups = {
        "coast": ["CoastalEstuaries", "OlympicPeninsula", "OR.NorthCoast"],
        "strait": ["StraitJuanDeFuca", "SanJuanIslands", "Georgia.Strait"],
        "sound": ["EasternBays", "PugetSound"],
        "south": ["CA.Mainland", "CA.ChannelIslands", "OR.SouthCoast"],
    }
    file = Path(os.environ["ECOPLUG_DATA"]) / "marss_harbor_seal" / "harborSeal.csv"
    options = {"log": False, "standardise": False, "interactions": "none", "initial": "estimated"}
    options |= {"shared": ["observation_sd"], "states": groups, "process_error": "correlated"}
    data = {"observations": pd.read_csv(file).drop(columns="HoodCanal")}
    fit = ep.fit({"model": "gompertz", "data": data, "options": options}, method="ml")
    assert fit.converged
    assert fit.summary["loglik"] == pytest.approx(84.849, abs=0.001)
    said = " ".join(fit.summary["warnings"])
    assert "singular" in said
    assert "nan" not in said
    assert np.isfinite(ep.forecast(fit, 2).trajectories[["lower", "upper"]]).all(axis=None)
    assert np.isfinite(ep.diagnose(fit, peels=0).residuals["residual"]).all()


def test_harbor_seal_as_one_state(tmp_path):
    fit = fitted(tmp_path, "harbor-seal", "one-state.toml")
    assert fit.summary["loglik"] == pytest.approx(3.596, abs=0.002)
    published = [0.80153, 0.28245, -0.54802, -0.62665]
    np.testing.assert_allclose(values(fit, "offset"), published, atol=0.01)
