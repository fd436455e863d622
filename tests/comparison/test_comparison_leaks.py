"""Tables whose rows tell of later years are held out cell by cell, or refused by name."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._diagnostics.holdout import differing, inputs, up_to
from ecoplug._diagnostics.leaks import future_leaks
from ecoplug.symbolic import pm, pt
from tests.kit.toy import YEARS, Toy, analysis

COHORTS = len(YEARS) - 1
ROW, COLUMN = np.indices((COHORTS, COHORTS))
HEADINGS = [f"recaptured_{year}" for year in YEARS[1:]]
RELEASE = np.arange(COHORTS)


def chances(growth, exp=np.exp):
    """Survival rises with growth, so recaptures tell how the population fares."""
    return (COLUMN >= ROW) * 0.3 * (0.5 * exp(growth)) ** np.abs(COLUMN - ROW + 1)


def m_array():
    first = chances(0.05)
    cells = np.random.default_rng(0).multinomial(400, np.c_[first, 1 - first.sum(1)])
    return pd.DataFrame(cells, columns=[*HEADINGS, "never"]).assign(release_year=YEARS[:-1])


class Recaptures(ep.ObservationModel):
    discrete = True

    def distribution(self, states, p):
        first = chances(p.growth, pt.exp)
        return pm.Multinomial.dist(400, pt.concatenate([first, 1 - first.sum(1)[:, None]], axis=1))


class Any(ep.ObservationModel):
    def distribution(self, states, p):
        return pm.Normal.dist(p.growth, 100)


def integrated(table, observed, observation=Any, constants=lambda frame: {}, columns=None):
    """Sizes, and a table of marked animals that `observed` turns into an array."""
    columns = columns or (ep.Column("release_year", "year", "When."),)

    @attrs.frozen(kw_only=True)
    class Integrated(Toy):
        tables = (*Toy.tables, ep.RecordTable("marked", "Animals.", columns, extra=True))

        def prepare(self, tables):
            design, frame = Toy.prepare(self, tables), tables["marked"]
            both = {**design.observed, "marked": observed(frame)}
            return attrs.evolve(design, observed=both, constants=constants(frame))

        def observations(self, design):
            return {**Toy.observations(self, design), "marked": observation()}

    ep.register("integrated", Integrated)
    given = analysis("integrated")
    return given | {"data": {**given["data"], "marked": table}}


def cells(frame):
    return frame[[*HEADINGS, "never"]].to_numpy(float)


def by_release(frame):
    return ep.Observed(cells(frame), ("release", "recapture"), times=RELEASE)


def by_cell(frame):
    times = np.append(RELEASE + 1, COHORTS) + 0 * RELEASE[:, None]
    return ep.Observed(cells(frame), ("release", "recapture"), times=times)


def by_lag(frame):
    lagged = [
        np.append(row[i : i + 4], [np.nan] * 4)[:4] for i, row in enumerate(cells(frame)[:, :-1])
    ]
    return ep.Observed(lagged, ("release", "lag"), times=RELEASE)


LONG = m_array().melt("release_year", HEADINGS, "recapture_year", "birds").query("birds > 0")
LONG = LONG.assign(recapture_year=LONG["recapture_year"].str[-4:].astype(int))
NUMBERED = m_array().rename(columns={name: f"r{i}" for i, name in enumerate(HEADINGS)})
HISTORIES = pd.DataFrame(
    np.random.default_rng(0).integers(0, 2, (30, 12)), columns=[f"y{y}" for y in YEARS]
)
BIRD = (ep.Column("bird", "label", "Which."),)


def long_by(column):
    return lambda f: ep.Observed(f["birds"], ("cell",), times=(f[column] - YEARS[0]).to_numpy(int))


def histories(observed):
    table = HISTORIES.assign(bird=[f"bird {i}" for i in range(30)])
    return integrated(table, lambda frame: observed(frame.drop(columns="bird")), columns=BIRD)


LEAKS = {
    "rows dated by release": lambda: integrated(m_array(), by_release),
    "rows along time": lambda: integrated(
        m_array(), lambda f: ep.Observed(np.r_[cells(f), [[np.nan] * 12]], ("time", "recapture"))
    ),
    "no dates": lambda: integrated(
        m_array(), lambda f: ep.Observed(cells(f), ("release", "recapture"))
    ),
    "columns without years": lambda: integrated(
        NUMBERED, lambda f: ep.Observed(f.drop(columns="release_year"), ("a", "b"), times=RELEASE)
    ),
    "columns by lag": lambda: integrated(m_array(), by_lag),
    "only those never seen": lambda: integrated(
        m_array(), lambda f: ep.Observed(f["never"], ("release",), times=RELEASE)
    ),
    "a constant made from it": lambda: integrated(
        m_array(), by_cell, constants=lambda f: {"returns": f[HEADINGS].to_numpy().sum()}
    ),
    "a long table": lambda: integrated(LONG, long_by("release_year")),
    "capture histories": lambda: histories(lambda f: ep.Observed(f, ("bird", "occasion"))),
    "captures of each bird": lambda: histories(lambda f: ep.Observed(f.sum(axis=1), ("bird",))),
}
SAFE = {
    "each cell dated": lambda: integrated(m_array(), by_cell),
    "a long table": lambda: integrated(LONG, long_by("recapture_year")),
    "time as the second axis": lambda: histories(lambda f: ep.Observed(f, ("bird", "time"))),
}


@pytest.mark.parametrize("case", LEAKS)
def test_a_table_that_would_leak_is_refused_by_name(case):
    with pytest.raises(ep.InputError, match=r"The table marked .* see the future.*Observed\.times"):
        ep.compare(LEAKS[case](), workers=1)


@pytest.mark.parametrize("case", SAFE)
def test_dated_cells_are_hidden(case):
    study = open_study(load_analysis(SAFE[case]()))
    assert future_leaks(study, [2006, 2011]) == {}
    whole, fold = study.design.observed["marked"], up_to(study, 2006).design.observed["marked"]
    assert (whole.positions > 5).any() and np.isnan(fold.values[whole.positions > 5]).all()
    assert not np.isnan(fold.values[whole.positions <= 5]).any()


@pytest.mark.slow
def test_the_check_fails_and_no_peel_is_fitted():
    given = integrated(m_array(), by_release, Recaptures)
    assert "The table marked" in ep.check("integrated", given, only="holdout").faults["holdout"][0]
    fit = ep.fit(given)
    with pytest.raises(ep.InputError, match="peels = 0"):
        ep.diagnose(fit, peels=2)
    summary = ep.diagnose(fit, workers=1).summary
    assert summary["peels"] == 0 and "So no peel is fitted" in summary["warnings"][-1]


@pytest.mark.slow
def test_later_recaptures_change_no_forecast_once_each_cell_is_dated(folds_only):
    def forecasts(table):
        result = ep.compare(integrated(table, by_cell, Recaptures), origins=3, horizon=1, workers=1)
        return result.forecasts.query("model == 'integrated'").set_index("origin")["estimate"]

    table, lean = m_array(), m_array()
    lean["never"] += lean[HEADINGS[-2:]].sum(axis=1)
    lean[HEADINGS[-2:]] = 0
    before, after = forecasts(table), forecasts(lean)
    assert list(before == after) == [True, True, False]
    assert ep.check("integrated", integrated(table, by_cell, Recaptures), only="holdout").passed


def yearly(values):
    return pd.DataFrame({"release_year": YEARS, "birds": values})


def test_a_careless_model_cannot_learn_from_later_records():
    def fold(values):
        constants = lambda frame: {"usual": frame["birds"].mean()}  # noqa: E731
        given = integrated(yearly(values), long_by("release_year"), constants=constants)
        return inputs(up_to(open_study(load_analysis(given)), 2008))

    values = np.arange(12.0)
    assert differing(fold(values), fold(np.where(YEARS > 2008, 70, values))) == []


@pytest.mark.slow
def test_the_check_changes_later_records_and_demands_the_same_forecast():
    class Centred(ep.ObservationModel):
        def distribution(self, states, p):
            return pm.Normal.dist(p.usual + p.growth, 0.01)

    def check(usual):
        def logs(frame):
            return ep.Observed(np.log(frame["birds"]), ("cell",), times=np.arange(12))

        given = integrated(yearly(np.arange(1.0, 13)), logs, Centred, lambda f: {"usual": usual(f)})
        return ep.check("integrated", given, only="holdout").faults["holdout"]

    assert check(lambda frame: frame["birds"].iloc[0]) == []
    (fault,) = check(lambda frame: frame["birds"].mean())
    assert (
        "Values of marked in held-out years change the forecast, through the constant usual"
        in fault
    )


@pytest.mark.slow
def test_values_with_no_time_are_a_warning(folds_only):
    given = integrated(yearly(np.ones(12))[:5], lambda f: ep.Observed(f["birds"], ("nest",)))
    with pytest.warns(ep.EcoplugWarning) as caught:
        ep.compare(given, origins=1, workers=1)
    assert any("integrated: The values of marked have no time" in str(w.message) for w in caught)
