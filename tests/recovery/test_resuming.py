"""Saved fits are used only while all the code that made them is unchanged."""

import importlib
import subprocess
import sys

import attrs
import pytest

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug._execution.portable import PortableStudy
from ecoplug._recovery.replicate import Trial
from tests.recovery.models import Planted, analysis

MODEL = """
import attrs
from tests.recovery.models import Planted
{top}

@attrs.frozen(kw_only=True)
class Mine(Planted):
    def derived(self, states, p, design):
        {inside}
        return {{"half_memory": p.memory * {share}}}
"""
WAYS = {
    "a module": ("import my_helper", "", "my_helper.share()"),
    "a constant": ("from my_helper import SHARE", "", "SHARE"),
    "inside a function": ("", "from my_helper import share", "share()"),
    "by name": ("import importlib; own = importlib.import_module('my_helper')", "", "own.share()"),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes a model and its helpers, imports them as a new process would, and registers it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("my_model", "my_helper", "my_rates"):
            sys.modules.pop(name, None)

    def load(way, share):
        top, inside, use = WAYS[way]
        (tmp_path / "my_model.py").write_text(MODEL.format(top=top, inside=inside, share=use))
        (tmp_path / "my_helper.py").write_text("from my_rates import SHARE\nshare = lambda: SHARE")
        (tmp_path / "my_rates.py").write_text(f"SHARE = {share}")
        forget()
        importlib.invalidate_caches()
        ep.register("mine", importlib.import_module("my_model").Mine)
        return analysis(model="mine")

    yield load
    forget()


def identity(given):
    return PortableStudy.of(open_analysis(given)).identity


@pytest.mark.parametrize("way", WAYS)
def test_a_change_two_imports_away_is_noticed_and_nothing_else(way, load, tmp_path):
    first = identity(load(way, 0.5))
    (tmp_path / "notes.py").write_text("unrelated = 1")
    assert identity(load(way, 0.5)) == first
    importlib.import_module("my_helper")  # as a fit would have by now
    assert identity(analysis(model="mine")) == first
    assert identity(load(way, 0.4)) != first


def test_a_changed_helper_in_a_notebook_is_noticed():
    cells = {"__name__": "notebook", "attrs": attrs, "Planted": Planted}
    exec(MODEL.format(top="", inside="", share="share()"), cells)
    ep.register("mine", cells["Mine"])
    found = []
    for cell in ("RATES = {'a': 0.5}", "RATES = {'a': 0.5}", "RATES = {'a': 0.4}"):
        exec(f"{cell}\ndef share(): return RATES['a']", cells)
        found.append(identity(analysis(model="mine")))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize(("share", "rerun"), [(0.5, [3]), (0.4, [1, 2, 3])])
def test_a_run_resumes_unless_a_helper_changed(share, rerun, load, tmp_path, monkeypatch):
    run, started = Trial.run, []

    def interrupted(self, seed, number, **settings):
        started.append(number)
        if len(started) == 3:
            raise KeyboardInterrupt
        return run(self, seed, number, **settings)

    monkeypatch.setattr(Trial, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ep.recover(load("a module", 0.5), replicates=3, out=tmp_path / "out", workers=1)
    ep.recover(load("a module", share), replicates=3, out=tmp_path / "out", workers=1)
    assert started[3:] == rerun


@pytest.mark.slow
def test_another_process_finds_the_same_code_for_every_model(tmp_path):
    names = ["elk-wolf", "sprat", "cod-herring", "grouse", "bylot"]
    files = [str(ep.init(name, tmp_path / name)) for name in names]
    script = (
        "import sys; from ecoplug._api.opening import open_analysis as opened\n"
        "from ecoplug._execution.portable import PortableStudy\n"
        "for file in sys.argv[1:]: print(PortableStudy.of(opened(file)).code)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *files], text=True)
    assert printed.split() == [PortableStudy.of(open_analysis(file)).code for file in files]
