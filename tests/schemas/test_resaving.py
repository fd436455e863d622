"""Any table gives the same input in every layout, and no planted fault passes in silence."""

import gzip
import io

import numpy as np
import pandas as pd
import pyarrow
import rdata
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from ecoplug_ecostate.tables import DIET
from ecoplug_schemas import InputError, SeriesTable, Source
from tests.schemas.made_up import SURVEY, counts, long, survey, with_cell, with_row
from tests.schemas.test_properties import checked
from tests.schemas.test_times import SPELLINGS

SERIES = SeriesTable("observations", "")
# Each example reads dozens of files, so shrinking one that fails would take minutes.
unshrunk = settings(checked, phases=[Phase.generate])
seeds = st.integers(0, 10_000)


def written(write):
    def save(frame):
        stream = io.BytesIO()
        write(frame, stream)
        return stream.getvalue()

    return save


def for_r(frame):
    plain = frame.rename(columns=str).reset_index(drop=True)
    plain = plain.astype({n: object for n in plain if not pd.api.types.is_numeric_dtype(plain[n])})
    return rdata.unparser.unparse_data(rdata.conversion.convert_python_to_r_data(plain))


FORMATS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "with row numbers": lambda frame: frame.reset_index(drop=True).to_csv().encode(),
    "European": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "Unicode text": lambda frame: frame.to_csv(index=False, sep="\t").encode("utf-16"),
    "titled": lambda frame: b"From the field\n\n" + frame.to_csv(index=False).encode(),
    "gzip": lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
    "xlsx": written(lambda frame, stream: frame.to_excel(stream, index=False)),
    "Parquet": written(lambda frame, to: frame.rename(columns=str).to_parquet(to, index=False)),
    "rds": for_r,
    "zstd rds": lambda frame: pyarrow.compress(for_r(frame), "zstd", asbytes=True),
}


def read(table, data, folder):
    (folder / "table").write_bytes(data)
    return table.read(Source(folder / "table"))


def diet(seed):
    shares = np.random.default_rng(seed).dirichlet([2] * 4, 3).round(4).T
    frame = pd.DataFrame(shares, columns=["Cod", "Seal", "Tern"])
    return frame.assign(prey=["Sprat", "Krill", "Squid", "Røye"])[["prey", *frame]]


def shuffled(frame, seed):
    return frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)


LAYOUTS = {
    "wide": lambda wide: wide,
    "shuffled": lambda wide: shuffled(wide, 1),
    "long": lambda wide: shuffled(wide.melt("year", var_name="taxon", value_name="n"), 2),
    "by age": lambda wide: wide.melt("year", var_name="age", value_name="number"),
    "across": lambda wide: wide.set_index("year").T.reset_index(names="name"),
    "with months": lambda wide: wide.assign(month=6 + wide["year"] % 2),
    **{
        name: lambda wide, spell=spell: wide.assign(year=[str(spell(y)) for y in wide["year"]])
        for name, spell in SPELLINGS.items()
        if name not in ("two digits", "split and short")  # They need the turn of the century.
    },
}


@settings(unshrunk, max_examples=4)
@given(seeds, st.integers(1950, 2005), st.integers(6, 20), st.randoms())
def test_series_in_every_layout(tmp_path, seed, first, length, random):
    wide = counts(seed, range(first, first + length)).set_axis(["year", "1", "2"], axis=1)
    expected = wide.set_index("year").to_dict()
    rows = wide.to_csv(columns=["1", "2"], header=False, index=False, sep=" ")
    files = [f"Numbers\n1 2\n{first} {first + length - 1}\n1 2\n1\n{rows}".encode()]
    files += [random.choice([*FORMATS.values()])(lay_out(wide)) for lay_out in LAYOUTS.values()]
    for data in files + [save(LAYOUTS["across"](wide)) for save in FORMATS.values()]:
        reading = read(SERIES, data, tmp_path)
        assert (reading.content.values.to_dict(), reading.warnings) == (expected, ())


@settings(unshrunk, max_examples=4)
@given(seeds)
def test_records_and_matrices_in_every_layout(tmp_path, seed):
    flat, matrix = survey(seed), diet(seed)
    for save in FORMATS.values():
        reading = read(SURVEY, save(shuffled(flat, seed)), tmp_path)
        assert sorted(reading.content.to_numpy().tolist()) == sorted(flat.to_numpy().tolist())
        assert reading.warnings == ()
        reading = read(DIET, save(shuffled(matrix, seed)), tmp_path)
        assert (reading.content.to_dict(), reading.warnings) == (
            matrix.set_index("prey").to_dict(),
            (),
        )


def sizes(frame, row):
    return np.random.default_rng(row).integers(1, 9, len(frame))


FAULTS = [
    (SERIES, lambda f, row: with_cell(f, row, "Vole", 9999)),
    (SERIES, lambda f, row: with_cell(f, row, "Stoat", -9.9)),
    (SERIES, lambda f, row: with_cell(f, row, "Vole", f["Vole"][row] * 100)),
    (SERIES, lambda f, row: with_cell(f, row, "year", f["year"][row] + 90)),
    (SERIES, lambda f, row: with_cell(f, row, "year", f["year"][row + 1])),
    (SERIES, lambda f, row: f.assign(Total=f["Vole"] + f["Stoat"])),
    (SERIES, lambda f, row: f.assign(Stoat_sd=sizes(f, row))),
    (SERIES, lambda f, row: f.assign(record=f.index + row)),
    (SERIES, lambda f, row: with_cell(long(f), row, "species", "Voles")),
    (SERIES, lambda f, row: long(f).assign(cv=0.2)),
    (SERIES, lambda f, row: with_row(f.assign(month=6), f["year"][row], 120.0, 30.0, 9)),
    (SURVEY, lambda f, row: f.assign(herd=sizes(f, row))),
    (SURVEY, lambda f, row: f.assign(kind=np.where(sizes(f, row) > 4, "elk", "roe"))),
    (SURVEY, lambda f, row: f.assign(day=[f"2020-05-0{n}" for n in sizes(f, row)])),
    (SURVEY, lambda f, row: with_row(f, "Sum", 1, "all", 2, 3)),
    (SURVEY, lambda f, row: with_cell(f, row, "Region.Label", "Heaths")),
    (SURVEY, lambda f, row: with_cell(f, row, "distance", 999)),
    (SURVEY, lambda f, row: with_cell(f, row, "distance", -12.5)),
    (SURVEY, lambda f, row: with_cell(f.assign(year=2012), row, "year", 2102)),
    (DIET, lambda f, row: with_cell(f, row % 4, "Seal", 99.9)),
    (DIET, lambda f, row: with_row(f, "Total", 1, 1, 2)),
    (DIET, lambda f, row: with_row(f, "Roye", 0.1, 0, 0)),
]


@settings(unshrunk, max_examples=5)
@given(seeds, st.integers(0, 22), st.sampled_from(["csv", "titled", "Unicode text"]))
def test_one_planted_fault_is_warned_of_or_refused(tmp_path, seed, row, form):
    clean = {SERIES: counts(seed), SURVEY: survey(seed), DIET: diet(seed)}
    for table, frame in clean.items():
        assert read(table, FORMATS[form](frame), tmp_path).warnings == ()
    for number, (table, plant) in enumerate(FAULTS):
        try:
            said = read(table, FORMATS[form](plant(clean[table], row)), tmp_path).warnings
        except InputError as error:
            said = error.faults
        assert said, f"fault {number} passed in silence"
