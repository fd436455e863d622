import numpy as np
import pandas as pd
import pytest

from ecoplug_schemas import Column, MatrixTable, RecordTable, Source

LINES = RecordTable(
    "lines",
    "Transects.",
    (
        Column("line", "label", aliases=("Sample.Label",)),
        Column("year", "year"),
        Column("length", "number", "In metres.", minimum=0, maximum=1e5),
        Column("birds", "integer", blank=True, minimum=0),
        Column("walked", "flag", required=False),
        Column("habitat", "label", required=False, blank=True, choices=("Wet", "Dry")),
    ),
    unique=("line", "year"),
)
GROUPS = RecordTable("groups", "", (Column("group", "label"),), extra=True)
DIET = MatrixTable("diet", "")
HEADER = "line,year,length,birds,walked,habitat\n"


def test_records(read):
    reading = read(
        "Survey\nYEAR;sample label;L;birds;who;habitat\n2009;001;1,5;3;me;wet\n\n"
        "2010.0;NA;2;NA;me;NA\n2011;na;0;0;me;DRY\n",
        LINES,
        columns={"length": "L"},
    )
    expected = pd.DataFrame(
        {
            "line": ["001", "NA", "NA"],
            "year": [2009, 2010, 2011],
            "length": [1.5, 2, 0],
            "birds": [3, np.nan, 0],
            "habitat": ["Wet", None, "Dry"],
        },
        index=[3, 5, 6],
    )
    pd.testing.assert_frame_equal(reading.content, expected)
    assert reading.content.attrs["source"] == "counts.csv"
    assert any("'who'" in note for note in reading.notes)
    LINES.schema().validate(reading.content)


def test_all_faults_come_at_once(refusal):
    message = refusal(HEADER + "a,2009,-5,1.5,perhaps,Wte\nA,2009,,1,1,\n,20x9,1e6,1,0,\n", LINES)
    for words in (
        "row 2, column 'length': '-5' is less than 0",
        "row 2, column 'birds': '1.5' is not a whole number",
        "row 2, column 'walked'",
        "Did you mean 'Wet'?",
        "row 3, column 'length': the value is missing",
        "rows 2 and 3",
        "row 4, column 'line'",
        "'20x9' is not a year",
        "'1e6' is more than 100000",
    ):
        assert words in message


def test_missing_and_unknown_columns(refusal):
    assert "Did you mean 'lenght'?" in refusal("line,year,lenght,birds\na,2009,1,1\n", LINES)
    assert "Did you mean 'birds'?" in refusal(HEADER, LINES, columns={"brids": "birds"})
    assert "does not apply" in refusal(HEADER, LINES, series=("a",))


def test_a_table_may_have_no_rows(read):
    assert read(HEADER, LINES).content.shape == (0, 6)


def test_extra_columns_keep_order_and_repeats(read):
    content = read("Group,trawl,seine,trawl\nCod,1,,3\n", GROUPS).content
    assert list(content) == ["group", "trawl", "seine", "trawl"]
    np.testing.assert_array_equal(content.iloc[0, 1:].astype(float), [1, np.nan, 3])
    assert GROUPS.from_text(GROUPS.to_text(content), "saved").content.equals(content)


def test_decimal_commas_are_not_taken_for_row_names(refusal):
    assert "3 cells" in refusal("group,mass\n1,2,5\n2,3,5\n", GROUPS)


def test_one_column_with_decimal_commas(read):
    table = RecordTable("detections", "", (Column("distance", "number"),))
    assert list(read("distance\n1,5\n20\n", table).content["distance"]) == [1.5, 20]


def test_describe():
    assert "length (a number; at least 0; at most 100000): In metres." in LINES.describe()


MATRIX = pd.DataFrame({"Cod": [0.25, 0.75], "Seal": [np.nan, 1]}, index=["Cod", "Krill"])


@pytest.mark.parametrize(
    "text",
    [
        "Prey,Cod,Seal\nCod,0.25,\nKrill,0.75,1\n",
        "Diets, 1990\n,Cod,Seal\nCod,0.25,\nKrill,0.75,1\nSum,1,1\n",
        '"Cod" "Seal"\n"Cod" 0.25 NA\n"Krill" 0.75 1\n',
        '"";"Prey";"Cod";"Seal"\n"1";"Cod";0,25;NA\n"2";"Krill";0,75;1\n',
    ],
)
def test_matrix(read, text):
    content = read(text, DIET).content
    pd.testing.assert_frame_equal(content, MATRIX)
    assert content.attrs["source"] == "counts.csv"


def test_matrix_from_a_frame():
    content = DIET.read(Source(frame=MATRIX)).content
    pd.testing.assert_frame_equal(DIET.schema().validate(content), MATRIX)


def test_matrix_faults(refusal):
    message = refusal("Prey,a,A\nx,1,lots\nX,-999,1\n,1,1\n", DIET)
    for words in ("rows 2 and 3", "columns 2 and 3", "'lots'", "missing = [-999]", "no label"):
        assert words in message
    assert "row labels" in refusal("Cod,Seal\n0.25,0\n0.75,1\n", DIET)
