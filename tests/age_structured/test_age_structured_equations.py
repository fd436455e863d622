"""The plugin against the paper's equations in NumPy, on a design with every feature on."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._likelihood.route import choose_route
from ecoplug._methods.nuts.parameterisation import PARAMETERISATIONS
from tests.age_structured import reference
from tests.age_structured.stock import MATURITY, RATES, WEIGHT, YEARS, stock

LINKS = np.array([[1, 0, 1], [1, 1, 0], [1, 1, 0], [1, 1, 0]], bool)  # ice, food, predation
LAGS = np.array([[0, 1, 0], [0, 1, 0], [0, 1, 0], [2, 1, 0]])


class Case:
    """The tables as the reference needs them, beside the plugin's problem."""

    def __init__(self, youngest, plus_group):
        analysis = stock(youngest, plus_group)
        self.youngest, self.plus_group = youngest, plus_group
        self.problem = ep.Problem(open_study(load_analysis(analysis)), bayesian=True)
        data = {n: t.set_index("year") for n, t in analysis["data"].items() if "year" in t}
        self.survey = data["observations"].to_numpy()[:, :4].copy()
        self.survey[3, 1] = np.nan
        variation = data["observations"].iloc[:, 4].to_numpy() / self.survey[:, 0]
        self.known_sd = np.sqrt(np.log(1 + variation**2))
        self.limited = data["coverage"].to_numpy()[:, [0, 1, 1, 1]] * [1, 1, 1, 0]
        prey = data["alternative_prey"]["capelin"]
        index = reference.predation(data["predators"], RATES, prey, (2002, 2006))
        self.covariates = data["covariates"].assign(predation=index)

    def draw(self, seed):
        """Theta, the latent values, and all that they imply by name."""
        problem, rng = self.problem, np.random.default_rng(seed)
        theta = problem.start + rng.normal(0, 0.3, len(problem.names))
        latent = rng.normal(0, 0.5, problem.system.n_latent)
        named = problem.expand(problem.points(theta[None], latent[None]))["named"]
        return theta, latent, {name: values[0] for name, values in named.items()}

    def expected(self, named):
        numbers = np.exp(named["log_abundance"])
        earlier = np.exp(named["log_earlier_spawning"][0, ::-1]) if self.youngest else []
        spawning = np.r_[earlier, numbers @ (WEIGHT * MATURITY)]  # from 2001 less the youngest age
        slopes = np.where(LINKS, named["covariate_effect_unscaled"], 0)
        rows = []
        for t, year in enumerate(YEARS[1:]):
            effect = np.zeros(4)
            for age, column in np.argwhere(LINKS):
                value = self.covariates.loc[year - LAGS[age, column]].iloc[column]
                effect[age] += slopes[age, column] * value
            terms = named["intercept_unscaled"], named["density_dependence"], effect
            rows.append(
                reference.expected_log_numbers(numbers[t], spawning[t], *terms, self.plus_group)
            )
        return np.array(rows)

    def log_density(self, named):
        """Of the survey and the states, given the parameters."""
        logs, sd = named["log_abundance"], named["process_sd"]
        errors = np.tile([np.nan, sd[1], named["observation_sd"][2], 0.3], (12, 1))
        errors[:, 0] = self.known_sd
        bias = np.r_[named["coverage_bias"][:3], 0]
        density = reference.survey_log_density(self.survey, logs, bias, self.limited, errors)
        correlation = named["process_correlation"]
        density += reference.process_log_density(logs, self.expected(named), sd, correlation)
        typical = np.nanmean(np.log(self.survey), axis=0)
        density += stats.norm.logpdf(logs[0], typical, 3).sum()
        if self.youngest:  # then the earlier spawning and the errors are standard normals
            density += 11 * np.linalg.slogdet(correlation * np.outer(sd, sd))[1] / 2
            spawning = np.log(np.exp(typical) @ (WEIGHT * MATURITY))
            density += stats.norm.logpdf((named["log_earlier_spawning"][0] - spawning) / 2).sum()
        return density


@pytest.fixture(scope="module", params=[(0, False), (2, True)], ids=["from-0", "from-2-plus"])
def case(request):
    return Case(*request.param)


def test_the_samplers_log_density_is_that_of_the_equations(case):
    problem = case.problem
    route = choose_route(problem.system, problem.data, problem.start, fast=True, states="auto")
    target, data = PARAMETERISATIONS[route.states](problem.system), problem.data
    assert target.name == ("noise" if case.youngest else "sampled")

    @jax.jit
    def given_parameters(theta, latent):
        _, log_jacobian, log_prior = problem.system.parameters.constrain(theta, data)
        posterior = target.log_density(target.position(theta, latent, data), data)
        return posterior - log_jacobian - log_prior

    for seed in range(3):
        theta, latent, named = case.draw(seed)
        assert given_parameters(theta, latent) == pytest.approx(case.log_density(named), abs=1e-8)


def test_derived_quantities_follow_their_definitions(case):
    named = case.draw(0)[2]
    biomass = np.exp(named["log_abundance"]) * WEIGHT
    assert_allclose(named["total_biomass"], biomass.sum(axis=1))
    assert_allclose(named["spawning_biomass"], biomass @ MATURITY)
    assert_allclose(named["recruitment"], biomass[:, 1])
    assert_allclose(named["biomass"][:, 0], biomass[:, 1] + biomass[:, 2])
    per_sd = named["covariate_effect"][1, 1] / case.covariates["food"].loc[2001:2011].std()
    assert named["covariate_effect_unscaled"][1, 1] == pytest.approx(per_sd)


def test_density_dependence_has_the_papers_bounds(case):
    problem = case.problem
    chosen = np.char.startswith(problem.names, "density_dependence")
    for far, bounds in ((-40, [0, 0, 0, 0]), (40, [1, 2, 2, 2])):
        values = problem.values(np.where(chosen, far, problem.start))
        assert_allclose(np.array(list(values.values()))[chosen], bounds, atol=1e-12)
