import subprocess
import sys
import textwrap

import pytest

from ecoplug._registry.registry import installed


@pytest.fixture
def reload_plugins(monkeypatch):
    """Looks for plugins afresh, for this test alone. What it then registers is forgotten."""

    def reload():
        for name, value in vars(installed.__wrapped__()).items():
            monkeypatch.setattr(installed(), name, value)

    reload()
    return reload


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder of installed packages, seen by this process and those that it starts."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder))
    yield folder
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


@pytest.fixture
def pip_install(site, monkeypatch, reload_plugins):
    def install(project):
        offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
        command = [sys.executable, "-m", "pip", "install", *offline, "--target", site, project]
        subprocess.run(command, check=True)
        monkeypatch.syspath_prepend(site)  # clears the import caches
        reload_plugins()

    return install


@pytest.fixture
def add_plugin(site, monkeypatch, reload_plugins):
    """Leaves what pip would of the distribution NAME-dist, whose one module has this source."""

    def add(name, source):
        info = site / f"{name}_dist-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}-dist\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[ecoplug]\n{name} = plugin_{name}\n")
        (site / f"plugin_{name}.py").write_text(textwrap.dedent(source))
        monkeypatch.syspath_prepend(site)
        reload_plugins()

    return add
