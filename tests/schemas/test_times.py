"""The ways in which people write time, and the step that follows."""

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import to_r

from ecoplug_schemas import SeriesTable, read_r
from tests.schemas.made_up import SURVEY, advised, counts, csv, long, survey, with_cell

WIDE = counts()
YEARS = list(WIDE["year"])
SPELLINGS = {
    "split": lambda y: f"{y}/{(y + 1) % 100:02}",
    "split in full": lambda y: f"{y}–{y + 1}",
    "split with a dash": lambda y: f"{y}-{(y + 1) % 100:02}",
    "split and short": lambda y: f"{y % 100:02}/{(y + 1) % 100:02}",
    "split and joined": lambda y: f"{y}{(y + 1) % 100:02}",
    "winter": lambda y: f"Winter {y}/{(y + 1) % 100:02}",
    "season": lambda y: f"autumn {y}",
    "quarter": lambda y: f"{y} Q3",
    "mid-year": lambda y: y + 0.5,
    "decimal date": lambda y: round(y + 0.4 + y % 5 / 50, 3),
    "two digits": lambda y: f"{y % 100:02}",
    "fiscal": lambda y: f"FY{y}",
    "footnote": lambda y: f"{y}*" if y == 2001 else y,
    "Norwegian": lambda y: f"14. mai {y}",
    "around New Year": lambda y: f"{y + 1}-01-04" if y % 3 == 0 else f"{y}-12-28",
    "midnight in Oslo": lambda y: f"{y - 1}-12-31T23:00:00Z",
}


@pytest.mark.parametrize("layout", [lambda wide: wide, long])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_years(read, spelling, layout):
    reading = read(csv(layout(WIDE.assign(year=list(map(SPELLINGS[spelling], YEARS))))))
    assert (reading.content, reading.warnings) == (read(csv(WIDE)).content, ())


def test_split_years_that_could_all_be_months(read):
    reading = read("Season,a\n2000/01,1\n2001/02,2\n2002/03,3\n", per_year=None)
    assert reading.content.values["a"].to_dict() == {2000: 1, 2001: 2, 2002: 3}
    assert any("split year" in note for note in reading.notes)
    assert read("date,a\n2000/01,1\n2000/02,2\n2001/02,3\n").content.per_year == 12


def test_split_years_in_records(read):
    text = csv(survey().assign(year=np.repeat(["2019/20", "2020/21"], 24)))
    assert set(read(text, SURVEY).content["year"]) == {2019, 2020}


@pytest.mark.parametrize(
    "spell",
    [
        lambda y, m: round(y + m / 12, 3),
        lambda y, m: round(y + m / 12, 2),
        lambda y, m: round(y + (m + 0.5) / 12, 4),
        lambda y, m: f"{y}.{m + 1:02}",
    ],
)
def test_decimal_years_of_monthly_data(read, spell):
    steps = range(12 * 1999, 12 * 2002)
    content = read("time,a\n" + "".join(f"{spell(*divmod(s, 12))},{s}\n" for s in steps)).content
    assert (content.per_year, content.values["a"].to_dict()) == (12, {s: s for s in steps})


def test_one_survey_a_year_with_its_month_is_yearly(read):
    text = csv(WIDE.assign(month=np.resize([6, 7, 6], 24)))
    reading = read(text)
    assert reading.content == read(csv(WIDE)).content
    assert read(text, **advised(reading.notes[0], "per_year")).content.per_year == 12
    assert read(text, SeriesTable("a", "", keep_months=True)).content.per_year == 12


@pytest.mark.parametrize("is_calendar", [True, False])
def test_winter_surveys_with_a_column_of_months(read, is_calendar):
    late = WIDE["year"] % 3 == 0
    frame = WIDE.assign(year=WIDE["year"] + late * is_calendar, month=np.where(late, 1, 12))
    assert read(csv(frame)).content == read(csv(WIDE)).content


@pytest.mark.parametrize(
    "dates",
    [
        [f"{year}-06-15" for year in YEARS[:-1]] + ["2003-08-01"],
        [f"{2000 + i // 4}-Q{i % 4 + 1}" for i in range(24)],
        [f"{2000 + i // 4}.{i % 4 + 1}" for i in range(24)],
        [f"{2000 + i // 2}-{4 + 6 * (i % 2):02}" for i in range(24)],
    ],
)
def test_monthly_steps_for_values_that_are_not_monthly(read, warning, dates):
    text = csv(WIDE.assign(year=dates))
    assert "steps are months" in warning(text)
    assert read(text, **advised(warning(text), "per_year")).warnings == ()


def test_seasons_as_series_and_weeks_as_rows(warning, refusal):
    rows = [f"{y},{s},{y % 7 + len(s)}" for y in YEARS for s in ("spring", "fall")]
    assert "not as a step in time" in warning("\n".join(["year,season,n", *rows]))
    weekly = WIDE.assign(year=pd.date_range("2001-01-01", periods=24, freq="10D"))
    (message,) = refusal(csv(weekly)).splitlines()
    assert "Steps are months" in message and 'step = "week" or "day"' in message
    (message,) = refusal(csv(WIDE.assign(year=np.arange(24) * 0.52 + 0.1))).splitlines()
    assert "number them" in message
    assert "without its century" in refusal("date,a\nJan-90,1\n15/02/90,2\n")


@pytest.mark.parametrize(("row", "year"), [(23, 2107), (5, 1909), (15, 1990), (0, 1894)])
def test_a_lone_year(read, warning, row, year):
    text = csv(with_cell(WIDE, row, "year", year))
    assert f"the year {year} in row {row + 2}" in warning(text)
    assert read(text, **advised(warning(text), "real_values")).warnings == ()


def test_lone_and_impossible_years_elsewhere(read, warning):
    assert "2105" in warning(csv(with_cell(survey().assign(year=2015), 4, "year", 2105)), SURVEY)
    assert "2537 to 2560" in warning(csv(WIDE.assign(year=WIDE["year"] + 543)))
    assert read(csv(survey().assign(year=np.repeat([1995, 2020], 24))), SURVEY).warnings == ()
    assert read(csv(counts(years=[1970, 1971, 1972, *range(1990, 2020)]))).warnings == ()


def saved_by_r(times, tmp_path):
    """An R file whose POSIXct has an empty time zone, as `as.POSIXct` leaves it."""
    seconds = [time.timestamp() for time in times]
    data = rdata.conversion.convert_python_to_r_data(
        pd.DataFrame({"date": seconds, "a": np.arange(len(times)) % 5 + 1.0})
    )
    attributes = {"class": np.array(["POSIXct", "POSIXt"]), "tzone": np.array([""])}
    column = data.object.value[0]
    column.attributes = to_r.ConverterFromPythonToR().convert_to_r_attributes(attributes)
    column.info.attributes = column.info.object = True
    rdata.unparser.unparse_file(tmp_path / "times.rds", data)
    return tmp_path / "times.rds"


@pytest.mark.parametrize(
    "zone", ["Europe/Oslo", "Europe/London", "Asia/Kolkata", "America/Halifax"]
)
@pytest.mark.parametrize(("step", "first"), [("YS", 2001), ("MS", 2001 * 12)])
def test_midnights_that_r_saved_without_a_zone(read, tmp_path, zone, step, first):
    times = pd.date_range("2001-01-01", periods=14, freq=step, tz=zone)
    path = saved_by_r(times, tmp_path)
    reading = read(path.read_bytes())
    assert (list(reading.content.values.index), reading.warnings) == (
        [*range(first, first + 14)],
        (),
    )
    assert list(read_r(path)["times"]["date"].dt.date) == list(times.date)


def test_times_of_day_without_a_zone_are_doubted_at_new_year(warning, tmp_path):
    times = pd.to_datetime(["2001-06-01 10:12", "2002-06-04 08:30", "2003-12-31 23:20"], utc=True)
    assert "no zone" in warning(saved_by_r(times, tmp_path).read_bytes())
