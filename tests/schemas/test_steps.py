"""Steps other than years and months."""

import pickle

import pandas as pd
import pytest

import ecoplug as ep
from ecoplug_schemas import format_step, parse_step
from ecoplug_schemas._limits import YEARS_BETWEEN_ROWS

CASES = {
    "days": (
        "date,n\n2020-02-27,1\n2020-02-28,2\n2020-02-29,3\n2020-03-01,4\n2020-03-03,5",
        {},
        "2020-02-27 2020-03-03 6",
    ),
    "day first": (
        "date,n\n12/01/2020,1\n13/01/2020,2\n14/01/2020,3",
        {},
        "2020-01-12 2020-01-14 3",
    ),
    "named month": (
        "date,n\n1 Jan 2020,1\n2 Jan 2020,2\n3 Jan 2020,2",
        {},
        "2020-01-01 2020-01-03 3",
    ),
    "compact": ("date,n\n20201231,1\n20210101,2\n20210102,2", {}, "2020-12-31 2021-01-02 3"),
    "parts": (
        "year,month,day,n\n2020,1,30,1\n2020,1,31,1\n2020,2,2,2",
        {"step": "day"},
        "2020-01-30 2020-02-02 4",
    ),
    "day of year": ("year,doy,n\n2020,366,1\n2021,2,2", {"step": "day"}, "2020-12-31 2021-01-02 3"),
    "weeks": ("date,n\n2020-12-23,1\n2020-12-30,2\n2021-01-06,3", {}, "2020-12-21 2021-01-04 3"),
    "week 53": (
        "year,week,n\n2020,52,1\n2020,53,1\n2021,2,2",
        {"step": "week"},
        "2020-12-21 2021-01-11 4",
    ),
    "quarters": (
        "year,quarter,n\n1990,3,1\n1990,4,1\n1991,Q2,2",
        {"step": "quarter"},
        "1990-Q3 1991-Q2 4",
    ),
    "quarters in one": (
        "time,n\n1990Q3,1\n1990Q4,1\n1991Q2,2",
        {"step": "quarter"},
        "1990-Q3 1991-Q2 4",
    ),
    "months as quarters": (
        "year,month,n\n1990,8,1\n1990,11,1\n1991,Apr,2",
        {"step": "quarter"},
        "1990-Q3 1991-Q2 4",
    ),
    "seasons": (
        "year,season,n\n1990,dry,1\n1991,wet,2\n1991,dry,3",
        {"step": "season"},
        "1990-dry 1991-dry 3",
    ),
    "sorted seasons": (
        "year,season,n\n1990,Fall,2\n1990,Spring,1\n1991,Spring,3",
        {"step": "season"},
        "1990-spring 1991-spring 3",
    ),
    "seasons in one": (
        "time,n\nSpring 1990,1\nAutumn 1990,2\nSpring 1991,3",
        {"step": "season"},
        "1990-spring 1991-spring 3",
    ),
    "numbered days": ("day,n\n0,1\n2,2\n400,3", {}, "0 400 401"),
    "numbered steps": ("t,series,value\n1,a,1\n2,a,2\n1,b,3", {}, "1 2 2"),
    "uneven numbers": ("time,n\n0.25,1\n1,2\n3.5,3", {"uneven": True}, "0.25 3.5 3"),
    "uneven dates": (
        "date,n\n1990-04-03,1\n1990-09-21,2\n1992-01-01,3",
        {"uneven": True},
        "1990-04-03 1992-01-01 3",
    ),
    "days of effort": ("Survey year,days\n1990,12\n1991,14", {}, "1990 1991 2"),
    "tonnes": (",t\n1990,12\n1991,14", {}, "1990 1991 2"),
    "years stay years": ("year,n\n1990,1\n1993,2", {"uneven": True}, "1990 1993 4"),
}


def read(tmp_path, text, uneven=False, **options):
    (tmp_path / "t.csv").write_text(text)
    table = ep.SeriesTable("t", "", uneven=uneven)
    return table, table.read(ep.Source(path=tmp_path / "t.csv", **options))


@pytest.mark.parametrize("name", CASES)
def test_steps_are_read_labelled_and_written_back(name, tmp_path):
    text, options, expected = CASES[name]
    table, reading = read(tmp_path, text, **options)
    content = reading.content
    labels = [format_step(step, content.per_year) for step in content.values.index]
    assert f"{labels[0]} {labels[-1]} {len(labels)}" == expected
    assert content.values.count().sum() == text.count("\n") and not reading.warnings
    assert [parse_step(label, content.per_year) for label in labels] == list(content.values.index)
    assert table.from_text(table.to_text(content), "t").content == content
    assert table.read(ep.Source(frame=table.to_frame(content))).content == content
    assert pickle.loads(pickle.dumps(content)) == content


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("date,n\n2020-01-02,1\n2020-01-19,2\n2020-03-04,3", {}, 'set step = "week" or "day"'),
        ("date,n\n2020-01-06,1\n2020-01-08,2", {"step": "week"}, "each is for 2020-01-06"),
        ("date,n\n2020-01,1\n2020-02,2", {"step": "day"}, "is not a day"),
        ("year,n\n2020,1\n2021,2", {"step": "day"}, "is not a day"),
        ("year,week,n\n2021,52,1\n2021,53,2", {"step": "week"}, "is no week of 2021"),
        ("year,n\n2020,1\n2021,2", {"step": "quarter"}, "there is none"),
        ("year,season,n\n1990,winter,1\n1991,summer,2", {"step": "season"}, "order of the seasons"),
        ("date,n\n01/02/2020,1\n02/02/2020,2", {"step": "day"}, "date_order"),
        ("time,n\n0.25,1\n1,2\n3.5,3", {}, "uses their intervals"),
    ],
)
def test_doubtful_steps_are_refused(text, options, words, tmp_path):
    with pytest.raises(ep.InputError, match=words):
        read(tmp_path, text, **options)


def test_a_yearly_model_refuses_days(tmp_path):
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=9), "1": 5.0, "2": 4.0})
    with pytest.raises(ep.InputError, match="the model is yearly"):
        ep.validate(ep.init("polar-cod", tmp_path), data={"observations": days})


def test_months_too_far_apart_are_refused_to_the_month(tmp_path):
    text = f"year,month,n\n1700,1,1\n1700,2,1\n{1700 + YEARS_BETWEEN_ROWS},%d,2"
    read(tmp_path, text % 2, per_year=12)
    with pytest.raises(ep.InputError, match="with no row between"):
        read(tmp_path, text % 3, per_year=12)


@pytest.mark.parametrize("text", ["19653", "1965 3", "1965-003"])
def test_a_month_is_not_guessed(text):
    with pytest.raises(ep.InputError, match="is not a year or a month"):
        parse_step(text, 12)
