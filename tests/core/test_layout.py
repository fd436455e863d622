"""The shape of the source, beyond the order of packages that import-linter holds."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

from tests.kit.pages import ROOT

PACKAGES = [
    path.parent
    for folder in ("schemas", "core", "plugins/*")
    for path in ROOT.glob(f"{folder}/ecoplug*/__init__.py")
    if path.parent.name != "ecoplug_surplus_production"  # the tutorial's, which is not installed
]


def circle_in(*packages):
    """Imports in functions and under TYPE_CHECKING count."""
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_module_imports_itself_through_others():
    assert circle_in(*(package.name for package in PACKAGES)) is None


@pytest.mark.parametrize("opening", ["def late():", "if TYPE_CHECKING:"])
def test_a_hidden_circle_is_found(tmp_path, monkeypatch, opening):
    (tmp_path / "circular").mkdir()
    files = {"__init__": "", "a": "import circular.b", "b": f"{opening}\n    import circular.a"}
    for name, text in files.items():
        (tmp_path / "circular" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert set(circle_in("circular")) == {"circular.a", "circular.b"}


def test_no_folder_is_crowded():
    folders = {file.parent for package in PACKAGES for file in package.rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 20] == []
