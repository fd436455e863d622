"""pandera decides, a plugin adds its own checks, and a user can take the schema."""

import attrs
import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.errors import SchemaError, SchemaErrors, SchemaWarning

from ecoplug_ecostate.tables import DIET
from ecoplug_schemas import Column, MatrixTable, RecordTable, SeriesTable, Source
from tests.schemas.made_up import SURVEY, counts, csv, long, survey, with_cell

SERIES = SeriesTable("observations", "")
NESTS = RecordTable(
    "nests",
    "",
    (
        Column("nest", "label"),
        Column("eggs", "integer", minimum=0, checks=[pa.Check.le(12)]),
        Column("chicks", "integer", blank=True, aliases=("fledged",)),
    ),
    unique=("nest",),
    checks=lambda: [
        pa.Check(
            lambda rows: ~(rows["chicks"] > rows["eggs"]),
            error="{chicks:g} chicks cannot come of {eggs} eggs. Correct one.",
        ),
        pa.Check(lambda rows: len(rows) > 1, error="it has one nest. Add more."),
        pa.Check(lambda rows: rows["eggs"] != 1, error="one egg is no clutch.", raise_warning=True),
    ],
)
HEADER = "nest,eggs,fledged\n"
MATRIX = pd.DataFrame({"prey": ["Sprat", "Krill"], "Cod": [0.25, 0.75]})


@pytest.mark.parametrize(
    ("table", "frame"), [(SERIES, counts()), (SURVEY, survey()), (DIET, MATRIX)]
)
def test_one_lazy_validation_decides(monkeypatch, table, frame):
    calls, validate = [], pa.DataFrameSchema.validate

    def counted(schema, frame, **options):
        calls.append(options)
        return validate(schema, frame, **options)

    monkeypatch.setattr(pa.DataFrameSchema, "validate", counted)
    table.read(Source(frame=frame))
    assert calls == [{"lazy": True}]


def test_a_plugins_checks_name_file_row_and_column(refusal):
    assert refusal(HEADER + "a,4,5\nb,30,\nc,x,2\n", NESTS).splitlines() == [
        "counts.csv, row 4, column 'eggs': 'x' is not a number. Correct it or, if it marks a "
        "missing value, set missing = ['x'] for this table.",
        "counts.csv, row 3, column 'eggs': '30' fails the check less_than_or_equal_to(12). "
        "Correct it.",
        "counts.csv, row 2, columns 'eggs', 'fledged': 5 chicks cannot come of 4.0 eggs. "
        "Correct one.",
    ]
    assert refusal(HEADER + "a,4,3\n", NESTS) == "counts.csv: it has one nest. Add more."


def test_a_check_may_warn(warning):
    message = warning(HEADER + "a,4,3\nb,1,0\nc,1,1\n", NESTS)
    assert "row 3" in message and "one egg is no clutch. The same goes for row 4." in message


def test_checks_on_series_and_matrices(refusal):
    shares = attrs.evolve(SERIES, checks=pa.Check.le(1, error="is no share."))
    assert "row 3, column 'b': '7' is no share." in refusal("year,a,b\n1,0,1\n2,1,7\n", shares)
    assert "row 3, column '2001'" in refusal("name,2000,2001\na,0,1\nb,1,7\n", shares)
    precise = pa.Check(lambda rows: ~(rows["se"] > rows["value"]), error="se is above the value.")
    message = refusal("year,a,a_se\n1,5,1\n2,5,8\n", attrs.evolve(SERIES, checks=[precise]))
    assert "row 3, columns 'a', 'a_se': se is above" in message
    fates = MatrixTable(
        "fate", "", checks=[pa.Check(lambda m: m.sum(axis=1) <= 1, error="over 1.")]
    )
    assert "row 3, columns 'a', 'b': over 1." in refusal("from,a,b\nx,0.5,0.5\ny,0.7,0.7\n", fates)


def test_a_check_that_cannot_run_is_the_plugins_fault(read):
    broken = attrs.evolve(NESTS, checks=[pa.Check(lambda rows: rows["hatched"] > 0)])
    with pytest.raises(RuntimeError, match="hatched"):
        read(HEADER + "a,4,3\n", broken)


def test_one_cause_gives_one_message(refusal):
    signed = survey().assign(distance=lambda rows: rows["distance"] * (-1) ** rows.index)
    (message,) = refusal(csv(signed), SURVEY).splitlines()
    assert "drop it" in message and "23 more" in message and "missing" not in message
    (message,) = refusal(
        csv(counts().assign(Vole=[5, *(f"{n} kg" for n in range(23))]))
    ).splitlines()
    assert "no unit" in message
    edges = survey().rename(columns={"distance": "distend"}).assign(distbegin=0)
    assert "Did you mean" not in refusal(csv(edges), SURVEY)


@pytest.mark.parametrize(
    ("table", "frame"),
    [
        (SERIES, counts()),
        (SERIES, counts().set_index("year")),
        (SERIES, counts().set_index("year").T),
        (SERIES, long(counts()).assign(se=2)),
        (SERIES, pd.DataFrame({"step": [1, 2], "series": "a", "value": [1.0, None]})),
        (SURVEY, survey()),
        (DIET, MATRIX),
        (DIET, MATRIX.set_index("prey")),
    ],
)
def test_a_schema_passes_what_the_reader_takes(table, frame):
    assert isinstance(table.schema(), pa.DataFrameSchema)
    assert table.schema().validate(frame) is frame


@pytest.mark.parametrize(
    ("table", "frame", "index"),
    [
        (SERIES, counts().assign(Vole_se=[1] * 23 + [-2]), {23}),
        (SERIES, with_cell(long(counts()), 3, "year", 1994), {0, 3}),
        (SERIES, with_cell(counts(), 3, "year", 1994), {0, 3}),
        (SERIES, with_cell(counts(), 3, "Vole", "many"), set()),
        (SERIES, counts().drop(columns="year"), set()),
        (SURVEY, with_cell(survey(), 7, "Effort", 9).iloc[::-1].iloc[::-1], {7}),
        (SURVEY, survey().drop(columns="Effort"), set()),
        (DIET, with_cell(MATRIX, 0, "Cod", -0.25), {"Sprat"}),
    ],
)
def test_a_schema_fails_what_the_reader_refuses(table, frame, index):
    with pytest.raises(SchemaError):
        table.schema().validate(frame)
    with pytest.raises(SchemaErrors) as caught:
        table.schema().validate(frame, lazy=True)
    assert set(caught.value.failure_cases["index"].dropna()) == index


def test_a_schema_warns_as_pandera_does():
    with pytest.warns(SchemaWarning, match="no clutch"):
        NESTS.schema().validate(pd.DataFrame({"nest": ["a", "b"], "eggs": [1, 3], "chicks": 1}))
