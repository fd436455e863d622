"""Fits to series whose true rates are known, from first guesses that are wrong."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm, norm

import ecoplug as ep
from tests.seasonal_web import reference

pytestmark = pytest.mark.slow


def wrong_guesses(folder):
    """The example's tables, with each estimated rate a fifth too high or too low."""
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("growth", "interactions")}
    for table in tables.values():
        free = ~table["fixed"]
        table.loc[free, "value"] *= np.resize([1.2, 0.8], free.sum())
    return tables


def survey(biomass, error):
    noise = np.random.default_rng(0).normal(0, error, biomass.shape)
    table = pd.DataFrame(biomass * np.exp(noise), columns=reference.SPECIES)
    return table.assign(year=2001 + table.index // 12, month=table.index % 12 + 1)


def summers_of(folder):
    return np.where(pd.read_csv(folder / "summers.csv")["peak"], "peak", "low")


@pytest.fixture(scope="module")
def fitted(bylot):
    precise = ep.simulate(bylot, set={"truth.observation_sd": 0.05}).tables["observations"]
    data = {**wrong_guesses(bylot), "observations": precise}
    return ep.fit(bylot, data=data), data


def test_ml_recovers_the_seven_winter_rates_from_monthly_data(fitted, published):
    fit, _ = fitted
    assert fit.converged, fit.summary["messages"]
    found = fit.estimates.set_index("parameter").loc[list(published)]
    truth = pd.Series(published)
    assert len(truth) == 7
    assert ((found["estimate"] - truth).abs() < norm.isf(0.0005 / 7) * found["sd"]).all()
    assert (found["sd"] < 0.1 * truth.abs()).all()


def test_the_likelihood_is_that_of_the_scipy_version(bylot, fitted):
    fit, data = fitted
    value = fit.estimates.set_index("parameter")["estimate"]
    names = reference.SPECIES
    growth = [value[f"growth[winter, {name}]"] for name in names]
    interaction = [[value.get(f"interaction[winter, {a}, {b}]", 0) for b in names] for a in names]
    expected = reference.trajectory(
        summers_of(bylot),
        [value[f"initial_biomass[{name}]"] for name in names],
        reference.GROWTH | {"winter": np.array(growth)},
        reference.INTERACTION | {"winter": np.array(interaction)},
    )
    error = value["observation_sd[arctic fox]"]
    loglik = lognorm.logpdf(data["observations"][names], error, scale=expected).sum()
    assert fit.summary["loglik"] == pytest.approx(loglik, abs=0.1)


def test_nuts_agrees_with_ml_where_the_data_are_strong(bylot, fitted, published):
    best, data = fitted
    settings = {"fit.chains": 2, "fit.tune": 60, "fit.draws": 100}
    sampled = ep.fit(bylot, method="nuts", data=data, set=settings)
    ml, nuts = (
        fit.estimates.set_index("parameter").loc[list(published)] for fit in (best, sampled)
    )
    # The median of 50 effective draws has a standard error of 0.18 posterior sd.
    assert ((nuts["estimate"] - ml["estimate"]).abs() < 0.6 * ml["sd"]).all()
    np.testing.assert_allclose(nuts["sd"], ml["sd"], rtol=0.35)


def test_refinement_finds_a_planted_change_of_regime(bylot, tmp_path):
    summers = summers_of(bylot)
    before = reference.trajectory(summers[:6])
    poorer = reference.GROWTH | {"winter": reference.GROWTH["winter"] * [0.7, 1, 1, 1, 1]}
    january = reference.one_month(before[-1], poorer["winter"], reference.INTERACTION["winter"])
    after = reference.trajectory(summers[6:], january, poorer)
    fit = ep.fit(
        bylot,
        out=tmp_path,
        method="refine",
        data={**wrong_guesses(bylot), "observations": survey(np.vstack([before, after]), 0.1)},
        set={"fit.starts": 3},
    )
    segments = json.loads((tmp_path / "summary.json").read_text())["segments"]
    spans = [(segment["first"], segment["last"]) for segment in segments]
    assert spans == [("2001-01", "2006-12"), ("2007-01", "2012-12")]
    # Each segment is left with the survey's variance, which 360 values give to within 7.5%.
    assert [segment["cost"] for segment in segments] == pytest.approx([0.01, 0.01], rel=0.25)
    rates = fit.estimates.set_index("parameter").loc["growth[winter, brown lemming]"]
    assert list(rates[["segment_1", "segment_2"]]) == pytest.approx([3.7588, 2.6312], rel=0.05)
    assert "Segments" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_refinement_refuses_process_error(bylot):
    with pytest.raises(ep.InputError, match="without process error"):
        ep.fit(bylot, method="refine", set={"options.process_error": True})
