import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from ecoplug._output.tables import safe_filename, write_csv, write_json


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "+a", "-a", "@a", "\t=a", "Måsøy", "a\r=b"]
    frame = pd.DataFrame(
        {"=x": labels, "kind": pd.Categorical(labels), "value": -1.5, "mixed": [-2, None] * 3 + [1]}
    ).astype({"mixed": "Int64"})
    write_csv(frame.astype({"mixed": object}), tmp_path / "a.csv")
    header, *body = rows(tmp_path / "a.csv")
    assert header == ["'=x", "kind", "value", "mixed"]
    expected = ["'=1+1", "'+a", "'-a", "'@a", "'\t=a", "Måsøy", "a\r=b"]
    assert [row[0] for row in body] == [row[1] for row in body] == expected
    assert [row[2:] for row in body[:2]] == [["-1.5", "-2"], ["-1.5", ""]]
    assert list(frame["=x"]) == labels


def test_numbers_come_back_exactly(tmp_path):
    random = np.random.default_rng(1)
    values = random.normal(size=500) * 10.0 ** random.integers(-300, 300, 500)
    write_csv(pd.DataFrame({"value": values}), tmp_path / "a.csv")
    assert [float(row[0]) for row in rows(tmp_path / "a.csv")[1:]] == list(values)


def test_only_a_named_index_is_written(tmp_path):
    frame = pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}, index=["=p", "q"])
    write_csv(frame, tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv") == [["a", "b"], ["1", "x"], ["2", "y"]]
    write_csv(frame.rename_axis("name"), tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv")[:2] == [["name", "a", "b"], ["'=p", "1", "x"]]


def test_json_is_strict_and_takes_numpy(tmp_path):
    content = {np.int64(1): np.array([[1.5, np.nan]]), "å": (np.True_, -np.inf, pd.NA, Path("a"))}
    write_json(content, tmp_path / "a.json")
    loaded = json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))
    assert loaded == {"1": [[1.5, None]], "å": [True, None, None, "a"]}


def test_file_names_keep_plain_labels_and_tell_others_apart():
    assert safe_filename("Måsøy_2") == "Måsøy_2"
    assert len({safe_filename(label) for label in ["a/b", "a:b", "a_b", "a b"]}) == 4
    assert safe_filename("NUL.csv").startswith("_")


@given(st.text(max_size=300) | st.sampled_from(["..", "", "../x", "ø" * 300]))
def test_any_label_gives_a_usable_file_name(label):
    name = safe_filename(label)
    assert 0 < len(name.encode()) < 128
    assert name[0] not in ".-"
    assert not set(name) & set('/\\:*?"<>|\0\n ')
