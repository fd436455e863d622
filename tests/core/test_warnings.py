"""What makes a number doubtful is said last, and goes with it into every later result."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from tests.kit.pages import ROOT


@pytest.fixture
def file(tmp_path):
    """Second differences are white, so the series is too smooth to hold observation error."""
    values = np.random.default_rng(0).normal(size=30).cumsum().cumsum() / 20
    table = pd.DataFrame({"year": range(1990, 2020), "voles": np.exp(values)})
    table.to_csv(tmp_path / "voles.csv", index=False)
    text = 'model = "gompertz"\ndata.observations = "voles.csv"\nfit.method = "ml"\n'
    (tmp_path / "analysis.toml").write_text(text + 'options.interactions = "none"\n')
    return tmp_path / "analysis.toml"


def test_a_boundary_is_a_python_warning_of_the_fit_and_of_what_is_made_from_it(file):
    with pytest.warns(ep.EcoplugWarning, match="boundary.*observation_sd") as caught:
        fit = ep.fit(file)
    assert caught[0].filename == __file__
    pulse = {"cull": {"engine": "pulse", "at": 2000, "change": {"log_abundance": {"factor": 0.5}}}}
    for ask in (lambda: ep.forecast(fit, 2), lambda: ep.scenario(fit, pulse)):
        with pytest.warns(ep.EcoplugWarning, match="boundary"):
            assert ask().summary["warnings"] == fit.summary["warnings"]
    assert not any("boundary" in note for note in fit.summary["notes"])


def test_commands_print_warnings_last_and_reports_open_with_them(file, run_command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")  # only a terminal gets wrapped lines
    fit, ahead = file.parent / "fit", file.parent / "ahead"
    for arguments, out in ((["fit", file], fit), (["forecast", fit, "--years", 2], ahead)):
        status, printed, errors = run_command(*arguments, "--out", out)
        found = json.loads((out / "summary.json").read_text())["warnings"]
        assert status == 0
        assert errors.splitlines()[-len(found) :] == [f"Warning: {one}" for one in found]
        assert (printed + errors).count("On the boundary") == 1
        page = (out / "report.html").read_text(encoding="utf-8")
        assert page.index("On the boundary") < page.index("<h2")


def test_a_warning_turned_into_an_error_does_not_cost_the_fit(file):
    with warnings.catch_warnings(action="error"), pytest.raises(ep.EcoplugWarning):
        ep.fit(file, out=file.parent / "fit")
    assert ep.load(file.parent / "fit").converged


def test_a_fit_saved_without_warnings_gets_them_from_its_messages():
    summary = ep.load(ROOT / "tests" / "core" / "saved" / "format-1-nuts.nc").summary
    assert not summary["converged"]
    assert summary["warnings"][: len(summary["messages"])] == summary["messages"]
