"""The plugin against an independent NumPy version, with every part switched on."""

import numpy as np
import pytest
from scipy import integrate, stats

import ecoplug as ep
from ecoplug._api.opening import open_analysis
from ecoplug._methods.settings import Nuts
from ecoplug._model.graph import Graph
from ecoplug._model.simulation import Simulator
from ecoplug._model.system import data_of
from ecoplug._numerics.jax_runtime import jax
from ecoplug._pieces.random_variables import placeholder
from ecoplug.symbolic import pm, pt
from ecoplug_distance_sampling.counts import OverdispersedCounts
from ecoplug_distance_sampling.detection import HalfNormalDetection, HazardRateDetection
from tests.distance_sampling import reference
from tests.distance_sampling.reference import ANALYSIS, TABLES

# The other side of every switch in ptarmigan-small.
OTHERWISE = {
    "set": {
        "truth": {},
        "options.detection": "hazard-rate",
        "options.counted": "groups",
        "options.count_distribution": "poisson",
        "options.rodent_model": "autoregressive",
    },
    "data": {"line_years": TABLES["line_years"].drop(columns="count")},
}


@pytest.mark.parametrize("changes", [{}, OTHERWISE], ids=["paper", "otherwise"])
def test_log_density_of_each_table(changes):
    study = open_analysis(ANALYSIS, **changes)
    simulator, data = Simulator(study), data_of(study, bayesian=False)
    system, point = simulator.system, simulator.point(np.random.default_rng(1))

    @jax.jit
    def evaluate(point, data):
        arrays, noise = system.unpack(point, data)
        p = system.complete(arrays, data)
        return arrays, system.log_densities(system.states(noise, p, data), p, data)

    arrays, densities = jax.device_get(evaluate(point, data))
    values = {name: a for name, a in arrays.items() if study.layout.blocks[name].exists.any()}
    expected = reference.log_likelihoods(values, groups=bool(changes), truncation=200)
    assert {name: d.sum() for name, d in densities.items()} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("truncation", [30.0, 150.0, np.inf])
@pytest.mark.parametrize("shape", [None, 2.5], ids=["half-normal", "hazard-rate"])
def test_distances_are_drawn_from_their_density(shape, truncation):
    kind = HazardRateDetection if shape else HalfNormalDetection
    detection = kind(log_scale="log_scale", truncation="edge" if truncation < np.inf else None)
    given = {"log_scale": np.log(50.0), "edge": truncation, "detection_shape": shape or 0.0}
    p = ep.Values({name: pt.constant(value, dtype="float64") for name, value in given.items()})
    distribution, width = (
        detection.distribution({}, p),
        reference.strip_width(50, shape, truncation),
    )

    grid = np.linspace(0, min(truncation, 2000), 4001)
    expected = reference.chance(grid, 50, shape) / width
    at = placeholder("at", grid.shape)
    density = Graph([{"at": at}], {"log": pm.logp(distribution, at)})({"at": grid})["log"]
    np.testing.assert_allclose(np.exp(density), expected, rtol=1e-8, atol=1e-300)

    many = pm.distributions.shape_utils.change_dist_size(distribution, (5000,))
    draws = Graph([], {"draws": many}).draw(np.random.default_rng(1))["draws"]
    below = integrate.cumulative_trapezoid(expected, grid, initial=0)
    assert stats.kstest(draws, lambda y: np.interp(y, grid, below)).pvalue > 0.001


def test_negative_binomial_of_small_and_large_counts():
    counts, sd = np.array([0, 1, 39, 40, 41, 500, 20_000]), placeholder("sd", ())
    model = OverdispersedCounts(state="")
    graph = Graph([{"sd": sd}], {"log": pm.logp(model.around(counts + 0.5, sd, {}), counts)})
    for value in (0.05, 0.5, 3.0):
        expected = stats.nbinom.logpmf(counts, value**-2, 1 / (1 + (counts + 0.5) * value**2))
        np.testing.assert_allclose(graph({"sd": value})["log"], expected, rtol=1e-9)
    poisson = stats.poisson.logpmf(counts, counts + 0.5)
    np.testing.assert_allclose(graph({"sd": 1e-8})["log"], poisson, rtol=1e-6)


def true_values(_, problem, seed):
    """Stands in for the sampler: draws with the true parameters, and effects of their own."""
    simulator, rng = Simulator(problem.study), np.random.default_rng(seed)
    points = np.array([simulator.point(rng) for _ in range(200)])
    return ep.Solution(draws=points[None], converged=True, messages=("Not fitted.",))


@pytest.fixture(scope="module")
def fit():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Nuts, "solve", true_values)
        return ep.fit(ANALYSIS, method="nuts")


def draws_of(fit, count):
    arrays = {name: array.to_numpy()[0] for name, array in fit.posterior.items()}
    return [{name: array[draw] for name, array in arrays.items()} for draw in range(count)]


def test_derived_densities_and_effects(fit):
    (v,) = draws_of(fit, 1)
    by_line, lengths = np.exp(reference.log_density(v)), TABLES["line_years"].groupby("line")
    lengths = lengths["effort"].mean().to_numpy()
    np.testing.assert_allclose(v["line_density"], by_line)
    np.testing.assert_allclose(v["yearly_density"], np.average(by_line, 1, lengths))
    np.testing.assert_allclose(
        v["region_density"][:, 0], np.average(by_line[:, :4], 1, lengths[:4])
    )
    along = v["rodent_effect"] + v["rodent_interaction"] * reference.climate()[0]
    np.testing.assert_allclose(v["rodent_effect_along"][[0, -1]], [along.max(), along.min()])


def test_hindcasts_without_rodent_peaks_and_with_half_the_harvest(fit):
    result = ep.scenario(fit, draws=200)
    changes = {"no-rodent-peaks": {"rodent_ceiling": 0.2}, "half-harvest": {"harvest_factor": 0.5}}
    for name, change in changes.items():
        for draw, v in enumerate(draws_of(fit, 3)):
            expected = reference.log_density(v, **change)
            assert np.abs(expected - reference.log_density(v)).max() > 0.05
            np.testing.assert_allclose(result.draws[name]["log_density"][draw], expected)


def test_a_forecast_keeps_the_lines_effects_and_draws_new_years(fit):
    (forecast,) = ep.forecast(fit, 1, future="hold", draws=200).draws.values()
    gradient, anomaly = reference.climate()
    logs = np.log1p(reference.bags()[:, reference.REGION])
    harvest = (logs[-1] - logs[:-1].mean()) / logs[:-1].std(ddof=1)
    year_effects = []
    for draw, v in enumerate(draws_of(fit, 200)):
        before, after = v["log_density"][-1], forecast["log_density"].to_numpy()[draw, -1]
        lagged = v["rodent_occurrence"][-1, reference.REGION]
        rodents = forecast["rodent_occurrence"].to_numpy()[draw, -1, reference.REGION]
        known = v["growth"] + v["growth_line"] + v["growth_region"][reference.REGION]
        known += v["density_dependence"] * (before - reference.REFERENCE)
        known += v["harvest_effect"] * harvest + v["gradient_effect"] * gradient
        known += (v["climate_effect"] + v["climate_interaction"] * gradient) * anomaly[-1]
        known += (v["rodent_effect"] + v["rodent_interaction"] * gradient) * rodents
        rest = after - before - known - v["rodent_lag_effect"] * lagged
        assert np.ptp(rest) < 1e-9
        year_effects.append(rest[0])
    assert stats.kstest(year_effects, stats.norm(0, 0.2).cdf).pvalue > 0.001


def test_simulated_groups_are_rows_that_read_back_as_the_counts():
    data = {"line_years": OTHERWISE["data"]["line_years"], "detections": TABLES["detections"]}
    options = {"distance_unit": "m", "effort_unit": "km", "area_unit": "km2", "years": [2007, 2008]}
    options |= {"detection_by": [], "group_size_by": [], "density_by": []}
    simulation = ep.simulate({"model": "distance-sampling", "data": data, "options": options})
    counts = simulation.design.observed["counts"].values
    assert len(simulation.tables["detections"]) == np.nansum(counts)
    assert len(simulation.tables["detections"]) != (TABLES["detections"]["year"] <= 2008).sum()
    again = open_analysis(simulation.analysis).design
    np.testing.assert_equal(again.observed["counts"].values, counts)
