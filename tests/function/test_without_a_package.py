"""A model in a file or a notebook: through every tool, other processes, and a saved fit."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ecoplug as ep
from tests.function.helpers import QUICK, table

SOURCE = Path(__file__).with_name("models.py")
COUNTS = table(n=[148, 258, 185, 170, 267, 239, 196, 132, 167, 186, 128, 227, 174, 177, 137, 172])
CHEAP = {f"fit.{key}": value for key, value in QUICK.items()}


@pytest.fixture
def analysis(tmp_path):
    shutil.copy(SOURCE, tmp_path)
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "a.toml").write_text('model = "models.py:ricker"\n[data]\ncounts = "counts.csv"\n')
    return tmp_path / "a.toml"


def test_a_saved_fit_opens_without_running_code_and_asks_for_its_model(analysis, run_command):
    file, out = analysis.with_name("models.py"), analysis.with_name("fit")
    fit = ep.fit(analysis, set=CHEAP)
    file.write_text("raise SystemExit('this must not run')")
    ep.save(fit, out)
    opened = ep.load(out)
    assert opened.estimates["estimate"].equals(fit.estimates["estimate"])
    assert opened.posterior["abundance"].equals(fit.posterior["abundance"]) and repr(opened)
    with pytest.raises(ep.InputError, match=r"--model models\.py:ricker"):
        ep.forecast(opened, 2)

    def warnings_with(text):
        file.write_text(text)
        return " ".join(ep.forecast(ep.load(out, model=f"{file}:ricker"), 2).summary["warnings"])

    text = SOURCE.read_text()
    assert "has changed" not in warnings_with(
        text.replace("    m.obs", "    # Seen.\n    m.obs") + "X = 1"
    )
    assert "has changed" in warnings_with(text.replace("(1 - size", "(2 - size"))
    with pytest.raises(ep.InputError, match="not the model of"):
        warnings_with(text.replace('"growth"', '"rate"'))
    file.write_text(text)
    assert run_command("forecast", out, "--years", "2", "--model", file)[0] == 0


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("none.py:ricker", "", "cannot be read"),
        ("models.py:riker", SOURCE.read_text(), "Did you mean 'ricker'"),
        ("models.py:f", "def f(m): pass", "Put @ecoplug.model above it"),
        ("models.py:f", "x = 1\ndef f(m:", "models.py, line 2: SyntaxError"),
        ("models.py:f", "x = 1\ny = z", "models.py, line 2: NameError"),
    ],
)
def test_a_faulty_file_is_explained(analysis, name, text, words):
    analysis.with_name("models.py").write_text(text)
    with pytest.raises(ep.InputError, match=words):
        ep.validate(analysis, set={"model": name})


def test_a_simulation_names_the_model_from_its_own_folder(analysis):
    simulation = ep.simulate(analysis, out=analysis.parent / "deep" / "simulated")
    written = (analysis.parent / "deep" / "simulated" / "analysis.toml").read_text()
    assert 'model = "../../models.py:ricker"' in written
    assert simulation.analysis["model"] is type(simulation.model)


def test_a_class_in_a_file_needs_no_package_either(tmp_path):
    (tmp_path / "mine.py").write_text("from ecoplug_gompertz.model import Gompertz")
    given = {"data": {"observations": COUNTS}, "fit": QUICK}
    mine, installed = (ep.fit({"model": m, **given}) for m in (f"{tmp_path}/mine.py", "gompertz"))
    assert mine.summary["loglik"] == installed.summary["loglik"]


@pytest.mark.slow
def test_models_are_compared_by_name_on_one_table(analysis, run_command):
    out, file = analysis.with_name("out"), analysis.with_name("models.py")
    status = run_command(
        *("compare", "random-walk", file, "--data", analysis.with_name("counts.csv"), "--out", out),
        *("--origins", "3", "--workers", "2", "--set", "fit.draws=200"),
    )[0]
    assert status in (0, 3)
    scores = (out / "scores.csv").read_text()
    assert "random-walk" in scores and "models" in scores


NOTEBOOK = """
import sys, distributed, ecoplug as ep, pandas as pd
from ecoplug.symbolic import pm, pt
sys.path.insert(0, "own")
import helper

@ep.model
def walk(m):
    x = m.state("x", start=pm.Normal.dist(0, 1))
    m.step(x, pm.Normal.dist(helper.damped(x), m.parameter("sd", "HalfNormal(1)")))
    m.observe("y", pm.Normal.dist(x, 0.1))

analysis = {"model": walk, "data": {"y": pd.DataFrame({"year": range(30), "y": range(30)})}}
analysis["fit"] = {"method": "ml", "intervals": "wald"}
if __name__ == "__main__":
    sys.path.remove("own")
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        places = [{"workers": 1}, {"workers": 2}, {"scheduler": cluster.scheduler_address}]
        found = [ep.recover(analysis, replicates=3, **one).estimates for one in places]
    assert len(found[0]) and found[0].equals(found[1]) and found[0].equals(found[2])
"""


@pytest.mark.slow
def test_a_notebooks_function_and_its_helper_reach_workers_and_dask(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "helper.py").write_text("def damped(x):\n    return 0.5 * x\n")
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr[-3000:]
