"""Each kind of piece in the reference, installed alone and used with gompertz from a file."""

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from tests.kit.pages import blocks

PAGE = "docs/plugins/interfaces.md"
ANALYSIS = """
model = "gompertz"
data.observations = "counts.csv"
options.observation_error = {error}
{more}
"""


@pytest.fixture
def write_analysis(tmp_path):
    rng, logs = np.random.default_rng(0), [0.0]
    for _ in range(24):
        logs.append(0.6 * logs[-1] + rng.normal(0, 0.5))
    counts = pd.DataFrame({"year": range(2000, 2025), "Hare": 100 * np.exp(logs)})
    counts.to_csv(tmp_path / "counts.csv", index=False)

    def write(more="", error=0.3):
        path = tmp_path / "analysis.toml"
        path.write_text(ANALYSIS.format(more=more, error=error))
        return path

    return write


@pytest.fixture
def install_example(add_plugin):
    """Installs the example of one kind, and returns the analysis section that uses it."""

    def install(kind, section=None):
        (source,) = [code for code in blocks(PAGE, "python") if f'Piece("{kind}"' in code]
        add_plugin(kind, source)
        assert ep.list()["failed"] == []
        return section and next(text for text in blocks(PAGE, "toml") if text.startswith(section))

    return install


def estimates(fit):
    return fit.estimates.query("role == 'estimated'").set_index("parameter")["estimate"]


def test_an_observation_model(install_example, write_analysis):
    floored = ep.fit(write_analysis(install_example("observation", "[observations]")), method="ml")
    stock = ep.fit(write_analysis(error=np.hypot(0.3, 0.4)), method="ml")
    assert floored.summary["loglik"] == pytest.approx(stock.summary["loglik"], abs=1e-6)


def test_a_prior(install_example, write_analysis):
    between = ep.fit(write_analysis(install_example("prior", "[priors]")), method="ml")
    stock = ep.fit(write_analysis('priors.intercept = "Normal(0.2, 0.1)"'), method="ml")
    pd.testing.assert_series_equal(estimates(between), estimates(stock), atol=1e-5)


def test_a_scenario_engine(install_example, write_analysis):
    fit = ep.fit(write_analysis(install_example("scenario", "[scenarios")), method="ml")
    contrasts = ep.scenario(fit, draws=20).contrasts
    change = contrasts[contrasts["quantity"] == "abundance[Hare]"].set_index("time")
    assert change.loc[[2004, 2005], "percent_change"].tolist() == pytest.approx([0, -50])


def test_a_fitting_method(install_example, write_analysis, run_command, tmp_path):
    stock = ep.fit(write_analysis(), method="ml")
    file = write_analysis(install_example("method", "[fit]"))
    assert run_command("fit", file, "--out", tmp_path / "fit")[0] == 0
    simplex = ep.load(tmp_path / "fit")
    assert simplex.summary["method"] == "simplex"
    pd.testing.assert_series_equal(estimates(simplex), estimates(stock), atol=1e-4)


def test_a_command(install_example, write_analysis, run_command):
    install_example("command")
    status, output, _ = run_command("aic", write_analysis())
    assert (status, float(output)) == (0, ep.fit(write_analysis(), method="ml").summary["data_aic"])
    assert "Print the AIC" in run_command("--help")[1]
    assert run_command("aic", "absent.toml")[0] == 2
