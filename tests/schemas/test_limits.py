import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

# In a process of its own, so that the caps cannot harm the test run.
UNDER_CAPS = """
import resource, sys
from ecoplug_schemas import InputError, SeriesTable, Source, read_toml
import ecoplug_schemas._layouts.series, openpyxl, pyarrow.parquet

mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 600_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_toml(path) if path.endswith("toml") else SeriesTable("a", "").read(Source(path))
        print("accepted")
    except InputError as error:
        print(error.faults[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc and rlimit")
def test_input_past_a_limit_is_refused_under_caps_on_memory_and_time(tmp_path):
    texts = {
        "year.csv": "year,a\n1981,1\n19820000,2\n",
        "rows.csv": "year,a\n" + "1,1\n" * 1_000_001,
        "columns.csv": "year" + ",a" * 100_000,
        "series.csv": "year,series,value\n" + "".join(f"1,s{n},1\n" for n in range(2001)),
        "span.csv": "year,month,series,value\n"
        + "".join(f"{n * 9},1,s{n},1\n" for n in range(999)),
        "arrays.toml": "a = " + "[" * 100_000,
        "keys.toml": "a." * 100_000 + "a = 1",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    (tmp_path / "expands.rda").write_bytes(gzip.compress(bytes(10**7)) * 300)
    with (
        zipfile.ZipFile(
            tmp_path / "expands.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(21):
            sheet.write(bytes(10**7))
    pd.DataFrame({"year": np.zeros(1_000_001, "int8")}).to_parquet(tmp_path / "rows.parquet")
    expected = {
        "year.csv": "up to 9999",
        "rows.csv": "1,000,000 rows",
        "columns.csv": "5,000 columns",
        "series.csv": "limit of 2,000",
        "span.csv": "5,000,000 cells",
        "arrays.toml": "20 levels",
        "keys.toml": "20 levels",
        "large.csv": "50 MB",
        "expands.rda": "200 MB",
        "expands.xlsx": "200 MB",
        "rows.parquet": "1,000,000 rows",
    }
    result = subprocess.run(
        [sys.executable, "-c", UNDER_CAPS, *expected], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    for (name, words), line in zip(expected.items(), result.stdout.splitlines(), strict=True):
        assert name in line
        assert words in line
