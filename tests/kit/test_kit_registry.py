"""A faulty plugin is reported, and harms no other. A script needs no plugin at all."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import ecoplug as ep
from tests.kit.toy import Growth, Toy

DECLARING = "import ecoplug as ep\n@ep.hookimpl\ndef {}():\n    return [{}]\n"
MODEL = DECLARING.format("ecoplug_pieces", "ep.Piece('model', '{}', '{}', 'A model')")
FAULTY = {
    "future": ("ECOPLUG_API = 2\n" + MODEL.format("new", "a:B"), "version 2 of the plugin API"),
    "raising": ("raise RuntimeError('no licence server')", "RuntimeError: no licence server"),
    "exiting": ("raise SystemExit(1)", "SystemExit"),
    "garbled": ("def (", "SyntaxError"),
    # It comes before gompertz in the alphabet, and still must not replace it.
    "copycat": (MODEL.format("gompertz", "a:B"), "reuses the model name 'gompertz'"),
    "misspelt": (DECLARING.format("ecoplug_peices", ""), "unknown hook 'ecoplug_peices'"),
    "unmarked": ("def ecoplug_pieces(): ...", "@ecoplug.hookimpl"),
}
HIDDEN = {
    "absent": (MODEL.format("lazy", "no_such_module:Model"), "No module named 'no_such_module'"),
    "alien": (MODEL.format("lazy", "pathlib:Path"), "not a subclass of ecoplug.EcosystemModel"),
    "empty": (
        DECLARING.format("ecoplug_examples", "ep.Example('lost', 'Lost', 'nowhere')"),
        "analysis.toml for its example 'lost'",
    ),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_plugin_is_listed_and_the_rest_works(name, add_plugin, run_command, tmp_path):
    source, reason = FAULTY[name]
    models = ep.list()["models"]
    add_plugin(name, source)
    status, output, _ = run_command("list")
    assert status == 0
    assert f"{name} ({name}-dist)" in output
    assert reason in " ".join(output.split())
    assert ep.list()["models"] == models
    assert run_command("validate", ep.init("barents-sea", tmp_path / "example"))[0] == 0


@pytest.mark.parametrize("name", HIDDEN)
def test_list_check_finds_what_a_declaration_hides(name, add_plugin, run_command):
    source, reason = HIDDEN[name]
    add_plugin(name, source)
    assert ep.list()["failed"] == []
    status, output, _ = run_command("list", "--check", "--json")
    (failure,) = json.loads(output)["failed"]
    assert (status, failure["distribution"]) == (3, f"{name}-dist")
    assert reason in failure["reason"]


def test_asking_for_the_model_of_a_failed_plugin_gives_the_reason(add_plugin, run_command):
    add_plugin("future", FAULTY["future"][0])
    status, _, errors = run_command("describe", "new")
    assert status == 2
    assert "future-dist" in errors


def test_listing_and_describing_import_no_heavy_library():
    code = (
        "import sys, ecoplug as ep\n"
        "from ecoplug._registry.registry import installed\n"
        "classes = [m['name'] for m in ep.list()['models']\n"  # a function has to be run
        "           if installed().origins['model', m['name']][0] != 'textbook']\n"
        "[ep.describe(name) for name in classes]\n"
        "print({'jax', 'pymc', 'pytensor', 'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "piece", "phrase"),
    [
        ("gompertz", Toy, "belongs to the plugin 'gompertz'"),
        ("toy", Growth, "EcosystemModel"),
        ("toy", ep.EcosystemModel, "must define observations, prepare, process"),
        ("toy", type("Bare", (Toy,), {"lag": ep.option(1, "A lag.")}), "@attrs.frozen"),
    ],
)
def test_register_refuses_what_cannot_work(reload_plugins, name, piece, phrase):
    with pytest.raises(ep.InputError, match=phrase):
        ep.register(name, piece)


# The method holds the script's own process back until a worker has had its turn.
_SCRIPT = """
import os, pathlib, time

ML, SCRIPT = ecoplug._methods.settings.MaximumLikelihood, os.getpid()

@attrs.frozen(kw_only=True)
class Polite(ep.FitMethod):
    def solve(self, problem, seed):
        folder, mark = pathlib.Path("seen"), pathlib.Path("seen", str(os.getpid()))
        for _ in range(3000 if os.getpid() == SCRIPT and mark.exists() else 0):
            if len(list(folder.iterdir())) > 1:
                break
            time.sleep(0.1)
        mark.write_text(type(problem.model).__module__)
        return ML(draws=10).solve(problem, seed)

ep.register("toy", Toy)
ep.register("polite", Polite)
result = ep.recover(analysis("toy"), method="polite", replicates=3, workers=2)
print(*result.replicates["status"])
"""


@pytest.mark.slow
def test_a_model_from_a_script_runs_on_a_worker(tmp_path):
    source = Path(__file__).with_name("toy.py").read_text()
    (tmp_path / "script.py").write_text("import ecoplug._methods.settings\n" + source + _SCRIPT)
    (tmp_path / "seen").mkdir()
    output = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert output.split() == ["converged"] * 3
    assert [mark.read_text() for mark in (tmp_path / "seen").iterdir()] == ["__main__"] * 2
