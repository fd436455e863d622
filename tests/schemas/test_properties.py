import contextlib
import csv
import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from ecoplug_schemas import (
    Column,
    InputError,
    MatrixTable,
    RecordTable,
    SeriesTable,
    Source,
    TimeSeries,
    label_key,
    read_frame,
    read_toml,
)

SERIES = SeriesTable("observations", "")
MATRIX = MatrixTable("diet", "")
RECORDS = RecordTable(
    "records",
    "",
    (
        Column("site", "label"),
        Column("parent", "label", blank=True, required=False),
        Column("value", "number", blank=True),
        Column("count", "integer", required=False),
        Column("seen", "flag", required=False),
    ),
    extra=True,
)
checked = settings(
    max_examples=80,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)

AWKWARD = (
    "NA|'NA|nan|001|1.0|0.5|=1+1|'=x|-1|@a|<script>|a/b|$x$|Måsøy|year|Month|series|value|se|a|"
    'a_se|a SE|species|count|#1|# x|1;2;3|1,5|1 2 3|"q"|two\nlines|name|notes|Unnamed: 0|time|day'
)
labels = st.sampled_from(AWKWARD.split("|")) | st.text(
    "ab1 ,;|\t\"'#=.-_é", min_size=1, max_size=6
).map(str.strip).filter(bool)
label_lists = st.lists(labels, min_size=1, max_size=4, unique_by=label_key)
numbers = st.floats(allow_infinity=False) | st.sampled_from([-999.0, -1.0, 1.234, 5.0, np.nan])


def array(data, *shape):
    size = int(np.prod(shape))
    return np.reshape(data.draw(st.lists(numbers, min_size=size, max_size=size)), shape)


def read_back(table, content, folder):
    frame = table.to_frame(content)
    frame.to_csv(folder / "saved.csv", index=False)
    text = table.to_text(content)
    (folder / "guarded.csv").write_text(text, encoding="utf-8")
    for row in csv.reader(io.StringIO(text)):
        for cell in row:
            if cell.startswith(("=", "+", "-", "@")):
                float(cell)
    yield table.read(Source(frame=frame)).content
    yield table.read(Source(folder / "saved.csv")).content
    yield table.read(Source(folder / "guarded.csv")).content
    yield table.from_text(text, "saved").content


@checked
@given(label_lists, st.integers(1, 4), st.sampled_from([1, 12]), st.booleans(), st.data())
def test_series_survive_saving(tmp_path, names, length, per_year, with_errors, data):
    start = data.draw(st.integers(0, 9000))
    values, errors = (
        pd.DataFrame(array(data, length, len(names)), range(start, start + length), names)
        for _ in range(2)
    )
    content = TimeSeries(values, errors.abs() if with_errors else None, per_year)
    for again in read_back(SERIES, content, tmp_path):
        assert again == content
        assert (np.signbit(again.values.fillna(0)) == np.signbit(values.fillna(0))).all(axis=None)


@checked
@given(label_lists, label_lists, st.data())
def test_matrices_survive_saving(tmp_path, rows, columns, data):
    content = pd.DataFrame(array(data, len(rows), len(columns)), rows, columns)
    for again in read_back(MATRIX, content, tmp_path):
        pd.testing.assert_frame_equal(again, content, check_exact=True)


@checked
@given(label_lists, st.integers(-1000, 2**53), st.data())
def test_records_survive_saving(tmp_path, names, count, data):
    content = pd.DataFrame(
        {
            "site": names,
            "parent": pd.array([*names[1:], None], dtype="str"),
            "value": array(data, len(names)),
            "count": count,
            "seen": count % 2 == 0,
            "Fleet": array(data, len(names)),
        },
        index=range(2, len(names) + 2),
    )
    for again in read_back(RECORDS, content, tmp_path):
        pd.testing.assert_frame_equal(again, content, check_exact=True)


HEADINGS = ["year", "month", "date", "series", "value", "site", "se", "a", "a_se", "", "#", "notes"]
CELLS = [
    "2000",
    "2001",
    "3",
    "1,234",
    "1.5",
    "-1",
    "-999",
    "",
    "NA",
    "a",
    '"',
    "1/2/2000",
    "2000-03",
]


@st.composite
def almost_tables(draw):
    header = draw(st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=4))
    cells = st.sampled_from(CELLS) | st.text(max_size=3)
    rows = draw(st.lists(st.lists(cells, min_size=len(header), max_size=len(header)), max_size=4))
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [header, *rows])).encode()


STARTS = [b"", b"PK\x03\x04", b"PAR1", b"RDX3\nX\n", b"\x1f\x8b", b"\xff\xfe", b"sep=;\n"]


@settings(checked, max_examples=300)
@given(almost_tables() | st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary()))
@example(b"#")
def test_any_file_gives_a_result_or_an_input_error(tmp_path, data):
    path = tmp_path / "table.csv"
    path.write_bytes(data)
    for read in (SERIES.read, MATRIX.read, RECORDS.read, read_frame):
        try:
            read(Source(path))
        except InputError as error:
            assert error.faults
            assert all("table.csv" in fault for fault in error.faults)
    with contextlib.suppress(InputError):
        assert isinstance(read_toml(path), dict)
