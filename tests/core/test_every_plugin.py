"""Untidy tables, for one example of each plugin.

A fit follows from its seed and the inputs compared here, so equal inputs mean equal estimates.
"""

import numpy as np
import pandas as pd
import pytest
import rdata

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._model.system import data_of
from ecoplug._numerics.jax_runtime import jax

EXAMPLES = ["barents-sea", "six-taxa", "polar-cod", "ptarmigan-small", "bylot"]


def _titled(frame, path):
    rows = frame.to_csv(index=False, na_rep="NA", lineterminator="\n").splitlines()
    path.write_text("\n".join(["# Survey data", "", rows[0], "", *rows[1:], ""]), encoding="utf-8")


def _for_r(frame):
    """rdata writes only NumPy's own types, and factors."""
    text = frame.select_dtypes(exclude=["number", "bool"]).columns
    columns = {name: pd.Categorical(frame[name].astype(object)) for name in text}
    columns |= {name: frame[name].astype(float) for name in frame.select_dtypes("number")}
    return frame.assign(**columns).set_axis(pd.Index(list(frame), dtype=object), axis=1)


FORMS = {
    "bom.csv": lambda f, path: f.to_csv(
        path, index=False, encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "european.csv": lambda f, path: f.to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252"
    ),
    "utf16.tsv": lambda f, path: f.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "spaces.txt": lambda f, path: f.to_csv(path, index=False, sep=" ", na_rep="NA"),
    "from-r.csv": lambda f, path: f.set_axis(f.index + 1).to_csv(path, na_rep="NA"),
    "titled.csv": _titled,
    "book.xlsx": lambda f, path: f.to_excel(path, index=False),
    "table.parquet": lambda f, path: f.to_parquet(path),
    "table.rds": lambda f, path: rdata.write_rds(path, _for_r(f)),
    "table.rda": lambda f, path: rdata.write_rda(path, {"table": _for_r(f)}),
}


@pytest.fixture(scope="module", params=EXAMPLES)
def example(request, tmp_path_factory):
    """An example's study, and its tables in the layout that ecoplug writes."""
    study = open_study(load_analysis(ep.init(request.param, tmp_path_factory.mktemp("example"))))
    declared = {table.name: table for table in study.model.tables}
    return study, {
        n: declared[n].to_frame(reading.content) for n, reading in study.readings.items()
    }


def reopened(study, tables, **settings):
    return open_study(load_analysis(study.analysis, data=tables, set=settings))


def assert_same_inputs(first, second):
    def inputs(study):
        unknowns = [(u.name.casefold(), str(u.prior), u.start) for u in study.layout.free]
        return unknowns, jax.device_get(data_of(study, bayesian=True))

    np.testing.assert_equal(inputs(first), inputs(second))


@pytest.mark.parametrize("form", FORMS)
def test_tables_saved_again_give_the_same_inputs(example, form, tmp_path):
    study, frames = example
    paths = {name: tmp_path / f"{name}-{form}" for name in frames}
    for name, frame in frames.items():
        FORMS[form](frame, paths[name])
    assert_same_inputs(study, reopened(study, paths))


def test_data_frames_with_other_headers_and_years_as_decimals_give_the_same_inputs(example):
    study, frames = example
    untidy = {
        name: frame.astype({"year": float}).rename(columns={"year": "YEAR "})
        if "year" in frame
        else frame
        for name, frame in frames.items()
    }
    assert_same_inputs(study, reopened(study, untidy))


def test_a_repeated_row_is_refused_in_every_table_that_has_a_key(example):
    study, frames = example
    keyed = [t.name for t in study.model.tables if t.name in frames and getattr(t, "unique", True)]
    assert keyed
    for name in keyed:
        frame = frames[name]
        with pytest.raises(ep.InputError, match=name):
            reopened(study, {name: pd.concat([frame, frame.tail(1)], ignore_index=True)})


def test_a_missing_value_code_among_the_observations_is_refused(example):
    study, frames = example
    name = next((name for name in study.design.observed if name in frames), "line_years")
    frame = frames[name].copy()
    values = frame.select_dtypes("number").drop(columns=["year", "month"], errors="ignore")
    frame.loc[values.iloc[:, 0].last_valid_index(), values.columns[0]] = -999
    with pytest.raises(ep.InputError, match="-999") as refusal:
        reopened(study, {name: frame})
    assert "missing" in str(refusal.value)


def test_years_left_out_are_counted(example):
    study, _ = example
    timeline = study.design.timeline
    years = [timeline.first // timeline.per_year, timeline.last // timeline.per_year - 2]
    shorter = reopened(study, {}, **{"options.years": years, "truth": {}})
    assert len(shorter.design.timeline) < len(timeline)
    assert any("left out" in note.lower() for note in set(shorter.notes) - set(study.notes))
