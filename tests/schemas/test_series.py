import gzip

import attrs
import numpy as np
import pandas as pd
import pytest

from ecoplug_schemas import InputError, SeriesTable, Source, TimeSeries, format_step, parse_step

NAN = np.nan
CLEAN = "year,Måsøy,Cod\n1982,1.5,1200\n1983,,30\n1985,0.25,7\n"
EXPECTED = TimeSeries(
    pd.DataFrame(
        {"Måsøy": [1.5, NAN, NAN, 0.25], "Cod": [1200, 30, NAN, 7]}, index=range(1982, 1986)
    )
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "european": EUROPEAN,
    "european thousands": EUROPEAN.replace("1200", "1.200"),
    "european titles": "Counts, all areas\nBy us, 2020\n" + EUROPEAN,
    "sep hint": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": CLEAN.replace("1200", "1\u00a0200"),
    "title": "Survey, 2020\n\n" + CLEAN,
    "padded title": "Year,,\n,,\n" + CLEAN + ",,\n",
    "comments": '# from "A, B\n' + CLEAN.replace("1983", "# gear changed\n1983"),
    "numpy": "# year Måsøy Cod\n1.982e+03 1.5 1.2e3\n1.983e+03 nan 30\n1.985e+03 .25 7\n",
    "spaces": CLEAN.replace(",", " , "),
    "aligned": "year  Måsøy   Cod\n1982    1.5  1200\n1983     NA    30\n1985   0.25     7\n",
    "write.csv": '"","year","Måsøy","Cod"\n"1",1982,1.5,1200\n"2",1983,NA,30\n"7",1985,0.25,7\n',
    "write.table": '"year" "Måsøy" "Cod"\n"1" 1982 1.5 1200\n"2" 1983 NA 30\n"3" 1985 0.25 7\n',
    "years as row names": CLEAN.replace("year", ""),
    "heading": CLEAN.replace("year", "YEAR ").replace("1982", "1982.0"),
    "order": "Måsøy,Year,Cod\n0.25,1985,7\n1.5,1982,1200\nn/a,1983,30\n",
    "remarks": "year,Måsøy,Cod,Notes\n1982,1.5,1200,fog\n1983,,30,\n1985,0.25,7,\n",
    "long": "Year,Mass,Taxon\n1982,1.5,Måsøy\n1985,.25,MÅSØY\n1982,1200,Cod\n1983,30,cod \n"
    "1985,7,Cod\n",
    "dates": CLEAN.replace("year", "date")
    .replace("2,", "2-06-01,")
    .replace("3,", "3-07-15,")
    .replace("1985", "1985-06-20"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(read, form):
    assert read(SAME[form]).content == EXPECTED


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,a\n2000,5\n2001,-999\n", ["row 3", "'a'", "missing = [-999]"]),
        ("year,a\n2000,5\n2001,-1\n", ["row 3", "missing = [-1]", "real_values = [-1]"]),
        ('year,a\n2000,"1,234"\n2001,987\n', ["row 2", "1234 or 1.234", "decimal ="]),
        ("year;series;value\n2000;1.2;1,234\n", ["1234 or 1.234"]),
        ("date;a\n03.1965;1,234\n", ["1234 or 1.234"]),
        ("year;a\n2000;1.234\n", ["1234 or 1.234"]),
        ("year\ta\n2000\t1.234\n2001\t987\n", ["1234 or 1.234"]),
        ("year;a\n2000;1,5\n2001;2,5\n2002;3.5\n", ["row 4", "decimal mark"]),
        ("year,a\n2000,1,5\n2001,2,5\n", ["row 2", "3 cells"]),
        ("year a b\n2000 1 2\n2001 3\n", ["row 3", "2 cells"]),
        ("year,species,n\n2000,Cod,10\n2000,cod,30\n", ["rows 2 and 3", "10 and 30"]),
        ("year,a\n2000,1\n2000,1\n", ["rows 2 and 3"]),
        ("year,population,catch\n2000,50,1\n2000,60,2\n2001,70,3\n", ["rows 2 and 3"]),
        ("year,Cod,cod\n2000,1,2\n", ["columns 2 and 3"]),
        ("year,a,a_se\n2000,1,-2\n", ["'a_se'", "negative"]),
        ("year,a\n2000,inf\n2001,1e999\n2002,<5\n2003,1\n", ["row 2", "row 3", "row 4"]),
        ("year,a\n1981,1\n19820000,2\n", ["row 3", "19820000"]),
        ("year,a\n1981,1\n198,2\n1983,2\n1984,2\n", ["row 3", "200 years"]),
        ("year,a\n1981,1\n1982.5,2\n", ["1982.5"]),
        ("year,month,a\n1981,13,1\n", ["'13' is not a month"]),
        ("date,a\n01/02/2020,1\n01/03/2020,2\n", ["date_order"]),
        ("date,a\n13/02/2020,1\n02/14/2020,2\n", ["row 3", "order"]),
        ("year,species,site,n\n2000,a,x,1\n2000,b,y,1\n", ["'species', 'site'", "columns ="]),
        ("1979,5.5\n1980,6.5\n", ["header = ["]),
        ("year,a,gear\n2000,1,net\n", ["'gear'", "series = ["]),
        ('year,a\n2000,"1\n2001,2\n', ["row 2", "quote"]),
        ("year,Треска\n2000,1\n".encode("cp1251"), ["line 1", "encoding ="]),
        ("year,Måsøy\n2000,1".encode() + b"\xff", ["line 2", "UTF-8"]),
        ("year,a\n", ["no rows"]),
        ("", ["empty"]),
    ],
)
def test_refusals_name_place_and_remedy(refusal, text, words):
    message = refusal(text)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("year,a\n2000,5\n2001,-999.0\n2002,nd\n", {"missing": (-999, "ND")}, [5, NAN, NAN]),
        ("year,a\n2000,5\n2001,-1\n", {"real_values": (-1,)}, [5, -1]),
        ("year,a\n2000,-0.5\n2001,-1\n2002,3\n", {}, [-0.5, -1, 3]),
        ("year,a\n2000,-80\n2001,-99\n", {}, [-80, -99]),
        ('year,a\n2000,"1,234"\n', {"decimal": "."}, [1234]),
        ('year,a\n2000,"1,234"\n', {"decimal": ","}, [1.234]),
        ("year;a\n2000;1,234\n2001;0,5\n", {}, [1.234, 0.5]),
        ("year;a;b\n2000;1,234;0,5\n", {"series": ("a",)}, [1.234]),
        ("1979,5.5\n1980,6.5\n", {"header": ("year", "a")}, [5.5, 6.5]),
        ("t,x,b\n1,2,?\n", {"columns": {"time": "t", "a": "x"}, "series": ("A",)}, [2]),
        ("t,k,v,w\n1,a,2,3\n", {"columns": {"year": "t", "series": "k", "value": "w"}}, [3]),
        ("year:a\n2000:4\n", {"delimiter": ":"}, [4]),
    ],
)
def test_options_settle_doubts(read, text, options, values):
    np.testing.assert_array_equal(read(text, **options).content.values["a"], values)


@pytest.mark.parametrize(
    "dates",
    [
        ("1965-03", "1965-05"),
        ("1965-03-04T10:00:00Z", "1965-05-01 00:00"),
        ("04.03.1965", "13.05.1965"),
        ("3/4/1965", "5/13/1965"),
        ("4 Mar 1965", "May 1st 1965"),
        ("Mar-1965", "05/1965"),
        ("19650304", "19650501"),
    ],
)
def test_dates(read, dates):
    content = read("date,a\n{},1\n{},2\n".format(*dates)).content
    assert [format_step(step, content.per_year) for step in content.values.index] == [
        "1965-03",
        "1965-04",
        "1965-05",
    ]


def test_date_options(read):
    text = "date,a\n01/02/2020,1\n"
    for order, month in (("dmy", "2020-02"), ("mdy", "2020-01")):
        content = read(text, date_order=order, per_year=12).content
        assert list(content.values.index) == [parse_step(month, 12)]


def test_a_stated_year_outranks_the_date_of_a_winter_survey(read):
    content = read("year,date,a\n2000,1999-12-20,1\n2001,2001-01-05,2\n").content
    assert content.values["a"].to_dict() == {2000: 1, 2001: 2}


def test_steps():
    assert parse_step(1965, 12) == parse_step("1965-01", 12) == 1965 * 12
    assert parse_step("1982", 1) == format_step(1982, 1) == 1982
    for value, per_year in (("1965-03", 1), ("1965-13", 12), (True, 1)):
        with pytest.raises(InputError):
            parse_step(value, per_year)


def test_standard_errors_long_and_wide(read):
    wide = read("year,a,b,a_se\n2000,1,2,0.5\n").content
    assert wide == read("year,series,value,Std. Error\n2000,a,1,0.5\n2000,b,2,\n").content
    assert wide == read("year,a,b,A SE\n2000,1,2,0.5\n").content
    np.testing.assert_array_equal(wide.errors, [[0.5, NAN]])
    assert read("year,Bay,Bay SE,Bay NW\n2000,1,2,3\n").content.errors is None


def test_series_may_have_numbers_for_names(read):
    values = read("year,site,n\n2000,1,5\n2000,2,6\n2001,1,7\n2001,2,8\n").content.values
    assert values.to_dict("list") == {"1": [5, 7], "2": [6, 8]}


def test_a_series_called_na_stays(read):
    assert list(read("year,NA\n2000,1\n").content.values) == ["NA"]
    assert list(read("year,region,n\n2000,NA,1\n2000,EU,2\n").content.values) == ["NA", "EU"]


def test_choosing_series_counts_what_is_left_out(read, refusal):
    text = "year,species,n\n2000,Cod,1\n,Seal,many\n1990,Seal,2\n2001,Ling,3\n"
    reading = read(text, series=("ling", "cod"))
    assert list(reading.content.values) == ["Ling", "Cod"]
    assert "left out 2 rows" in reading.notes[0]
    assert "from 2000 to 2001 (2 years), with 2 values and 2 gaps" in reading.summary
    assert "Did you mean 'Cod'?" in refusal(text, series=("Cdo",))


def test_locate_counts_the_rows_of_the_file(read):
    content = read("A title\n\n" + CLEAN).content
    assert attrs.evolve(content, errors=None).locate(1985, "Cod") == "counts.csv, row 6 (Cod, 1985)"
    assert content.locate(1984, "Cod") == "counts.csv (Cod, 1984)"
    assert read(SAME["long"]).content.locate(1983, "Cod") == "counts.csv, row 5 (Cod, 1983)"


def test_faults_are_capped_and_counted(refusal):
    names = [f"s{number}" for number in range(100)]
    lines = refusal(",".join(["year", *names, *names]) + "\n1" + ",1" * 200).splitlines()
    assert len(lines) == 26
    assert "75 more faults" in lines[-1]


def test_frames():
    table = SeriesTable("observations", "")
    transposed = pd.DataFrame(EXPECTED.values.to_numpy().T.copy().T, columns=["Måsøy", "Cod"])
    for frame in (
        EXPECTED.values,
        EXPECTED.values.rename_axis("Year").convert_dtypes(),
        transposed.assign(date=pd.date_range("1982", periods=4, freq="YS")),
    ):
        assert table.read(Source(frame=frame)).content == EXPECTED
