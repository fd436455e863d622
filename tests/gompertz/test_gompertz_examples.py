"""The examples against the MARSS User Guide 3.11.7, sections 5.2, 13.5 and 14.2."""

import numpy as np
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
    assert fit.summary["loglik"] == pytest.approx(19.139, abs=0.002)
    np.testing.assert_allclose(values(fit, "observation_sd") ** 2, 0.00849, atol=1e-4)


def test_harbor_seal_as_one_state(tmp_path):
    fit = fitted(tmp_path, "harbor-seal", "one-state.toml")
    assert fit.summary["loglik"] == pytest.approx(3.596, abs=0.002)
    published = [0.80153, 0.28245, -0.54802, -0.62665]
    np.testing.assert_allclose(values(fit, "offset"), published, atol=0.01)
