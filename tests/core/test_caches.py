"""Compiled code is never stale, a damaged cache heals, and a host program's settings stay."""

import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from ecoplug._numerics import executables, jax_runtime
from ecoplug._numerics.disk_cache import cache_folder
from ecoplug._numerics.jax_runtime import jax, jit, jnp

DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[:-40],
    "altered": lambda content: content[:-200] + bytes(20) + content[-180:],
}
LOOPS = {
    "__init__": "",
    "numbers": "OFFSET = 0\n",
    "deep": "import numba\n@numba.njit\ndef factor():\n    return 2\n",
    "callee": "import ecoplug as ep\nfrom loops import deep\n"
    "@ep.cached_njit\ndef scaled(x):\n    return deep.factor() * x\n",
    "caller": "import ecoplug as ep\nfrom loops.callee import scaled\n"
    "from loops.numbers import OFFSET\n"
    "@ep.cached_njit\ndef total(x):\n    return scaled(x) + OFFSET\n",
}


def damage(files, how):
    files = list(files)
    assert files
    for file in files:
        file.write_bytes(DAMAGE[how](file.read_bytes()))


@pytest.fixture
def run_loop(tmp_path, monkeypatch):
    """Imports a package afresh. Gives its function's value, and whether that came from disk."""
    (tmp_path / "loops").mkdir()
    for name, source in LOOPS.items():
        (tmp_path / "loops" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run():
        try:
            total = importlib.import_module("loops.caller").total
            return total(10), bool(total.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
                del sys.modules[name]

    assert [run(), run()] == [(20, False), (20, True)]
    return run


@pytest.mark.parametrize(
    ("module", "old", "new", "value"),
    [("callee", "* x", "+ x", 12), ("deep", "2", "3", 30), ("numbers", "0", "5", 25)],
)
def test_numba_follows_a_change_in_another_file(run_loop, tmp_path, module, old, new, value):
    (tmp_path / "loops" / f"{module}.py").write_text(LOOPS[module].replace(old, new))
    assert [run_loop(), run_loop()] == [(value, False), (value, True)]


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_numba_cache_heals(run_loop, tmp_path, how):
    damage(tmp_path.rglob("*.nb?"), how)
    assert [run_loop(), run_loop()] == [(20, False), (20, True)]


@pytest.fixture
def run_program(tmp_path, monkeypatch):
    """Calls a JAX function as a new process would. Gives its value, and whether it was compiled."""
    monkeypatch.setattr(jax_runtime, "CACHE", tmp_path)
    compiled, compile = [], jax.stages.Lowered.compile
    monkeypatch.setattr(
        jax.stages.Lowered, "compile", lambda *given: compiled.append(1) or compile(*given)
    )

    def run(last=1.0, **options):
        compiled.clear()
        weights = np.append(np.ones(4999), last)  # long enough for a printer to abbreviate
        return float(jit(lambda x: x @ weights, options)(np.ones(5000))), bool(compiled)

    assert [run(), run()] == [(5000, True), (5000, False)]
    return run


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_jax_cache_heals(run_program, tmp_path, how):
    damage((tmp_path / "compiled").iterdir(), how)
    assert [run_program(), run_program()] == [(5000, True), (5000, False)]


def test_other_constants_or_another_machine_compile_again(run_program, monkeypatch):
    assert run_program(last=2.0) == (5001, True)
    monkeypatch.setattr(executables, "_compiler", lambda: b"another processor")
    assert run_program() == (5000, True)


def test_programs_that_differ_only_in_the_argument_they_use_are_told_apart(run_program):
    for _ in range(2):
        picked = [jit(lambda *given, i=i: 2 * given[i])(np.ones(1), np.zeros(1)) for i in (0, 1)]
        assert np.ravel(picked).tolist() == [2, 0]


def test_a_program_that_calls_python_is_never_taken_from_disk(run_program):
    def plus(number):
        return jit(lambda x: jax.pure_callback(lambda y: np.asarray(y) + number, x, x))

    assert [plus(number)(np.zeros(1)).item() for number in (1.0, 2.0)] == [1, 2]


def test_an_unknown_xla_option_is_dropped(run_program):
    assert run_program(xla_cpu_no_such_option="") == (5000, True)


def test_a_function_takes_any_shapes_and_may_be_traced():
    halve = jit(lambda x: jax.tree.map(lambda leaf: leaf / 2, x))
    for given in (np.ones(2), np.ones(3), np.ones(2), np.ones(2, int), 1.0, {"a": np.ones(2)}):
        np.testing.assert_equal(jax.device_get(halve(given)), jax.tree.map(lambda x: x / 2, given))
    double = jit(lambda x: 2 * x)
    double(np.ones(2))
    assert jax.jit(lambda x: double(x).sum())(jnp.ones(2)) == 4


@pytest.mark.parametrize("given", ["~/c", "$HOME/c"])
def test_the_cache_folder_is_expanded(given, tmp_path, monkeypatch):
    for name, value in {"HOME": tmp_path, "USERPROFILE": tmp_path, "ECOPLUG_CACHE": given}.items():
        monkeypatch.setenv(name, str(value))
    assert cache_folder() == tmp_path / "c"


HOST = """
import json, os, sys
import jax, numba, numpy as np
import ecoplug as ep
from tests.kit.toy import Toy, analysis

def settings():
    names = ("jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs",
             "jax_cpu_enable_async_dispatch")
    return [os.environ.get("XLA_FLAGS"), *map(jax.config.values.get, names)]

def kept():
    return sum(len(files) for *_, files in os.walk(os.path.expanduser("~/c/compiled")))

class Watch:
    def find_spec(self, *_):
        vectorizers.add(numba.vectorize)

before, vectorizers = settings(), {numba.vectorize}
sys.meta_path.insert(0, Watch())
ep.register("toy", Toy)
ep.fit(analysis("toy"), set={"fit.draws": 5})
ours = kept()
jax.jit(lambda x: x + 1)(np.ones(7))
from ecoplug._numerics.executables import get_compile_options
lazy = sys.modules.get("arviz.stats.ecdf_utils")
print(json.dumps({
    "settings": settings() == before,
    "vectorize": len(vectorizers) == 1,
    "only our programs are kept": 0 < ours == kept(),
    "whole loops": b"small_while_loop" in get_compile_options(1, 1).SerializeAsString(),
    "ArviZ compiled nothing": not any(getattr(v, "types", 0) for v in vars(lazy or sys).values()),
}))
"""


def test_a_library_call_leaves_the_settings_of_its_host(tmp_path, pytestconfig):
    place = {"HOME": tmp_path, "USERPROFILE": tmp_path, "PYTHONPATH": pytestconfig.rootpath}
    given = {"ECOPLUG_CACHE": "~/c", "XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    environment = os.environ | given | {name: str(path) for name, path in place.items()}
    printed = subprocess.check_output([sys.executable, "-c", HOST], env=environment, cwd=tmp_path)
    assert [name for name, holds in json.loads(printed).items() if not holds] == []
    assert not (tmp_path / "~").exists()
