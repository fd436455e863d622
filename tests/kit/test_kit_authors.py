"""What an author does, with the commands and the code as the manual prints them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._kit.outcome import CHECKS
from tests.kit.pages import ROOT, blocks, commands

SURPLUS = ROOT / "plugins" / "surplus_production"
TUTORIAL, CLASSES = "docs/plugins/tutorial.md", "docs/plugins/classes.md"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def passed_tests(folder):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", folder]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    return int(re.search(r"(\d+) passed", run.stdout)[1])


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("Lake Web", "lower-case"),
        ("../lake", "lower-case"),
        ("gompertz", "is taken"),
        ("seasonal_web", "is taken"),
        ("mine", "not empty"),
    ],
)
def test_new_plugin_refuses_a_bad_name_and_writes_nothing(run_command, name, phrase):
    Path("mine").mkdir()
    Path("mine/notes.txt").touch()
    status, _, errors = run_command("new-plugin", name)
    assert status == 2
    assert phrase in errors
    assert sorted(map(str, Path().rglob("*"))) == ["mine", str(Path("mine/notes.txt"))]


@pytest.mark.slow
def test_a_new_plugin_works_unchanged(run_command, pip_install, tmp_path):
    assert run_command("new-plugin", "lake-web")[0] == 0
    pip_install(tmp_path / "lake-web")
    steps = commands(tmp_path / "lake-web" / "README.md")
    assert {"check", "fit", "forecast", "compare", "recover"} <= {step[0] for step in steps}
    for step in steps:
        # A second process would only repeat the imports.
        alone = ["--workers", 1] if step[0] in ("compare", "recover") else []
        status, *printed = run_command(*step, *alone)
        assert status == 0, printed
    assert passed_tests("lake-web") == len(CHECKS) + 1


@pytest.mark.slow
def test_the_tutorial_runs(run_command, pip_install, tmp_path):
    init, *steps = commands(TUTORIAL)
    assert run_command(*init)[0] == 0
    (script,) = blocks(TUTORIAL, "python")
    assert len(script.splitlines()) < 35
    exec(script, names := {"__name__": "notebook"})
    assert names["fit"].converged
    Path("models.py").write_text(script.partition("table =")[0])
    Path("analysis.toml").write_text(blocks(TUTORIAL, "toml")[0])
    for step in steps:
        status, *printed = run_command(*step)
        assert status == 0, printed
    pip_install(tmp_path / "my-hassell")
    assert ep.check("my-hassell", only="simulation").passed


def test_the_page_on_functions_has_models_that_can_be_stated():
    exec("\n".join(blocks("docs/plugins/functions.md", "python")), names := {"__name__": "page"})
    tables = {
        name: [table["name"] for table in ep.describe(one)["tables"]]
        for name, one in names.items()
        if isinstance(one, type)
    }
    assert tables["with_ice"] == ["counts", "covariates", "effort"] and len(tables) == 4


def test_the_page_on_classes_shows_the_plugins_own_code():
    package = SURPLUS / "ecoplug_surplus_production"
    for file in [*package.glob("*.py"), *(SURPLUS / "tests").glob("*.py")]:
        assert file.read_text() in blocks(CLASSES, "python"), f"{CLASSES} is behind {file.name}"
    assert blocks(CLASSES, "toml")[0] in (SURPLUS / "pyproject.toml").read_text()


@pytest.mark.slow
def test_the_page_on_classes_runs(run_command, pip_install):
    pip_install(SURPLUS)
    for step in commands(CLASSES):
        status, *printed = run_command(*step)
        assert status == 0, printed
    (script,) = [code for code in blocks(CLASSES, "python") if "ep.scenario" in code]
    exec(script, names := {})
    change = names["halved"].contrasts.query("quantity == 'biomass'")["percent_change"]
    assert change.iloc[0] == 0
    assert (change.iloc[1:] > 0).all()
    assert passed_tests(SURPLUS / "tests") == len(CHECKS) + 2


@pytest.mark.slow
@pytest.mark.public_data
def test_albacore(pip_install):
    pip_install(SURPLUS)
    fit = ep.fit(ep.init("albacore", "albacore"))
    msy = fit.estimates.set_index("parameter").loc["msy"]
    print(*fit.summary["messages"], msy[["estimate", "lower", "upper"]].to_dict())
    assert fit.converged
    assert 17 < msy["estimate"] < 30


@pytest.mark.slow
@pytest.mark.public_data
def test_lynx_and_hare_match_the_reference_posterior(reload_plugins, monkeypatch):
    monkeypatch.chdir(Path(os.environ["ECOPLUG_DATA"]) / "lynx_hare")
    (script,) = blocks("docs/plugins/porting.md", "python")
    exec(script, names := {"__name__": "script"})
    fit = names["fit"]
    assert fit.converged
    # From the 10,000 draws of hudson_lynx_hare-lotka_volterra in stan-dev/posteriordb.
    reference = pd.DataFrame(
        {
            "mean": [0.546864, 0.0277473, 0.800095, 0.0240859, 34.0352, 5.9359, 0.248057, 0.251017],
            "sd": [0.06305, 0.004155, 0.08937, 0.003528, 2.917, 0.5306, 0.04326, 0.04359],
        }
    )
    means = fit.posterior.mean(["chain", "draw"])
    ours = [float(means[name]) for name in ("alpha", "beta", "gamma", "delta")]
    ours += [*means["initial"].sel(species=["Hare", "Lynx"]).values, *means["sigma"].values]
    distance = (ours - reference["mean"]).abs() / reference["sd"]
    print(f"The largest distance is {distance.max():.3f} standard deviations.")
    assert distance.max() < 0.15
