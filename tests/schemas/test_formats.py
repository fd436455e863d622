import datetime
import io
import os
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from ecoplug_schemas import InputError, MatrixTable, SeriesTable, Source, read_frame, read_r

TABLE = SeriesTable("observations", "")
FRAME = pd.DataFrame({"Year": [1982, 1984], "Måsøy": [1.5, np.nan], "Cod": [0.1, 1234.0]})
WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda path: FRAME.set_index("Year").to_parquet(path),
    "rds": lambda path: rdata.write_rds(path, FRAME),
    "rda": lambda path: rdata.write_rda(path, {"counts": FRAME}, compression="xz"),
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize("suffix", WRITERS)
def test_formats_are_read_whole_or_refused(tmp_path, read, refusal, suffix):
    path = tmp_path / f"table.{suffix}"
    WRITERS[suffix](path)
    data = path.read_bytes()
    assert read(data).content == read(FRAME.to_csv(index=False)).content
    assert "damaged" in refusal(data[: len(data) // 2])


def test_sheets(read, refusal):
    rows = [["date", "a"], [datetime.date(2020, 1, 5), 1], [datetime.datetime(2020, 2, 5), 2]]
    assert read(workbook(Notes=[["Read me"]], North=rows)).content.per_year == 12
    both = workbook(North=rows, South=[["year", "b"], [2000, 3]])
    assert "sheet = 'North'" in refusal(both)
    assert list(read(both, sheet="south").content.values) == ["b"]
    assert "Did you mean 'South'?" in refusal(both, sheet="Suoth")


def test_a_formula_without_a_result_is_not_a_gap(refusal):
    assert "'=1+1' has no stored result" in refusal(workbook(a=[["year", "a"], [2000, "=1+1"]]))


def test_r_lists(tmp_path):
    path = tmp_path / "web.rda"
    rdata.write_rda(path, {"web": {"Survey": FRAME, "Catch": FRAME[["Year", "Cod"]]}})
    assert list(read_r(path)["web"]) == ["Survey", "Catch"]
    assert list(read_frame(Source(path, sheet="web$Catch"))) == ["Year", "Cod"]
    with pytest.raises(InputError, match="sheet = "):
        read_frame(Source(path))


def test_read_frame(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text('"";"site";"n";"mass"\n"1";"a";3;1,5\n"2";NA;4;NA\n')
    expected = pd.DataFrame({"site": ["a", None], "n": [3, 4], "mass": [1.5, np.nan]})
    pd.testing.assert_frame_equal(read_frame(Source(path)), expected)


def test_other_files_are_named(refusal, tmp_path):
    assert "pickle" in refusal(pickle.dumps(FRAME))
    assert ".xls" in refusal(b"\xd0\xcf\x11\xe0" + bytes(100))
    assert "web page" in refusal("<!DOCTYPE html>\n<p>Not found")
    with pytest.raises(InputError, match=r"Did you mean 'counts\.csv'"):
        TABLE.read(Source(tmp_path / "count.csv"))
    with pytest.raises(InputError, match="folder"):
        TABLE.read(Source(tmp_path))


@pytest.mark.parametrize(
    "option", [{"decimal": "x"}, {"encoding": "hex"}, {"delimiter": ";;"}, {"sheet": "a"}]
)
def test_bad_options(refusal, option):
    assert next(iter(option)) in refusal("year,a\n2000,1\n", **option)


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("original", "sheet", "export"),
    [
        ("marss_isle_royale/isleRoyal.rda", None, "isleRoyal.csv"),
        ("marss_harbor_seal/harborSealWA.rda", None, "harborSealWA.csv"),
        ("marss_lake_washington/lakeWAplankton.rda", "lakeWAplanktonRaw", "lakeWAplanktonRaw.csv"),
        ("bering_sea/eastern_bering_sea.rda", "Survey", "biomass.csv"),
        ("bering_sea/eastern_bering_sea.rda", "Diet_proportions", "diet.csv"),
        ("rpath_anchovy_bay/AB.params.rda", "diet", "AB_diet.csv"),
    ],
)
def test_files_saved_by_r_equal_their_exports(original, sheet, export):
    if not os.environ.get("ECOPLUG_DATA"):
        pytest.skip("ECOPLUG_DATA is not set")
    path = Path(os.environ["ECOPLUG_DATA"], original)
    table = MatrixTable("diet", "") if "diet" in export else TABLE
    first = table.read(Source(path, sheet=sheet)).content
    second = table.read(Source(path.with_name(export))).content
    assert table.to_text(first) == table.to_text(second)
