"""Years across, long by age, the files of ICES, and R's encodings and compression."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
import rdata

from ecoplug_schemas import SeriesTable, Source
from tests.schemas.made_up import advised, counts, csv

WIDE = counts()
ACROSS = WIDE.set_index("year").T


@pytest.mark.parametrize(
    "text",
    [
        ACROSS.to_csv(index_label="species"),
        ACROSS.to_csv(),
        ACROSS.to_csv(index_label="Year", sep=";", decimal=","),
        ACROSS.add_prefix("X").to_csv(sep=" ", index_label=False, quoting=2),
        "Trapping, all sites\n\n" + ACROSS.to_csv(),
        ACROSS.assign(unit="n", Total=ACROSS.sum(axis=1)).to_csv(),
        pd.concat([ACROSS, ACROSS.sum().to_frame("Total").T]).to_csv(),
        WIDE.T.add_prefix("V").to_csv(),
        ACROSS.rename(columns=lambda year: f"{year}/{(year + 1) % 100:02}").to_csv(),
    ],
    ids=range(9),
)
def test_years_across(read, text):
    reading = read(text)
    assert (reading.content, reading.warnings) == (read(csv(WIDE)).content, ())
    assert any("across" in note for note in reading.notes)


def test_years_across_keep_their_places_errors_and_choices(read, refusal):
    text = "name,2000,2001,2002\nVole,10,12,14\nVole_se,1,2,3\nStoat,3,x,5\n"
    assert "row 4, column '2001': 'x'" in refusal(text)
    content = read(text, series=["Vole"]).content
    assert list(content.errors["Vole"]) == [1, 2, 3]
    assert content.locate(2001, "Vole") == "counts.csv, row 2 (Vole, 2001)"
    sites = "species,site,2000,2001\nVole,A,1,2\nVole,B,3,4\nStoat,A,5,6\nStoat,B,7,8\n"
    values = read(sites, **advised(refusal(sites), "where")).content.values
    assert values.to_dict("list") == {"Vole": [1, 2], "Stoat": [5, 6]}


def test_months_across(read, warning):
    names = pd.date_range("2000", periods=12, freq="MS").strftime("%b")
    index = np.random.default_rng(0).normal(size=(5, 12)).round(2)
    text = pd.DataFrame(index, range(2000, 2005), names).to_csv(index_label="Year")
    content = read(text, **advised(warning(text), "per_year")).content
    assert (content.values.index[0], list(content.values["value"])) == (24000, list(index.ravel()))


AT_AGE = pd.DataFrame({"1": [90.0, 70, 80], "2": [40.0, 55, 30]}, index=range(2001, 2004))


@pytest.mark.parametrize(
    ("age", "value", "constants"),
    [
        ("age", "number", {}),
        ("Age group", "N", {"stock": "Coastal cod"}),
        ("age", "data", {"unit": "unique", "season": "all", "area": "unique", "iter": 1}),
    ],
)
def test_long_by_age(read, age, value, constants):
    frame = AT_AGE.reset_index(names="year").melt("year", var_name=age, value_name=value)
    reading = read(csv(frame.assign(**constants)))
    assert (reading.content.values.to_dict(), reading.warnings) == (AT_AGE.to_dict(), ())


HEAD = "Catch in numbers, thousands\n1 2\n2001 2003\n1 2\n"
SURVEYS = (
    "Tuning\n102\nSpring trawl\t\t\n2001 2003\n1 1 0.2 0.3\n1 2\n1 90 40\n1 70 55\n1 80 30\n"
    "Gill nets\n2001 2003\n1 1 0 1\n1 2\n2 180 80\n10 700 550\n0.5 40 15\n"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEAD + "1\n90 40\n70 55\n80 30\n", {}),
        (HEAD.replace("\n", "\t\t\r\n") + "1\r\n 90\t40\r\n\r\n70\r\n55\r\n80, 30,\r\n", {}),
        (HEAD.replace("2003", "2003 # years") + "1\n90 40 # 2001\n70 55\n80 30\n", {}),
        (SURVEYS, {"sheet": "spring trawl"}),
        (SURVEYS, {"sheet": "Gill nets"}),
        (SURVEYS.partition("Gill")[0], {}),
    ],
)
def test_lowestoft(read, text, options):
    assert read(text, **options).content.values.to_dict() == AT_AGE.to_dict()


def test_lowestoft_short_forms_and_faults(read, refusal):
    short = {"2\n0.3 0.2": [[0.3, 0.2]] * 3, "3\n0.2": [[0.2] * 2] * 3}
    for body, expected in (short | {"5\n1\n2\n4": [[1, 1], [2, 2], [4, 4]]}).items():
        assert read(HEAD + body).content.values.to_numpy().tolist() == expected
    assert "sheet = 'Spring trawl'" in refusal(SURVEYS)
    assert "has 2 rows of numbers" in refusal(HEAD + "1\n90 40\n70 55\n")
    assert "row 7 has 3 numbers" in refusal(HEAD + "1\n90 40\n70 55 1\n80 30\n")


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("name", "sheet", "shape", "total"),
    [
        ("cn", None, (52, 6), 12610290.3678),
        ("nm", None, (53, 6), 149.588019),
        ("sw", None, (53, 6), 1195.274002),
        ("mo", None, (53, 6), 166.77),
        ("survey", "IBTS_Q1_gam", (33, 5), 317317.4059),
        ("survey", "IBTS_Q3_gam", (23, 4), 200562.1233),
    ],
)
def test_north_sea_cod(name, sheet, shape, total):
    if not os.environ.get("ECOPLUG_DATA"):
        pytest.skip("ECOPLUG_DATA is not set")
    path = Path(os.environ["ECOPLUG_DATA"], "ices_lowestoft", f"{name}.dat")
    reading = SeriesTable("a", "").read(Source(path, sheet=sheet))
    assert (reading.content.values.shape, reading.warnings) == (shape, ())
    assert reading.content.values.sum().sum() == pytest.approx(total, rel=1e-7)


def saved_by_r(names, encoding, declared, flags=0):
    """An R file whose text is in a Windows encoding, which only the file's header may name."""
    frame = pd.DataFrame({"year": 2000.0, "species": pd.Series(names, dtype=object), "n": 4.0})
    data = rdata.conversion.convert_python_to_r_data(frame, format_version=3 if declared else 2)
    data.extra.encoding = declared
    for text in data.object.value[1].value:
        text.value, text.info.gp = text.value.decode().encode(encoding), flags
    return rdata.unparser.unparse_data(data)


@pytest.mark.parametrize(
    ("names", "saved", "options"),
    [
        (["Røye", "Ørret"], ("cp1252", "CP1252"), {}),
        (["Char", "Trout – sea"], ("cp1252", "CP1252"), {}),
        (["Char", "Trout – sea"], ("cp1252", "UTF-8", rdata.parser.CharFlags.LATIN1), {}),
        (["Røye", "Ørret"], ("cp1252", None), {}),
        (["Pstrąg", "Łosoś"], ("cp1250", "CP1250"), {}),
        (["Pstrąg", "Łosoś"], ("cp1250", None), {"encoding": "cp1250"}),
    ],
)
def test_r_files_from_windows(read, names, saved, options):
    reading = read(saved_by_r(names, *saved), **options)
    assert list(reading.content.values) == names
    assert bool(reading.notes) == (saved[1] is None and not options)


def test_zstd(read, refusal):
    plain = rdata.unparser.unparse_data(rdata.conversion.convert_python_to_r_data(WIDE))
    packed = pyarrow.compress(plain, "zstd", asbytes=True)
    assert read(packed).content == read(csv(WIDE)).content
    assert "damaged" in refusal(packed[:-20])
