"""What the seasonal web refuses, and what it makes of yearly counts. Nothing is compiled."""

import pandas as pd
import pytest

import ecoplug as ep

SEEN = {"options.peak_rule": "seen", "options.migrant_predator": "Snowy Owl", "data.summers": None}


def counts(owls):
    years = range(2001, 2001 + len(owls))
    return pd.DataFrame({"year": years, "brown lemming": 1.5, "snowy owl": owls})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.summers": None}, "fitting needs the kind of each summer"),
        ({"data.summers": None, "options.peak_rule": "table"}, "not known for 2001, 2002"),
        ({"data.observations": None, "options.years": [2001, 2005]}, "nothing to fit"),
        ({"data.observations": None}, "years = "),
        ({"options.peak_rule": "seen"}, "needs migrant_predator"),
        ({**SEEN, "options.migrant_predator": "snowy oul"}, "Did you mean 'snowy owl'"),
        ({"options.peak_rule": "prey"}, "needs trigger_prey"),
        ({"options.peak_season": "boom"}, "not among seasons"),
        ({"options.seasons": {"winter": [1, 2]}}, r"months \[3, 4"),
        ({"options.seasons": {"winter": [*range(1, 14)]}}, "from 1 to 12"),
        ({"options.seasons": {"winter": [*range(1, 13)], "thaw": [5]}}, "share a month"),
        ({"options.seasons": {"winter": [*range(1, 13)], "peak summer": [5, 7]}}, "a break"),
        ({"options.seasons": {"winter": [*range(1, 13)], "peak summer": [6]}}, "'low summer'"),
    ],
)
def test_bad_options_are_refused(bylot, changes, message):
    with pytest.raises(ep.InputError, match=message):
        ep.validate(bylot, set=changes)


@pytest.mark.parametrize(
    ("table", "edit", "message"),
    [
        ("growth", lambda rows: rows.drop(index=4), "'snowy owl' has no growth rate in 'winter'"),
        ("growth", lambda rows: pd.concat([rows, rows[:1]]), "winter"),
        ("interactions", lambda rows: rows.assign(value=rows["value"].abs()), "acts on itself"),
        ("interactions", lambda rows: rows.replace("arctic fox", "artic fox"), "Did you mean"),
        ("observations", lambda rows: rows.rename(columns={"snow goose": "elk"}), "species 'elk'"),
        ("observations", lambda rows: rows.assign(**{"snow goose": 0}), "options.zeros"),
        ("summers", lambda rows: rows.drop(index=3), "kind of each summer"),
    ],
)
def test_bad_tables_are_refused(bylot, table, edit, message):
    with pytest.raises(ep.InputError, match=message):
        ep.validate(bylot, data={table: edit(pd.read_csv(bylot / f"{table}.csv"))})


def test_a_year_without_a_count_of_the_migrant_is_refused(bylot):
    with pytest.raises(ep.InputError, match=r"not known for 2003\. Give it in the table summers"):
        ep.validate(bylot, data={"observations": counts([0.1, 0, None, 0.2])}, set=SEEN)


def test_yearly_counts_fall_at_the_end_of_summer_and_the_migrants_zeros_are_absences(bylot):
    said = " ".join(ep.validate(bylot, data={"observations": counts([0.1, 0, 0, 0.2])}, set=SEEN))
    assert "from 2001-07 to 2004-07" in said
    assert "6 values of observations" in said


@pytest.mark.public_data
def test_the_real_series_take_their_summers_from_the_owls(tmp_path):
    analysis = ep.init("bylot-observed", tmp_path).with_name("all-years.toml")
    biomass = pd.read_csv(tmp_path / "observations.csv", index_col="year")
    assert biomass.loc[2000, "brown lemming"] == pytest.approx(137110 * 0.045 / 389)
    assert "73 values of observations" in " ".join(ep.validate(analysis))
    with pytest.raises(ep.InputError, match="not known for 2020, 2021"):
        ep.validate(analysis, set={"options.years": [1996, 2022]})


@pytest.mark.slow
@pytest.mark.public_data
def test_the_real_series_are_fitted_with_what_they_cannot_identify(tmp_path):
    fit = ep.fit(ep.init("bylot-observed", tmp_path))
    assert fit.converged
    remarks = " ".join(fit.summary["remarks"])
    assert "No series observes arctic fox" in remarks
    assert "cannot tell winter rates from summer rates" in remarks
