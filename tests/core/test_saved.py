"""Fits that earlier releases saved. Every later release must open them: never regenerate one.

Both are of two simulated series. format-1-ml.nc was saved under Python 3.11 with PyMC 5, and
format-1-nuts.nc under Python 3.12 with PyMC 6.
"""

from pathlib import Path

import numpy as np
import pytest

import ecoplug as ep

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("method", ["ml", "nuts"])
def test_a_saved_fit_opens_whole_and_answers_new_questions(method, tmp_path):
    fit = ep.load(SAVED / f"format-1-{method}.nc")
    assert fit.summary["method"] == method
    assert fit.model.interactions == {"Lynx": ("Hare",)}
    assert list(fit.design.coords["species"]) == ["Hare", "Lynx"]
    assert "interaction[Lynx, Hare]" in set(fit.estimates["parameter"])

    # Today's equations, given the saved parameters and process errors, give the saved states.
    replayed = ep.scenario(fit, {"higher": {"change": {"intercept": 1}}}).draws["baseline"][
        "abundance"
    ]
    saved = fit.posterior["abundance"].stack(sample=("chain", "draw")).transpose("sample", ...)
    np.testing.assert_allclose(replayed, saved, rtol=1e-9)
    assert ep.forecast(fit, 2).trajectories["time"].max() == fit.states["time"].max() + 2
    ep.save(fit, tmp_path / "again")
    assert (tmp_path / "again" / "report.html").stat().st_size
