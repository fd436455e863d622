"""Properties of the dynamics on random webs, and agreement with an independent integration."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm

from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._model.system import System, data_of
from ecoplug._model.variables import parameter_arrays
from ecoplug._numerics.jax_runtime import jax
from tests.ecostate.reference import Reference

pytestmark = pytest.mark.filterwarnings("ignore:The recursion limit")  # PyTensor raises it

TAXA = np.array(["Algae", "Mud", "Snow", "Worm", "Sprat", "Cod"])
KINDS = ["producer", "detritus", "detritus", "consumer", "consumer", "consumer"]
YEARS = list(range(2000, 2011))
SELECTIVITY = np.array([[0, 0], [0, 0], [0, 0], [0, 0], [1, 0.3], [0, 1]])
VARYING = [0, 5]

random_webs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
few = settings(max_examples=8, deadline=None, derandomize=True, database=None)


def random_web(rng, by_link=False):
    """Each consumer has the food below it and two more, which may be itself or imports."""
    diet = np.zeros((7, 6))
    for predator, staple in ((3, rng.integers(3)), (4, 3), (5, 4)):
        others = rng.choice([i for i in (*range(predator + 1), 6) if i != staple], 2, replace=False)
        diet[[staple, *others], predator] = rng.dirichlet([4, 1, 1]) / 2 + [0.5, 0, 0]
    biomass = np.array([30, 200, 100, 10, 2, 0.3]) * rng.uniform(0.7, 1.4, 6)
    consumption = np.array([0, 0, 0, *rng.uniform(1, 4, 3)])
    eaten = diet[:-1] @ (biomass * consumption)
    vulnerability = np.broadcast_to(rng.uniform(1.3, 6, (7 if by_link else 1, 6)), (7, 6))
    fate = np.zeros((6, 6))
    fate[[0, 3, 4, 5], 1:3] = rng.dirichlet([3, 3, 1], 4)[:, :2]
    production = eaten / biomass / rng.uniform(0.3, 1, 6) + 0.1
    unassimilated = rng.uniform(0.1, 0.4, 6)
    return Reference(
        KINDS, biomass, production, consumption, unassimilated, diet, vulnerability, fate
    )


def study_of(web, rng, *, rates=(0, 0), initial=1.0, by_link=False, order=range(6)):
    """Taxa that others eat give their efficiency at random, so that their biomass is solved."""
    solved = (web.diet[:-1, 3:] * (1 - np.eye(6))[:, 3:]).any(axis=1) & (rng.random(6) < 0.6)
    taxa = pd.DataFrame(
        {
            "taxon": TAXA,
            "type": KINDS,
            "production": web.production,
            "consumption": web.consumption,
            "biomass": np.where(solved, np.nan, web.biomass),
            "efficiency": np.where(solved, web.efficiency, np.nan),
            "unassimilated": web.unassimilated,
        }
    )
    foods = [*TAXA, "Import"]
    priors = {"producer_vulnerability": web.vulnerability[0, 0], "catchability": 0.5}
    for i, j in zip(*np.nonzero(web.diet), strict=True):
        label = f"{foods[i]}, {TAXA[j]}" if by_link else TAXA[j]
        priors[f"vulnerability[{label}]"] = web.vulnerability[i, j]
    for taxon, ratio in zip(TAXA, np.broadcast_to(initial, 6), strict=True):
        priors[f"initial_ratio[{taxon}]"] = ratio
    tables = {
        "taxa": taxa.iloc[list(order)],
        "diet": pd.DataFrame(web.diet, foods, TAXA).reset_index(),
        "fate": pd.DataFrame(web.fate[:, 1:3], TAXA, TAXA[1:3]).reset_index(),
        "selectivity": pd.DataFrame(SELECTIVITY, TAXA, ["Seine", "Trawl"]).reset_index(),
        "fishing_rate": pd.DataFrame({"year": YEARS, "Seine": rates[0], "Trawl": rates[1]}),
        "biomass": pd.DataFrame({"year": [2000, 2004], "Cod": [0.2, 0.1]}),
        "catch": pd.DataFrame({"year": [2003], "Cod": [0.04 * (rates[1] > 0)]}),
    }
    options = {
        "process_error": list(TAXA[VARYING]),
        "vulnerability_by": "link" if by_link else "predator",
        "substeps": 40,
    }
    analysis = {"model": "ecostate", "data": tables, "options": options, "priors": priors}
    return open_study(load_analysis(analysis))


@functools.cache
def compiled(by_link):
    """One compilation serves all webs, since they differ only in their constants."""
    rng = np.random.default_rng(0)
    system = System(study_of(random_web(rng), rng, by_link=by_link))

    def run(arrays, errors, data):
        p = system.complete(arrays, data)
        states = system.states(errors, p, data)
        paths = system.paths(states, p)
        derived = system.statement.derived(paths, p | data["observed"])
        return p | paths | derived | {"log_likelihood": system.log_likelihood(states, p, data)}

    return jax.jit(run)


def project(study, errors=(0.0, 0.0)):
    arrays = parameter_arrays(study, np.array([unknown.start for unknown in study.layout.free]))
    run = compiled(study.model.vulnerability_by == "link")
    errors = np.broadcast_to(errors, (len(YEARS) - 1, 2))
    return jax.tree.map(np.asarray, run(arrays, errors, data_of(study, bayesian=False)))


@few
@given(random_webs)
def test_an_unfished_web_solves_to_its_equilibrium_and_stays_there(rng):
    web = random_web(rng)
    found = project(study_of(web, rng))
    np.testing.assert_allclose(found["equilibrium_biomass"], web.biomass, rtol=1e-10)
    np.testing.assert_allclose(found["efficiency"], web.efficiency, atol=1e-10)
    np.testing.assert_allclose(found["export_rate"], web.export, atol=1e-10)
    np.testing.assert_allclose(found["biomass"] / web.biomass, 1, rtol=1e-10)
    assert not found["catch"].any()


@few
@given(random_webs)
def test_mass_balances_away_from_the_equilibrium(rng):
    web = random_web(rng)
    study = study_of(web, rng, rates=(0.2, 0.1), initial=rng.uniform(0.5, 2, 6))
    found, constants = project(study), study.design.constants
    prey, predator, biomass = constants["link_prey"], constants["link_predator"], found["biomass"]
    # What a predator gains from a link is what its prey loses, times its growth efficiency.
    eaten = found["growth_by_prey"] * (biomass * web.consumption / web.production)[:, predator]
    local = prey < 6
    lost = found["mortality_by_predator"][:, local] * biomass[:, prey[local]]
    np.testing.assert_allclose(eaten[:, local], lost, rtol=1e-10)
    # Detritus gains its share of the unassimilated food and of the other deaths.
    waste = web.unassimilated * (eaten @ np.eye(6)[predator]) + web.residual * biomass
    np.testing.assert_allclose((found["growth"] * biomass)[:, 1:3], waste @ web.fate[:, 1:3])
    # The splits sum to the totals.
    growth = found["growth_by_prey"] @ np.eye(6)[predator]
    np.testing.assert_allclose(growth[:, 3:], found["growth"][:, 3:])
    deaths = lost @ np.eye(6)[prey[local]] / biomass + web.residual + web.export
    np.testing.assert_allclose(deaths, found["mortality"], atol=1e-10)
    np.testing.assert_allclose(found["catch"].sum(axis=1), found["taxon_catch"].sum(axis=1))


@few
@given(st.integers(0, 2**32 - 1), st.permutations(range(6)))
def test_the_order_of_taxa_is_irrelevant(seed, order):
    def run(order):
        rng = np.random.default_rng(seed)
        study = study_of(random_web(rng), rng, rates=(0.3, 0.2), initial=0.7, order=order)
        return project(study, (0.1, 0.1))

    plain, shuffled = run(range(6)), run(order)
    for name in ("biomass", "growth", "mortality", "trophic_level", "tracer_share"):
        np.testing.assert_allclose(shuffled[name], plain[name][..., order], atol=1e-9)
    assert shuffled["log_likelihood"] == pytest.approx(plain["log_likelihood"])


@pytest.mark.parametrize("by_link", [False, True])
@settings(few, max_examples=4)
@given(rng=random_webs)
def test_steps_and_likelihood_agree_with_scipy(by_link, rng):
    web, initial, rates = (
        random_web(rng, by_link),
        rng.uniform(0.5, 2, 6),
        rng.uniform(0.05, 0.3, 2),
    )
    errors = np.zeros((10, 6))
    errors[:, VARYING] = rng.normal(0, 0.2, (10, 2))
    study = study_of(web, rng, rates=rates, initial=initial, by_link=by_link)
    found = project(study, errors[:, VARYING])
    biomass, catches = [web.biomass * initial], [np.zeros(6)]
    for error in errors:
        after, catch = web.advance(biomass[-1], SELECTIVITY @ rates, error)
        biomass.append(after)
        catches.append(catch)
    np.testing.assert_allclose(found["biomass"], biomass, rtol=1e-5)
    np.testing.assert_allclose(found["taxon_catch"], np.array(catches)[:, 4:], rtol=1e-5)
    for name, rate in zip(("growth", "mortality"), web.rates(found["biomass"][-1]), strict=True):
        np.testing.assert_allclose(found[name][-1], rate, atol=1e-10)
    medians = [0.5 * biomass[0][5], 0.5 * biomass[4][5], catches[3][5]]
    expected = lognorm.logpdf([0.2, 0.1, 0.04], 0.1, scale=medians).sum()
    assert found["log_likelihood"] == pytest.approx(expected, rel=1e-4)


def test_ten_years_at_once_equal_ten_times_one_year():
    rng = np.random.default_rng(5)
    web = random_web(rng)
    found = project(study_of(web, rng, rates=(0.2, 0.1), initial=1.5))
    biomass, catch = web.advance(1.5 * web.biomass, SELECTIVITY @ [0.2, 0.1], 0, years=10)
    np.testing.assert_allclose(found["biomass"][-1], biomass, rtol=1e-6)
    np.testing.assert_allclose(found["taxon_catch"].sum(axis=0), catch[4:], rtol=1e-6)


def test_another_web_of_the_same_shape_reuses_the_compiled_code():
    rng = np.random.default_rng(7)
    first, second = (System(study_of(random_web(rng), rng)).statement for _ in range(2))
    assert first.fingerprint == second.fingerprint


def test_a_removed_taxon_stays_removed():
    rng = np.random.default_rng(6)
    found = project(study_of(random_web(rng), rng, initial=np.array([1, 1, 1, 1, 1, 0])))
    assert not found["biomass"][:, 5].any()
    assert np.isfinite(found["growth"]).all()
    assert found["biomass"][-1, 4] > found["biomass"][0, 4]
