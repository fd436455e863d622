"""Each engine and each kind of change, against the model's equations written out in NumPy."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecoplug as ep
from ecoplug._report.scenario import headline
from ecoplug._scenarios.harvest import solve_rates
from tests.scenarios.made_up import fishery, registered

WARMTH = fishery()["data"]["warmth"]["warmth"].to_numpy()  # 1991 to 2019
CALM = {"process_sd": 0, "year_sd": 0}


def draws_of(fit, name):
    return fit.posterior[name].to_numpy()[0]


def by_hand(fit, warmth=WARMTH, growth=None, rate=None, after=lambda year, biomass: biomass):
    capacity, good_year = draws_of(fit, "capacity"), draws_of(fit, "good_year")
    rate = draws_of(fit, "rate") if rate is None else rate
    growth = np.tile(draws_of(fit, "growth")[:, None], 30) if growth is None else growth
    path = [capacity]
    for t in range(1, 30):
        change = growth[:, t, None] * (1 - path[-1] / capacity) + good_year[:, t, None]
        grown = path[-1] * np.exp(
            change + draws_of(fit, "noise_error")[:, t - 1] + 0.1 * warmth[t - 1]
        )
        taken = (1 - np.exp(-rate[:, t])) / (1 + 0.2 * rate[:, t, ::-1])
        path.append(after(1991 + t, grown * (1 - taken)))
    return np.stack(path, axis=1)


def play(fit, **scenario):
    return ep.scenario(fit, {"it": scenario}).draws["it"]


def implied_warmth(fit, draws):
    """The driver that each forecast step saw, when there is no chance and no fishing."""
    path = np.concatenate([draws_of(fit, "biomass")[:, -1:], draws["biomass"]], axis=1)[..., 0]
    crowding = 1 - path[:, :-1] / draws_of(fit, "capacity")[:, :1]
    return (np.diff(np.log(path)) - draws_of(fit, "growth")[:, None] * crowding) / 0.1


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"value": 2}, np.full(29, 2.0)),
        ({"percentile": 15}, np.full(29, np.percentile(WARMTH, 15))),
        ({"year": 1993}, np.full(29, WARMTH[2])),
        ({"shift": -1}, WARMTH - 1),
        ({"factor": 3}, WARMTH * 3),
        (
            {"table": {"year": [2000, 2001], "x": [5, 6]}, "column": "x"},
            np.r_[[0] * 9, 5, 6, WARMTH[11:]],
        ),
    ],
)
def test_a_driver_changes_in_its_own_years_and_acts_after_its_lag(fished, change, expected):
    warmth = WARMTH.copy()
    warmth[9:15] = expected[9:15]
    draws = play(fished, change={"warmth": {**change, "start": 2000, "end": 2005}})
    assert_allclose(draws["biomass"], by_hand(fished, warmth), rtol=1e-10)


def test_parameters_change_over_a_span_and_changes_apply_in_turn(fished):
    change = {
        "growth": [{"factor": 2, "start": 2000, "end": 2009}, {"shift": 0.1, "start": 2005}],
        "rate[hake]": {"percentile": 100},
    }
    growth, rate = np.tile(draws_of(fished, "growth")[:, None], 30), draws_of(fished, "rate").copy()
    growth[:, 9:19] *= 2
    growth[:, 14:] += 0.1
    rate[..., 1] = rate[..., 1].max(axis=1, keepdims=True)
    expected = by_hand(fished, growth=growth, rate=rate)
    assert_allclose(play(fished, change=change)["biomass"], expected, rtol=1e-10)


def test_a_pulse_shocks_once_and_a_press_after_every_step(fished):
    change = {"biomass[Cod]": {"factor": 0.5}}
    pulse = by_hand(fished, after=lambda year, b: b * [0.5 if year == 2000 else 1, 1])
    press = by_hand(fished, after=lambda year, b: b * [0.5 if year >= 2000 else 1, 1])
    assert_allclose(play(fished, engine="pulse", at=2000, change=change)["biomass"], pulse)
    assert_allclose(play(fished, engine="press", start=2000, change=change)["biomass"], press)


def test_a_removed_species_stays_at_zero(fished):
    result = ep.scenario(fished, {"it": {"engine": "press", "start": 2000, "remove": ["cod"]}})
    expected = by_hand(fished, after=lambda year, b: b * [year < 2000, 1])
    assert_allclose(result.draws["it"]["biomass"], expected)
    last = result.contrasts.set_index(["quantity", "time"]).loc["biomass[Cod]", 2020]
    assert (last["percent_change"], last["probability_lower"]) == (-100, 1)


@pytest.mark.parametrize("turn", [2011, 2026])
def test_scenarios_that_differ_only_later_are_identical_before(fished, turn):
    shared = {"engine": "press", "start": 1991, "years": 10, "future": "resample"}
    one = {**shared, "change": {"growth": {"factor": 1.1}}}
    other = {**shared, "change": {**one["change"], "rate": {"factor": 2, "start": turn}}}
    draws = ep.scenario(fished, {"one": one, "other": other}).draws
    same = (draws["one"]["biomass"] == draws["other"]["biomass"]).to_numpy()
    assert same[:, : turn - 1991].all()
    assert not same[:, turn - 1991 :].any()


def test_random_numbers_follow_the_seed_and_not_the_horizon(fished):
    short, long, other = (
        ep.forecast(fished, years, future="resample", seed=seed).draws["forecast"]["biomass"]
        for years, seed in ((3, 1), (6, 1), (3, 2))
    )
    assert list(short["time"]) == [2021, 2022, 2023]
    assert_array_equal(short, long[:, :3])
    assert (short != other).all()


@pytest.mark.parametrize(("rule", "expected"), [("hold", WARMTH[-1]), ("mean", WARMTH.mean())])
def test_a_forecast_starts_from_each_draws_last_state_under_the_rule(fished, rule, expected):
    change = {**CALM, "rate": 0}
    draws = play(fished, engine="forecast", years=4, future={"warmth": rule}, change=change)
    assert_allclose(implied_warmth(fished, draws), expected, atol=1e-9)


def test_resampling_takes_drivers_and_rates_from_one_year(fished):
    scenario = {"engine": "forecast", "years": 3, "future": "resample"}
    seen = implied_warmth(fished, play(fished, **scenario, change={**CALM, "rate": 0}))
    years = np.abs(seen[..., None] - WARMTH).argmin(axis=-1)
    assert_allclose(seen, WARMTH[years], atol=1e-9)
    assert len(np.unique(years)) == 28
    rates = play(fished, **scenario)["rate"].to_numpy()
    expected = draws_of(fished, "rate")[np.arange(400)[:, None], years[:, 1:]]  # warmth lags
    assert_array_equal(rates[:, :-1], expected)


def test_a_forecasts_table_supplies_what_the_lag_needs_but_leaves_the_data(fished):
    table = pd.DataFrame({"year": range(2018, 2023), "warmth": [9, 9, 1, 2, 3]})
    change = {**CALM, "rate": 0, "warmth": {"table": table}}
    draws = play(fished, engine="forecast", years=3, change=change)
    assert_allclose(implied_warmth(fished, draws), np.tile([1, 2, 3], (400, 1)), atol=1e-9)


def test_yearly_random_effects_are_redrawn_with_each_draws_spread(fished):
    change = {"process_sd": 0, "rate": 0}
    draws = play(fished, engine="forecast", years=10, future="hold", change=change)
    effects = 0.1 * (implied_warmth(fished, draws) - WARMTH[-1])
    standard = effects / draws_of(fished, "year_sd")[:, None]
    assert abs(standard.mean()) < 4 / np.sqrt(standard.size)
    assert abs(standard.std() - 1) < 4 / np.sqrt(2 * standard.size)


def test_rates_are_solved_for_catches_and_shortfalls_counted(fished):
    change = {"catch[Cod]": 5, "catch[Hake]": 22}
    scenario = {"engine": "forecast", "years": 6, "future": "hold", "max_rate": 0.8}
    result = ep.scenario(fished, {"it": {**scenario, "change": change}})
    catch, rate = (result.draws["it"][name].to_numpy() for name in ("catch", "rate"))
    capped = rate == 0.8
    assert 0.1 < capped[:, -1, 1].mean() < 0.99
    wanted = np.broadcast_to([5, 22], catch.shape)
    assert_allclose(catch[~capped], wanted[~capped], rtol=1e-7)
    assert (catch[capped] < wanted[capped]).all()
    assert_allclose(result.shortfalls["share_short"], capped.mean(axis=0).T.ravel())
    assert "cannot supply the catch" in " ".join(result.summary["notes"])


def test_a_catch_near_the_most_that_a_stock_can_give_takes_few_steps():
    calls, wanted = [], 1 - np.exp(-np.linspace(0.1, 4.9, 50))

    def catch_at(rates):
        calls.append(rates)
        return 1 - np.exp(-rates)

    rates, short = solve_rates(catch_at, wanted, np.zeros(50), np.array(5.0))
    assert_allclose(rates, np.linspace(0.1, 4.9, 50), rtol=1e-6)
    assert not short.any()
    assert len(calls) < 20


def test_the_fitted_catches_give_back_the_fitted_rates(fished):
    draws = play(fished, change={"catch": {"factor": 1}})
    assert_allclose(draws["rate"], draws_of(fished, "rate"), rtol=1e-6)
    halved = play(fished, change={"catch[Cod]": {"factor": 0.5}})
    assert_allclose(halved["catch"][..., 0], draws_of(fished, "catch")[..., 0] / 2, rtol=1e-7)
    assert_array_equal(halved["rate"][..., 1], draws_of(fished, "rate")[..., 1])


def test_contrasts_and_risks_are_those_of_the_paired_draws(fished):
    scenarios = {
        "warm": {"change": {"warmth": 1}, "against": "cold", "thresholds": {"biomass[Cod]": 60}},
        "cold": {"change": {"warmth": -0.5, "capacity": 110}},
    }
    result = ep.scenario(fished, scenarios)
    warm, cold = (result.draws[name]["biomass"].to_numpy()[..., 0] for name in scenarios)
    rows = result.contrasts.query("scenario == 'warm vs cold' and quantity == 'biomass[Cod]'")
    ratios = np.quantile(warm / cold, [0.5, 0.025, 0.975], axis=0, method="nearest").T
    assert_allclose(rows[["estimate", "lower", "upper"]], np.log(ratios))
    assert_allclose(rows[["percent_change", "percent_lower", "percent_upper"]], 100 * ratios - 100)
    assert_allclose(rows["probability_higher"], (warm > cold).mean(axis=0))
    risks = result.risks.query("scenario == 'cold'")
    assert_allclose(risks["probability"], (cold < 60).mean(axis=0))
    assert 0 < risks["probability_so_far"].iloc[-1] == (cold.min(axis=1) < 60).mean() < 1


def test_the_headline_is_a_hindcasts_mean_and_a_forecasts_end(fished):
    warm = {"change": {"warmth": {"value": 1, "start": 2010}}}
    ahead = {"engine": "forecast", "years": 2, "future": "hold", "change": {"rate": 0}}
    result = ep.scenario(fished, {"warm": warm, "ahead": ahead})
    rows = headline(fished, result)[0].query("quantity == 'biomass[Hake]'")
    assert list(rows["time"]) == ["2011 to 2020", "2022"]
    changed, fitted = result.draws["warm"]["biomass"].to_numpy(), draws_of(fished, "biomass")
    ratio = changed[:, 20:, 1].mean(axis=1) / fitted[:, 20:, 1].mean(axis=1)
    median = np.quantile(ratio, 0.5, method="nearest")
    assert rows["percent_change"].iloc[0] == pytest.approx(100 * median - 100)


def test_a_change_without_effect_is_pointed_out(fished):
    notes = ep.scenario(fished, {"calm": {"change": CALM}}).summary["notes"]
    assert len(notes) == 1
    assert notes[0].startswith("calm equals the baseline")


def test_draws_that_leave_the_range_of_a_state_are_counted(fished):
    scenario = {"engine": "pulse", "at": 2020, "change": {"growth": 1e6}}
    result = ep.scenario(fished, {"burst": scenario})
    failed = result.draws["burst"]["biomass"][:, -1].isnull().any("stock").mean().item()
    assert failed > 0
    assert f"In burst, {failed:.1%} of the draws leave the range" in result.summary["notes"][0]


def test_a_third_party_engine_with_a_control_rule(fished):
    @attrs.frozen(kw_only=True)
    class ClosedBelow(ep.ScenarioEngine):
        limit: float

        def plan(self, plan):
            plan.extend(5, keep_past=True)
            plan.change("process_sd", ep.Change(factor=2))
            plan.control("rate", lambda now, time: np.where(now["biomass"] < self.limit, 0, 0.4))

    with registered("closed-below", ClosedBelow):
        draws = play(fished, engine="closed-below", limit=70, future={"warmth": "mean"})
    before = np.concatenate([draws_of(fished, "biomass")[:, -1:], draws["biomass"][:, :-1]], 1)
    assert 0.1 < (before < 70).mean() < 0.9
    assert_array_equal(draws["rate"], np.where(before < 70, 0, 0.4))
