"""The five paper plugins pass the checks, and are alike. The public names are documented."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

import ecoplug as ep
from ecoplug._kit.outcome import CHECKS
from ecoplug._registry.registry import installed
from tests.kit.pages import ROOT

PAPERS = ["gompertz", "age-structured", "ecostate", "distance-sampling", "seasonal-web"]
FILES = {
    "__init__.py": ["ECOPLUG_API", "ecoplug_pieces", "ecoplug_examples", "ecoplug_datasets"],
    "model.py": [],
    "tables.py": ["TABLES"],
    "parameters.py": ["PARAMETERS", "QUANTITIES"],
    "design.py": ["prepare"],
    "equations.py": [],
    "report.py": ["remarks", "add_sections"],
    "examples/__init__.py": ["DATASETS", "EXAMPLES"],
}
REFERENCE = "\n".join(
    (ROOT / "docs" / page).read_text() for page in ("plugins/interfaces.md", "reference/api.md")
)


def defined(body):
    """The names that these statements define, in their order."""
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            yield ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])


def members(cls):
    return list(defined(ast.parse(inspect.getsource(cls)).body[0].body))


@pytest.mark.parametrize("model", PAPERS)
def test_the_same_files_in_the_same_order(model):
    package = importlib.import_module("ecoplug_" + model.replace("-", "_"))
    for file, wanted in FILES.items():
        tree = ast.parse((Path(package.__file__).parent / file).read_text())
        assert [name for name in defined(tree.body) if name in wanted] == wanted, file
    order, own = members(ep.EcosystemModel), members(installed().load("model", model))
    assert [name for name in own if name in order] == [name for name in order if name in own]
    assert re.search(r"^ {4}\S.* [=~] ", ep.describe(model)["description"], re.MULTILINE)


def test_the_tutorials_plugin_uses_public_names_only():
    """import-linter sees to the others, but cannot find a package that is installed apart."""
    for file in (ROOT / "plugins" / "surplus_production").glob("[et]*/**/*.py"):
        assert not re.search(r"ecoplug_schemas|ecoplug\._|\.\b_[a-z]", file.read_text()), file


def test_every_public_name_and_check_is_in_the_reference():
    names = [*ep.__all__, "list", *CHECKS]
    assert [name for name in names if not re.search(rf"`(@?ep\.)?{name}[`(]", REFERENCE)] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", PAPERS)
def test_a_paper_plugin_passes_every_check(model):
    result = ep.check(model)
    assert result.passed, result
