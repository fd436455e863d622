"""Rows and columns that are not data, codes for missing values, and slips."""

import numpy as np
import pandas as pd
import pytest

from ecoplug_age_structured.tables import TABLES
from ecoplug_ecostate.tables import DIET, TAXA
from ecoplug_schemas import SeriesTable, match_labels
from tests.schemas.made_up import SURVEY, advised, counts, csv, long, survey, with_cell, with_row

AGES = TABLES[1]
WIDE, FLAT = counts(), survey()
NOISE = np.random.default_rng(3).uniform(0.05, 0.3, len(WIDE))
SUMS = FLAT[["Area", "Effort", "distance"]].sum()


@pytest.mark.parametrize(
    "columns",
    [
        {"Vole_sd": WIDE["Vole"] * NOISE, "se_Stoat": WIDE["Stoat"] * NOISE},
        {"cv": NOISE},
        {"X": range(1, 25)},
        {"Unnamed: 0": range(24)},
        {"løpenr": range(301, 325)},
        {"Total": WIDE["Vole"] + WIDE["Stoat"]},
        {"Rodents and mustelids": WIDE["Vole"] + WIDE["Stoat"]},
        {"Mean": ((WIDE["Vole"] + WIDE["Stoat"]) / 2).round(1)},
        {"lower": WIDE["Vole"] * (1 - NOISE), "upper": WIDE["Vole"] * (1 + NOISE)},
        {"Vole 95% LCL": WIDE["Vole"] * (1 - NOISE), "Vole 95% UCL": WIDE["Vole"] * (1 + NOISE)},
        {"fra": WIDE["Vole"] * 0.8 - NOISE * 20, "til": WIDE["Vole"] * 1.2 + NOISE * 20},
        {"feil": (WIDE["Stoat"] / 8).round(2)},
        {"2.5%": WIDE["Vole"] * (1 - NOISE), "97.5%": WIDE["Vole"] * (1 + 3 * NOISE)},
        {"sevole": WIDE["Vole"] * NOISE, "±": NOISE},
        {"quarter": 3},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_columns_that_are_no_series(read, warning, columns):
    text = csv(WIDE.assign(**columns))
    message = warning(text)
    assert all(repr(name) in message for name in columns)
    mended = read(text, **advised(message, "series"))
    assert (mended.content, mended.warnings) == (read(csv(WIDE)).content, ())


def test_a_total_among_the_series_of_a_long_table(warning):
    text = csv(long(WIDE.assign(All=WIDE["Vole"] + WIDE["Stoat"])))
    assert "'All' is the sum of the others" in warning(text)


@pytest.mark.parametrize(
    "names",
    [
        ("Upper Lake", "Lower Lake", "Bay"),
        ("NO", "SE", "DK"),
        ("Bay SE", "Bay NW", "Bay"),
        ("temp_min", "temp_max", "temp_mean"),
        ("Total phosphorus", "pH", "Daphnia"),
        ("SD25", "SD26", "SD28"),
        ("age1", "age2", "age3"),
    ],
)
def test_real_series_give_no_warning(read, names):
    frame = WIDE.assign(third=counts(7)["Vole"]).set_axis(["year", *names], axis=1)
    assert read(csv(frame.assign(trend=range(24)))).warnings == ()


def test_a_lone_standard_error_is_found_by_its_heading(read):
    content = read("se,year,Vole\n2,2000,40\n3,2001,50\n").content
    assert (list(content.values["Vole"]), list(content.errors["Vole"])) == ([40, 50], [2, 3])


def test_header_says_when_it_moves_the_files_own_headings(warning):
    assert "by position" in warning(csv(WIDE), header=("year", "Stoat", "Vole"))


@pytest.mark.parametrize("word", ["Total", "Mean", "SD", "Average 1994-2017", ""])
def test_a_summary_below_series_is_left_out(read, word):
    reading = read(csv(with_row(WIDE, word, *WIDE[["Vole", "Stoat"]].sum())))
    assert reading.content == read(csv(WIDE)).content
    assert "left out row 26" in reading.notes[0]


@pytest.mark.parametrize(
    ("row", "at", "is_sure"),
    [
        (("Total", SUMS["Area"], "all", SUMS["Effort"], SUMS["distance"]), None, True),
        (("TOTAL", 42, "", 12.75, ""), None, True),
        (("All regions", 42, "-", 12.75, ""), 0, True),
        (("Heath", 12, "Heath total", 5.25, ""), 24, True),
        (("Mean", 21, "-", 2.125, FLAT["distance"].mean()), None, True),
        (("", 42, "", 12.75, ""), None, True),
        (("Yhteensä", *SUMS[:1], "x", *SUMS[1:]), None, False),
        (("Total", 500, "all", 3, 17), None, False),
    ],
)
def test_a_summary_among_records_is_left_out(read, row, at, is_sure):
    reading = read(csv(with_row(FLAT, *row, at=at)), SURVEY)
    clean = read(csv(FLAT), SURVEY).content
    assert reading.content.to_numpy().tolist() == clean.to_numpy().tolist()
    said = reading.notes if is_sure else reading.warnings
    assert any(f"left out row {(48 if at is None else at) + 2}" in one for one in said)
    assert bool(reading.warnings) != is_sure


def test_a_row_of_units_is_left_out(read):
    assert read(csv(with_row(WIDE, "", "per ha", "(n)", at=0))).content == read(csv(WIDE)).content
    units = with_row(FLAT, "-", "km2", "", "km", "m", at=0)
    assert list(read(csv(units), SURVEY).content["distance"]) == list(FLAT["distance"])


def test_a_series_named_once_with_a_remark(warning):
    assert "'Vole (est.)'" in warning(csv(with_cell(long(WIDE), 4, "species", "Vole (est.)")))


def test_labels_that_only_sound_like_totals_stay(read):
    for name in ("Total", "All"):
        reading = read(csv(FLAT.assign(**{"Region.Label": name, "Area": 5})), SURVEY)
        assert (len(reading.content), reading.warnings) == (48, ())
    taxa = "taxon,PB,B\nCod,0.5,2\nKrill,5,40\nSeal,0.1,0.2\nTotal phytoplankton,90,30\n"
    assert len(read(taxa.replace(",90,", ",99,"), TAXA).content) == 4
    ages = "age,weight,maturity\n1,1,0.1\n2,2,0.2\n3,3,0.3\n4,4,0.4\n5,10,1\n"
    assert len(read(ages, AGES).content) == 5


def test_what_a_fit_saved_is_read_back_untouched():
    text = csv(with_row(FLAT, "Total", 42, "all", 12.75, 9999))
    reading = SURVEY.from_text(text, "survey")
    assert (len(reading.content), reading.warnings) == (49, ())
    monthly = "year,month,a\n2000,6,1\n2001,6,2\n2002,6,3\n"
    assert SeriesTable("a", "").from_text(monthly, "a").content.per_year == 12


@pytest.mark.parametrize(
    "text",
    [
        "prey,Cod,Seal,Total\nSprat,0.2,0.6,0.8\nKrill,0.8,0.4,1.2\nTotal,1,1,\n",
        "prey,Cod,Seal\nSum,1,1\nSprat,0.2,0.6\nKrill,0.8,0.4\nMean,0.5,0.5\n",
        "X,prey,Cod,Seal\n1,Sprat,0.2,0.6\n2,Krill,0.8,0.4\n",
        "Cod,Seal,prey\n0.2,0.6,Sprat\n0.8,0.4,Krill\n",
    ],
)
def test_margins_and_order_of_a_matrix(read, text):
    expected = {"Cod": {"Sprat": 0.2, "Krill": 0.8}, "Seal": {"Sprat": 0.6, "Krill": 0.4}}
    assert read(text, DIET).content.to_dict() == expected


INDEX = WIDE.assign(Vole=np.random.default_rng(4).normal(size=24).round(2))


@pytest.mark.parametrize(
    ("frame", "code"),
    [(WIDE, code) for code in (999999, 9999, 999, 999.9, 8888, 32767, 1e20, -9.9)]
    + [(INDEX, code) for code in (999.9, 99.99, 9.99, 99, -9.99, -9.9, -9, -888, -32768)],
)
def test_codes_are_refused_and_the_advice_makes_them_gaps(read, refusal, frame, code):
    text = csv(with_cell(with_cell(frame, 3, "Vole", code), 9, "Vole", code))
    values = read(text, **advised(refusal(text), "missing")).content.values["Vole"]
    assert list(values.index[values.isna()]) == [1997, 2003]
    kept = read(text, **advised(refusal(text), "real_values"))
    assert (kept.content.values["Vole"][1997], kept.warnings) == (code, ())
    table = SeriesTable("a", "")
    assert read(table.to_text(kept.content)).content == kept.content


def test_codes_in_records_and_codes_that_hide_each_other(refusal):
    assert "missing = [9999]" in refusal(csv(with_cell(FLAT, 5, "distance", 9999)), SURVEY)
    assert "missing = [-1]" in refusal(csv(with_cell(FLAT, 5, "distance", -1)), SURVEY)
    message = refusal(csv(with_cell(with_cell(INDEX, 2, "Vole", 999.9), 8, "Vole", -9.99)))
    assert "[999.9]" in message and "[-9.99]" in message


@pytest.mark.parametrize(("scale", "value"), [(1, 99), (1, 99.9), (6, 999), (0.06, 9.9)])
def test_nines_among_their_like_are_data(read, scale, value):
    frame = with_cell(WIDE.assign(Vole=WIDE["Vole"] * scale), 3, "Vole", value)
    assert read(csv(frame)).warnings == ()


@pytest.mark.parametrize(
    ("frame", "row"),
    [
        (with_cell(WIDE, 5, "Vole", 1532), 7),
        (with_cell(WIDE, 5, "Vole", 1.53), 7),
        (with_cell(INDEX, 5, "Vole", -47), 7),
        (WIDE.assign(Vole=WIDE["Vole"] * np.where(WIDE["year"] < 2010, 1, 1000)), 18),
    ],
)
def test_values_far_outside_the_rest(warning, frame, row):
    assert f"in row {row}, column 'Vole' is far outside" in warning(csv(frame))


def test_a_distance_far_outside_the_rest(warning):
    assert "2150 in row 7" in warning(csv(with_cell(FLAT, 5, "distance", 2150)), SURVEY)
    metres = FLAT.assign(Effort=np.where(FLAT["Sample.Label"] == "T5", 2000, 2))
    assert "2000 in row 42" in warning(csv(metres), SURVEY)


@pytest.mark.parametrize("slip", ["Stota", "Stoats", "Stoot", "St.oat", "Stôat"])
@pytest.mark.parametrize("rows", [[30], range(36, 48)])
def test_a_series_under_two_spellings(warning, slip, rows):
    message = warning(csv(with_cell(long(WIDE), list(rows), "species", slip)))
    assert repr(slip) in message and "'Stoat'" in message


@pytest.mark.parametrize(
    ("column", "slip"),
    [("Region.Label", "Haeth"), ("Sample.Label", "T-0"), ("Sample.Label", "T00")],
)
def test_a_label_under_two_spellings(warning, column, slip):
    assert repr(slip) in warning(csv(with_cell(FLAT, 2, column, slip)), SURVEY)


@pytest.mark.parametrize("names", [("Site A", "Site B"), ("North Sea", "South Sea"), ("1.1", "11")])
def test_names_that_differ_on_purpose(read, names):
    frame = pd.DataFrame(
        {"year": WIDE["year"], "series": np.repeat(names, 12), "value": WIDE["Vole"]}
    )
    assert read(csv(frame)).warnings == ()


def test_headings_that_r_rewrote_are_matched_only_with_a_note():
    notes, known = [], ["Small roach", "0-group cod", "Seal (grey)", "A b", "A-b"]
    options = {"where": "diet.csv", "kind": "predator", "note": notes.append}
    assert match_labels(["Seal..grey.", "X0.group.cod", "Small_roach"], known, **options) == [
        2,
        1,
        0,
    ]
    assert "'Seal..grey.' as 'Seal (grey)'" in notes[0]
    for labels in (["A.b"], ["Small roach", "Small.roach"]):
        with pytest.raises(ValueError, match="unknown predator"):
            match_labels(labels, known, **options)
