"""Columns that are left out but would change the answer, and the options `where` and `ignore`."""

import numpy as np
import pandas as pd
import pytest

from ecoplug_ecostate.tables import TAXA
from tests.schemas.made_up import LINE_YEARS, SURVEY, advised, counts, csv, long, survey

CLEAN = survey()
SIZES = np.random.default_rng(1).integers(1, 7, len(CLEAN))
BIRDS = np.resize(["pipit", "skylark", "skylark", "snipe"], len(CLEAN))
VISITS = np.resize([1] * 5 + [2] * 3, len(CLEAN))


@pytest.mark.parametrize("heading", ["Cluster size", "cluster.size", "Group Size"])
def test_other_names_for_size_are_read(read, heading):
    reading = read(csv(CLEAN.assign(**{heading: SIZES})), SURVEY)
    assert (list(reading.content["size"]), reading.warnings) == (list(SIZES), ())


@pytest.mark.parametrize(
    "heading", ["cluster", "count", "Number", "n", "flock", "individuals", "No. of birds", "Stk"]
)
def test_a_count_is_warned_of_and_the_advice_uses_it(read, warning, heading):
    text = csv(CLEAN.assign(**{heading: SIZES}))
    message = warning(text, SURVEY)
    assert "each detection counts as one individual" in message
    mended = read(text, SURVEY, **advised(message, "columns"))
    assert (list(mended.content["size"]), mended.warnings) == (list(SIZES), ())
    assert not read(text, SURVEY, **advised(message, "ignore")).warnings


def test_what_is_assumed_for_an_absent_column_is_always_said(read):
    notes = read(csv(CLEAN), SURVEY).notes
    assert "counts.csv: no column size: each detection counts as one individual." in notes


@pytest.mark.parametrize(
    ("heading", "cells", "words"),
    [
        ("species", BIRDS, "several species"),
        ("Laji-ryhmä", BIRDS, "several species"),
        ("Ptak", BIRDS, "splits the rows into groups"),
        ("Species code", np.resize([1011, 1047], 48), "several species"),
        ("visit", VISITS, "repeated visits"),
        ("Tur", np.where(VISITS == 1, "first", "second"), "splits the rows"),
        ("k", VISITS, "repeated visits"),
        ("date", 44300 + 40 * VISITS, "repeated visits"),
        ("detected", np.resize([1, 1, 0], 48), "where = {detected"),
        ("bird", np.repeat(["pipit", "snipe"], 24), "several species"),
        ("repeats", 2, "effort of all visits"),
        ("when", np.where(VISITS == 1, "2021-05-03", "2021-06-14"), "repeated visits"),
        ("Dato", np.repeat(["03.05.2020", "14.05.2021"], 24), 'columns = {year = "Dato"}'),
        ("Season", np.repeat([2020, 2021], 24), "all rows are of one survey"),
        ("sise", SIZES, "looks like size"),
    ],
)
def test_columns_that_pool_rows(warning, heading, cells, words):
    assert words in warning(csv(CLEAN.assign(**{heading: cells})), SURVEY)


def test_dates_can_give_the_years(read):
    text = csv(CLEAN.assign(Dato=np.repeat(["13.05.2020", "14.05.2021"], 24)))
    years = read(text, SURVEY, columns={"year": "Dato"}).content["year"]
    assert list(years) == [2020] * 24 + [2021] * 24


def test_optional_columns_under_other_headings(warning):
    unstratified = CLEAN.drop(columns="Area").rename(columns={"Region.Label": "Felt"})
    assert 'columns = {region = "Felt"}' in warning(csv(unstratified), SURVEY)
    assert "looks like area" in warning(csv(CLEAN.rename(columns={"Area": "Area (km2)"})), SURVEY)
    taxa = "taxon,PB,Biomass (t/km2)\nCod,0.5,2\nKrill,5,40\n"
    assert "looks like biomass" in warning(taxa, TAXA)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Observer", np.resize(["AB", "CD", "EF"], 48)),
        ("hand", np.resize(["L", "R", "R"], 48)),
        ("Beaufort", SIZES),
        ("species", "pipit"),
        ("Study.Area", "Moor"),
        ("sighting", range(101, 149)),
        ("number", np.resize(range(1, 9), 48) + np.repeat(range(0, 60, 10), 8)),
        ("date", np.repeat([f"2021-05-0{day}" for day in range(1, 7)], 8)),
        ("time", [f"06:{minute:02}" for minute in range(48)]),
        ("visit", 1),
        ("what", ["heard only", "flew off"] + [""] * 46),
        ("utm_x", np.random.default_rng(2).integers(500_000, 510_000, 48)),
    ],
)
def test_columns_that_change_nothing_give_no_warning(read, heading, cells):
    assert read(csv(CLEAN.assign(**{heading: cells})), SURVEY).warnings == ()


MIXED = """line,effort,distance,size,species,habitat,visit
a,2,10,1,pipit,dry,1
a,2,20,4,snipe,dry,2
b,3,30,2,snipe,wet,1
b,3,35,2,snipe,wet,1
c,4,,,,wet,2
d,5,15,3,Pipit,dry,1
"""


@pytest.mark.parametrize(
    ("where", "efforts", "distances"),
    [
        ({"species": "pipit"}, {"a": 2, "b": 3, "c": 4, "d": 5}, [10, 15]),
        ({"species": ["pipit", "snipe"]}, {"a": 2, "b": 3, "c": 4, "d": 5}, [10, 20, 30, 35, 15]),
        ({"size": 2}, {"a": 2, "b": 3, "c": 4, "d": 5}, [30, 35]),
        ({"habitat": "wet"}, {"b": 3, "c": 4}, [30, 35]),
        ({"visit": 2}, {"a": 2, "c": 4}, [20]),
        ({"habitat": "wet", "species": "pipit"}, {"b": 3, "c": 4}, []),
        ({"line": ["a", "c"]}, {"a": 2, "c": 4}, [10, 20]),
    ],
)
def test_where_keeps_the_effort_of_the_lines_that_were_searched(read, where, efforts, distances):
    rows = read(MIXED, SURVEY, where=where).content
    assert dict(zip(rows["line"], rows["effort"], strict=True)) == efforts
    assert list(rows["distance"].dropna()) == distances
    assert rows["size"].isna().equals(rows["distance"].isna())


def test_where_gives_a_line_with_no_row_of_the_species_a_count_of_zero(read, refusal):
    text = "line,year,effort,count,art\na,2020,2,5,pipit\na,2020,2,1,snipe\nb,2020,3,4,snipe\n"
    rows = read(text, LINE_YEARS, **advised(refusal(text, LINE_YEARS), "where")).content
    assert rows[["line", "effort", "count"]].to_numpy().tolist() == [["a", 2, 5], ["b", 3, 0]]


def test_where_says_what_it_may_have_lost(read, refusal):
    assert "Did you mean 'snipe'?" in refusal(MIXED, SURVEY, where={"species": "snpie"})
    assert "Did you mean 'species'?" in refusal(MIXED, SURVEY, where={"specis": "pipit"})
    assert "in quotes" in refusal(MIXED, SURVEY, where={"Region": {"Label": "a"}})
    for cell, words in (("pippit", "nearly 'pipit'"), ("", "nothing in the column")):
        options = {"where": {"species": "pipit"}, "ignore": ["visit"]}
        (message,) = read(MIXED.replace("Pipit", cell), SURVEY, **options).warnings
        assert words in message


@pytest.mark.parametrize("layout", [lambda wide: wide, long])
@pytest.mark.parametrize(("heading", "names"), [("site", ["Fell", "Dale"]), ("plot", [3, 8])])
def test_repeated_years_name_the_column_that_tells_them_apart(
    read, refusal, layout, heading, names
):
    parts = [layout(counts(seed)).assign(**{heading: name}) for seed, name in enumerate(names)]
    text = csv(pd.concat(parts))
    message = refusal(text)
    assert len(message.splitlines()) == 1
    mended = read(text, **advised(message, "where"))
    assert (mended.content, mended.warnings) == (read(csv(counts(0))).content, ())


def test_where_in_a_long_table_leaves_the_other_names_as_series(read):
    both = pd.concat([long(counts(0)).assign(site="Fell"), long(counts(1)).assign(site="Dale")])
    values = read(csv(both), where={"species": "Vole"}).content.values
    assert values.to_dict("list") == {"Fell": [*counts(0)["Vole"]], "Dale": [*counts(1)["Vole"]]}
    assert list(read(csv(both), where={"site": "Dale", "species": "Vole"}).content.values) == [
        "Vole"
    ]
    assert list(read(csv(long(counts())), where={"species": "Vole"}).content.values) == ["Vole"]


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ({"cv": np.linspace(0.1, 0.3, 48)}, "no known error"),
        ({"unit": np.resize(["kg"] * 20 + ["t"] * 4, 48)}, "changes within a series"),
        ({"trap nights": np.resize([100, 250, 180], 48)}, "not corrected"),
        ({"adults": SIZES}, 'columns = {value = "adults"}'),
    ],
)
def test_columns_left_out_of_a_long_table(read, warning, column, words):
    text = csv(long(counts()).assign(**column))
    assert words in warning(text)
    assert not read(text, **advised(warning(text), "ignore")).warnings
