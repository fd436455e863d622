"""The five paper plugins pass the checks, and are alike. The public names are documented."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import ecoplug as ep
import ecoplug.testing
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study, study_from_texts
from ecoplug._kit.outcome import CHECKS
from ecoplug._registry.registry import installed
from tests.kit.pages import ROOT

PAPERS = ["gompertz", "age-structured", "ecostate", "distance-sampling", "seasonal-web"]
# Smaller than the examples, on which `ecoplug check` takes minutes.
SMALL = {
    "gompertz": ("barents-sea", {}),
    "age-structured": ("polar-cod", {"priors.process_correlation": "LKJ(4)"}),
    "ecostate": (
        "six-taxa",
        {"options.years": [1980, 1994], "options.process_error": [], "priors.vulnerability": 2}
        | {"options.shared": [], "truth": {"initial_ratio": 1}},
    ),
    "distance-sampling": (
        "ptarmigan-small",
        {f"options.{name}": [] for name in ("detection_by", "group_size_by", "interactions")}
        | {"options.density_by": [], "data.rodents": None, "truth": None, "scenarios": None},
    ),
    "seasonal-web": ("bylot", {}),
}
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
    names = [*ep.__all__, "list", *ecoplug.testing.__all__, *CHECKS]
    assert [name for name in names if not re.search(rf"`(@?ep\.)?{name}[`(]", REFERENCE)] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", PAPERS)
def test_a_paper_plugin_passes_every_check(model, tmp_path):
    example, changes = SMALL[model]
    analysis = load_analysis(ep.init(example, tmp_path / example), set=changes, method="ml")
    result = ep.check(model, analysis)
    assert result.passed, result


@pytest.mark.parametrize(
    ("example", "table", "changes"),
    [
        ("barents-sea", "observations", {"options.observation_error": "se", "priors": None}),
        ("polar-cod", "observations", {"options.observation_error": {"0": "log_se", "1-4": "se"}}),
        ("six-taxa", "biomass", {}),
    ],
)
def test_rewritten_tables_keep_the_known_errors_of_the_design(tmp_path, example, table, changes):
    """Otherwise a simulation would be drawn with one error, and fitted with another."""
    file = ep.init(example, tmp_path / example)
    given = open_study(load_analysis(file)).readings[table].content.values
    frame = given.join((0.2 * given).add_suffix("_se")).reset_index(names="year")
    study = open_study(load_analysis(file, data={table: frame}, set={"truth": None, **changes}))
    tripled = study.design.with_observed({table: 3 * study.design.observed[table].values})
    again = study_from_texts(
        study.analysis, study.texts(study.model.tabulate(tripled, study.tables))
    )
    name = "known_variance" if example == "six-taxa" else "standard_error"
    np.testing.assert_allclose(again.design.constants[name], study.design.constants[name])
    np.testing.assert_allclose(again.design.observed[table].values, tripled.observed[table].values)
