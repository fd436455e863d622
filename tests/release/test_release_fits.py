"""Fits that the first release saved, of the simulated tables in inputs/. Never regenerate one."""

import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ecoplug as ep
from tests.release.surface import TUTORIAL

SAVED = Path(__file__).with_name("saved")
# For each model, a state and something that raises it.
QUESTIONS = {
    "gompertz": ("abundance", {"intercept": {"shift": 0.5}}),
    "age-structured": ("log_abundance", {"intercept": {"shift": 0.5}}),
    "distance-sampling": ("log_density", {"growth": {"shift": 0.5}}),
    "ecostate": ("biomass", {"fishing_rate": {"factor": 0.1}}),
    "seasonal-web": ("biomass", {"growth": {"shift": 0.5}}),
    "surplus-production": ("biomass", {"catch": {"factor": 0.5}}),
}
FITS = [(model, method) for model in QUESTIONS for method in ("ml", "nuts")]
FITS.append(("seasonal-web", "refine"))


@pytest.fixture
def saved(model, method, tmp_path, request):
    if model == "surplus-production":
        request.getfixturevalue("pip_install")(TUTORIAL)
    path = tmp_path / "fit.nc"
    path.write_bytes(lzma.decompress((SAVED / f"{model}.{method}.nc.xz").read_bytes()))
    return path


@pytest.mark.parametrize(("model", "method"), FITS)
def test_a_released_fit_opens_whole(saved, model, method):
    fit = ep.load(saved)
    assert (fit.summary["model"], fit.summary["method"]) == (model, method)
    with xr.open_datatree(saved, engine="h5netcdf") as stored:
        xr.testing.assert_equal(fit.posterior, stored["posterior"].to_dataset())
        for name in ("estimates", "states", "fitted"):
            table = stored[name].to_dataset().to_dataframe().reset_index(drop=True)
            pd.testing.assert_frame_equal(getattr(fit, name)[table.columns], table)
        # Today's code, given the saved tables, finds the values that were fitted.
        for name, values in stored["observed_data"].items():
            np.testing.assert_allclose(fit.design.observed[name].values, values, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "method"),
    [pytest.param(*pair, marks=[pytest.mark.slow] * (pair[0] != "gompertz")) for pair in FITS],
)
def test_a_released_fit_answers_new_questions(saved, model, method):
    fit, (state, change) = ep.load(saved), QUESTIONS[model]
    draws = ep.scenario(fit, {"more": {"change": change}}).draws

    # Today's equations, given the saved parameters and process errors, give the saved states.
    then = fit.posterior[state].stack(sample=("chain", "draw")).transpose("sample", ...)
    then = then.to_numpy()[draws["baseline"]["draw"].to_numpy()]
    np.testing.assert_allclose(draws["baseline"][state], then, rtol=1e-7)
    assert (draws["more"][state] - draws["baseline"][state]).mean("draw").max() > 0

    ahead = ep.forecast(fit, 2).draws["forecast"][state].isel(time=-1)
    assert str(ahead["time"].item()) > str(fit.posterior["time"][-1].item())
    assert np.isfinite(ahead.median("draw")).all()
