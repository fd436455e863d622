"""From a user's tables to the design. Nothing here compiles."""

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from tests.distance_sampling import reference

UNITS = {"distance_unit": "m", "effort_unit": "km", "area_unit": "ha", "truncation": 100}
# Line b saw nothing, and line c saw one group, beyond the truncation distance.
FLAT = pd.DataFrame(
    {
        "Region.Label": "wood",
        "Area": 30.0,
        "Sample.Label": ["a", "a", "a", "b", "c"],
        "Effort": [2.0, 2.0, 2.0, 3.0, 4.0],
        "distance": [10, 35, 60, np.nan, 120],
    }
)
VISITS = pd.DataFrame({"line": ["a", "b", "c"], "year": 2020, "effort": [2.0, 3.0, 4.0]})
SEEN = pd.DataFrame({"line": ["a", "a", "a", "c"], "year": 2020, "distance": [10, 35, 60, 120]})
LAYOUTS = {"flat": {"survey": FLAT}, "three": {"line_years": VISITS, "detections": SEEN}}


def study(data, **options):
    return open_analysis({"model": "distance-sampling", "data": data, "options": UNITS | options})


def counts_and_effort(study):
    design = study.design
    return design.observed["counts"].values[0].tolist(), design.constants["effort"][0].tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_effort_counts_once_and_stays_where_nothing_was_seen_within_truncation(layout):
    opened = study(LAYOUTS[layout])
    assert counts_and_effort(opened) == ([3, 0, 0], [2, 3, 4])
    distances = opened.design.observed["distances"].values
    assert distances[~np.isnan(distances)].tolist() == [10, 35, 60]
    assert any("1 detections beyond the truncation" in note for note in opened.notes)


def test_effort_of_zero_is_not_a_survey():
    visits = VISITS.assign(effort=[2.0, 0.0, 4.0])
    counts, _ = counts_and_effort(study({"line_years": visits, "detections": SEEN}))
    np.testing.assert_equal(counts, [3, np.nan, 0])


@pytest.mark.parametrize(
    ("visits", "refusal"),
    [
        (VISITS.assign(effort=[2.0, 0.0, 4.0], count=[3, 5, 0]), "count is 5, but effort is 0"),
        (VISITS.assign(effort=[2.0, 3.0, 0.0]), "line 'c', which has no effort"),
    ],
)
def test_a_sighting_without_effort_is_refused_or_dropped_with_a_note(visits, refusal):
    data = {"line_years": visits, "detections": SEEN}
    with pytest.raises(ep.InputError, match=f"row .*{refusal}.*zero_effort"):
        study(data)
    opened = study(data, zero_effort="drop")
    np.testing.assert_equal(
        np.isnan(counts_and_effort(opened)[0]), visits["effort"].to_numpy() == 0
    )
    assert any("left out 1 " in note and "effort" in note for note in opened.notes)


def test_strata_may_number_their_own_lines():
    both = pd.concat([FLAT, FLAT.assign(**{"Region.Label": "moor", "Area": 90.0, "Effort": 1.0})])
    opened = study({"survey": both})
    assert counts_and_effort(opened) == ([3, 0, 0] * 2, [2, 3, 4, 1, 1, 1])
    assert opened.design.constants["region_weight"].tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"survey": FLAT.assign(Effort=[2, 2, 5, 3, 4])}, {}, "effort is 5, but an earlier row"),
        ({"survey": FLAT.assign(Area=[30, 30, 30, 30, 9])}, {}, "area is 9, but an earlier row"),
        ({"survey": FLAT.assign(size=2)}, {}, "a detection has no distance"),
        ({"survey": FLAT.assign(size=[1, 0, 1, None, 1])}, {}, "size"),
        ({"survey": FLAT.assign(distance=[10, -35, 60, None, 9])}, {}, "-35"),
        ({"survey": FLAT.assign(object=["1", "1", "2", None, "3"])}, {}, "listed twice"),
        ({"survey": FLAT, "detections": SEEN}, {}, "either the flat table survey alone"),
        ({"survey": FLAT}, {"detection_by": ["size"]}, "needs a column size"),
        ({"survey": FLAT}, {"counted": "individuals"}, "needs a column count"),
        ({"survey": FLAT}, {"rodent_model": "autoregressive"}, "needs the table rodents"),
        ({"line_years": VISITS, "detections": SEEN.assign(line="aa")}, {}, "'aa'"),
        (
            {"line_years": VISITS.assign(count=[7, 0, 0]), "detections": SEEN},
            {"counted": "groups"},
            "count is 7, but detections has 3 groups",
        ),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ep.InputError, match=message):
        study(data, **options)


@pytest.mark.parametrize(
    ("distance", "effort", "area", "expected"),
    [("m", "km", "ha", 0.1), ("ft", "mi", "acre", 5280 / 43560), ("nmi", "nmi", "km2", 1.852**2)],
)
def test_units(distance, effort, area, expected):
    opened = study({"survey": FLAT}, distance_unit=distance, effort_unit=effort, area_unit=area)
    assert opened.design.constants["area_of_unit_strip"] == pytest.approx(expected)


def test_a_missing_year_of_harvest_is_filled_from_the_county_or_refused():
    opened = open_analysis(reference.ANALYSIS)
    bags = opened.design.drivers["harvest"].along(opened.design.timeline)
    np.testing.assert_allclose(bags, reference.bags()[:-1])
    assert any("filled 9 missing values" in note for note in opened.notes)
    with pytest.raises(ep.InputError, match="2007"):
        open_analysis(reference.ANALYSIS, set={"data.county_harvest": None})
