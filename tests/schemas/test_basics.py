import pickle
import subprocess
import sys

import pytest
from cattrs.preconf.json import make_converter

from ecoplug_schemas import InputError, Source, label_key, match_labels, read_toml, suggest


def test_declaring_tables_imports_nothing_heavy():
    code = (
        "import sys, ecoplug_schemas as s\n"
        "s.RecordTable('a', '', (s.Column('b', 'year'),)).describe()\n"
        "s.SeriesTable('a', '').describe()\n"
        "print({'numpy', 'pandas', 'pandera', 'ecoplug'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_errors_survive_pickling():
    error = pickle.loads(pickle.dumps(InputError("One.", "Two.")))
    assert (error.faults, str(error)) == (("One.", "Two."), "One.\nTwo.")


def test_labels():
    assert label_key(" MA\u030aSØY\u00a0 cod") == label_key("Måsøy cod")
    assert suggest("xyz", ["Cod", "Seal"]) == "The valid names are 'Cod', 'Seal'."
    assert match_labels(["seal", "COD "], ["Cod", "Seal"], where="a", kind="group") == [1, 0]
    with pytest.raises(InputError) as caught:
        match_labels(["Cdo", "Sael", "Cdo"], ["Cod", "Seal"], where="diet.csv", kind="group")
    assert caught.value.faults == (
        "diet.csv: unknown group 'Cdo'. Did you mean 'Cod'?",
        "diet.csv: unknown group 'Sael'. Did you mean 'Seal'?",
    )


def test_a_source_is_structured_from_plain_values():
    options = {"path": "a.csv", "missing": [-999.0, "nd"], "series": ["a"], "sheet": "2020"}
    assert make_converter().structure(options, Source) == Source(**options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_toml_from_windows_editors(tmp_path, encoding):
    path = tmp_path / "analysis.toml"
    path.write_bytes("[data]\r\nname =\u00a0\"Måsøy\"\r\npath = 'd\\new.csv'\r\n".encode(encoding))
    assert read_toml(path) == {"data": {"name": "Måsøy", "path": "d\\new.csv"}}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("model = “gompertz”", "line 2.*curly"),
        (r'path = "C:\Users\me\a.csv"', "line 2.*forward slashes"),
        (r'path = "data\new.csv"', "forward slashes"),
        ("scale = 0,5", "decimal point"),
        ("log = TRUE", "lower case"),
        ("growth[Cod] = 1", "in quotes"),
        ("seed = 2", "twice"),
    ],
)
def test_toml_slips_are_explained(tmp_path, line, advice):
    path = tmp_path / "analysis.toml"
    path.write_text(f"seed = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=advice):
        read_toml(path)
