"""The plugin's equations against SciPy's stiff solver, and against the paper's numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import ecoplug as ep
from tests.seasonal_web import reference

SEASONS = {"winter": "winter", "low": "low summer", "peak": "peak summer"}


def simulate(folder, runs=1, data=None, out=None, **options):
    changes = {"data.observations": None, "scenarios": None, "options.years": [2001, 2030]}
    changes |= {} if data else {"data.summers": None}
    changes |= {f"options.{name}": value for name, value in options.items()}
    return ep.simulate(folder, runs=runs, data=data, set=changes, out=out)


@pytest.fixture(scope="module")
def random_summers(bylot):
    return simulate(bylot, runs=20)


def test_the_example_holds_the_published_rates(random_summers):
    truth = random_summers.arrays.isel(run=0)
    assert list(truth["species"]) == reference.SPECIES
    for short, season in SEASONS.items():
        np.testing.assert_allclose(truth["growth"].sel(season=season), reference.GROWTH[short])
        found = truth["interaction"].sel(season=season)
        np.testing.assert_allclose(found, reference.INTERACTION[short])


def test_thirty_years_follow_scipy_through_rates_of_900_a_year(random_summers):
    peaks = random_summers.tables["summers"]["peak"]
    expected = reference.trajectory(np.where(peaks, "peak", "low"))
    ends_of_may = expected[4::12][peaks.to_numpy(bool)]
    assert np.abs(ends_of_may @ reference.INTERACTION["peak"].T).max() > 800
    np.testing.assert_allclose(random_summers.arrays["biomass"][0], expected, rtol=0.005)


def test_equilibria_and_their_stability(random_summers):
    truth = random_summers.arrays.isel(run=0)
    winter = truth["equilibrium"].sel(season="winter")
    np.testing.assert_allclose(winter, reference.WINTER_EQUILIBRIUM, atol=5e-4)
    assert (truth["equilibrium"] > 0).all()
    for short, season in SEASONS.items():
        interaction = reference.INTERACTION[short]
        level = np.linalg.solve(interaction, -reference.GROWTH[short])
        expected = np.linalg.eigvals(np.diag(level) @ interaction).real.max()
        assert truth["leading_eigenvalue"].sel(season=season) == pytest.approx(expected)


def test_brown_lemmings_cycle_in_about_three_years(bylot):
    low_summers = simulate(bylot, peak_probability=0.0)
    assert not low_summers.tables["summers"]["peak"].any()
    period = low_summers.arrays["cycle_period"].sel(run=0, species="brown lemming")
    assert period == pytest.approx(3, abs=0.1)


def test_random_summers_keep_their_probability_and_last_all_summer(random_summers):
    peak = random_summers.arrays["peak"].to_numpy()
    june, july = peak[:, 5::12], peak[:, 6::12]
    assert (june == july).all()
    low, high = binom.interval(0.999, june.size, 0.3)
    assert low <= june.sum() <= high


def test_prey_trigger_the_summers_that_the_table_leaves_open(bylot):
    given = pd.DataFrame({"year": [2001, 2002], "peak": [True, None]})
    found = simulate(
        bylot,
        data={"summers": given},
        peak_rule="prey",
        trigger_prey=["Brown Lemming", "collared lemming"],
        trigger_biomass=2.0,
    )
    rich = found.arrays["biomass"][0, 4::12, :2].sum("species").to_numpy() >= 2
    assert not rich[0] and rich.any()
    assert list(found.tables["summers"]["peak"]) == [True, *rich[1:]]


@pytest.mark.slow
def test_the_static_web_is_the_time_weighted_mean_with_process_error(bylot):
    shares = {"winter": 10 / 12, "low": 0.7 / 6, "peak": 0.3 / 6}
    growth, interaction = (
        sum(share * rates[season] for season, share in shares.items())
        for rates in (reference.GROWTH, reference.INTERACTION)
    )
    truth = simulate(bylot, view="static").arrays.isel(run=0)
    np.testing.assert_allclose(truth["static_equilibrium"], np.linalg.solve(interaction, -growth))
    biomass = truth["biomass"].to_numpy()
    stepped = [reference.one_month(now, growth, interaction) for now in biomass[:-1]]
    errors = np.log(biomass[1:] / stepped)
    assert errors.mean() == pytest.approx(0, abs=3.3 * 0.05 / np.sqrt(errors.size))
    assert errors.std() == pytest.approx(0.05, rel=3.3 / np.sqrt(2 * errors.size))


def test_the_summer_view_observes_only_summers_and_its_simulation_can_be_fitted(bylot, tmp_path):
    observed = simulate(bylot, view="summer", out=tmp_path).tables["observations"].dropna()
    assert set(observed["month"]) == {6, 7}
    assert "300 values" in " ".join(ep.validate(tmp_path / "analysis.toml"))


def test_another_web_with_a_summer_over_new_year():
    growth = {"dry": [-1.0, -2.0], "wet": [4.0, -2.0], "flood": [9.0, 1.0]}
    interaction = np.array([[-1.0, -0.5], [0.8, -0.3]])
    names = ["grass", "vole"]
    analysis = {
        "model": "seasonal-web",
        "data": {
            "growth": pd.DataFrame(
                [(s, names[i], rates[i], True) for s, rates in growth.items() for i in (0, 1)],
                columns=["season", "species", "value", "fixed"],
            ),
            "interactions": pd.DataFrame(
                [
                    (season, names[i], names[j], value, True)
                    for season in growth
                    for (i, j), value in np.ndenumerate(interaction)
                ],
                columns=["season", "species", "partner", "value", "fixed"],
            ),
            "summers": pd.DataFrame({"year": [2000, 2001, 2002], "peak": [False, True, False]}),
        },
        "options": {
            "years": [2001, 2002],
            "seasons": {
                "dry": [4, 5, 6, 7, 8, 9, 10],
                "wet": [11, 12, 1, 2, 3],
                "flood": [12, 1, 2],
            },
            "peak_season": "flood",
        },
        "truth": {"initial_biomass": 1.0},
    }
    year = ["wet"] * 3 + ["dry"] * 7 + ["wet"] * 2
    expected = [np.ones(2)]
    for season in [*year[1:11], "flood", "flood", "flood", *year[2:]]:
        expected.append(reference.one_month(expected[-1], np.array(growth[season]), interaction))
    np.testing.assert_allclose(ep.simulate(analysis).arrays["biomass"][0], expected, rtol=1e-5)
