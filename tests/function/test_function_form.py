"""What a function states, against the same equations in NumPy and SciPy."""

from typing import Annotated

import numpy as np
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug.symbolic import pm, pt
from tests.function.helpers import QUICK, estimates, log_likelihood, path, problem_of, table

RNG = np.random.default_rng(0)
SIZES = np.exp(3 + RNG.normal(0, 0.3, 12))
ICE = RNG.normal(5, 2, 15)


def gaussian_log_likelihood(values, mean, loading, sd):
    """Of values = mean + loading @ standard normals + errors."""
    return stats.multivariate_normal(mean, loading @ loading.T + sd**2 * np.eye(len(mean))).logpdf(
        values
    )


@ep.model
def gompertz(m):
    a, b = m.parameter("a", "Normal(0, 1)"), m.parameter("b", "Normal(0.5, 0.5)")
    size = m.state("abundance", start=pm.LogNormal.dist(3, 1))
    m.step(size, pm.LogNormal.dist(pt.log(pt.exp(a) * size**b), m.parameter("q", "HalfNormal(1)")))
    m.observe("observations", pm.LogNormal.dist(pt.log(size), m.parameter("r", "HalfNormal(1)")))


def test_a_gompertz_function_has_the_likelihood_and_route_of_the_plugin():
    data = {"observations": table(voles=np.where(np.arange(12) == 4, np.nan, SIZES))}
    ours = ep.fit({"model": gompertz, "data": data, "fit": QUICK | {"starts": 4}})
    plugin = {
        "model": "gompertz",
        "data": data,
        "options": {"standardise": False},
        "fit": QUICK | {"starts": 4},
    }
    theirs = ep.fit(plugin | {"priors": {"initial_state": "Normal(3, 1)"}})
    assert ours.summary["data_loglik"] == pytest.approx(theirs.summary["data_loglik"], abs=1e-6)
    assert ours.summary["route"] == theirs.summary["route"]
    assert ours.summary["route"]["engine"] == "kalman"
    assert ours.model.process(ours.design).additive


@pytest.mark.parametrize(
    ("step", "linear"),
    [
        (lambda x, a: pm.Normal.dist(a * x.sum() - x[::-1] / a, a), True),
        (lambda x, a: np.array([[0.5, 0.1], [0, 0.3]]) @ x + pm.Normal.dist(0, a, shape=2), True),
        (lambda x, a: pm.MvNormal.dist(pt.stack([x[1], a * x[0]]), a * np.eye(2)), True),
        (lambda x, a: pm.Normal.dist(x * x[::-1], a), False),
        (lambda x, a: pm.Normal.dist(a / (5 + x), a), False),
        (lambda x, a: pm.Normal.dist(pt.where(x > 0, x, 0), a), False),
        (lambda x, a: pm.Normal.dist(x, a * pt.exp(x / 10)), False),
        (lambda x, a: pm.StudentT.dist(4, mu=x, sigma=a), False),
    ],
)
def test_linearity_is_read_from_the_graph(step, linear):
    @ep.model
    def model(m):
        m.dimension("kind", ["a", "b"])
        x = m.state("x", start=pm.Normal.dist(0, 1), dims="kind")
        m.step(x, step(x, m.parameter("a", "HalfNormal(1)")))
        m.observe("y", pm.Normal.dist(x, 1), dims="kind")

    problem = problem_of(model, {"y": table(a=[0.1, 0.5, 0.2], b=[0.3, 0.1, 0.4])})
    assert (problem.route.name == "kalman") == linear
    assert np.isfinite(log_likelihood(problem))


@pytest.mark.parametrize("history", [None, [7.0, 8.0, 9.0]])
def test_lags_of_states_and_drivers(history):
    @ep.model
    def model(m):
        a, ice = m.parameter("a", "Normal(0, 1)"), m.driver("ice")
        x = m.state("x", start=2.0, history=history)
        mean = a * x - 0.2 * m.lag(x, 2) + 0.1 * ice + 0.3 * m.lag(ice, 3)
        m.step(x, pm.Normal.dist(mean, 0.4))
        m.observe("y", pm.Normal.dist(x + 0.5 * m.lag(x, 1) + 0.01 * m.lag(ice, 1), 0.3))

    rows = [np.eye(12)[0] * value for value in (*(history or [2, 2]), 2)]  # mean, then 11 noises
    for t in range(1, 12):
        known = 0.1 * ICE[t + 3] + 0.3 * ICE[t]
        rows.append(0.6 * rows[-1] - 0.2 * rows[-3] + known * np.eye(12)[0] + 0.4 * np.eye(12)[t])
    seen = np.array(rows[-12:]) + 0.5 * np.array(rows[-13:-1])
    right = gaussian_log_likelihood(np.log(SIZES), seen[:, 0] + 0.01 * ICE[2:14], seen[:, 1:], 0.3)
    data = {"y": table(y=np.log(SIZES)), "covariates": table(1997, snow=-ICE, ice=ICE)}
    problem = problem_of(model, data)
    assert problem.route.name == "kalman"
    assert log_likelihood(problem, a=0.6) == pytest.approx(right, abs=1e-9)


def test_a_scenario_changes_every_lag_of_a_driver_and_a_state_by_its_own_name():
    @ep.model
    def model(m):
        ice, size = m.driver("ice"), m.state("size", start=20.0)
        m.step(size, pm.LogNormal.dist(pt.log(size) + 0.01 * (ice - m.lag(ice, 2)), 1e-9))
        m.observe("y", pm.LogNormal.dist(pt.log(size), m.parameter("sd", "HalfNormal(1)")))

    data = {"y": table(y=SIZES), "covariates": table(1997, ice=ICE)}
    fit = ep.fit({"model": model, "data": data, "fit": QUICK})
    last = path(fit.states, "size")[-1]
    future = ep.forecast(fit, 4, set={"forecast.change.ice": 9.0}).trajectories
    changes = np.cumsum([9 - ICE[-2], 9 - ICE[-1], 0, 0])
    assert path(future.rename(columns={"median": "value"}), "size") == pytest.approx(
        last * np.exp(0.01 * changes)
    )
    held = ep.forecast(fit, 1, set={"forecast.change": {"ice": 9.0, "size": 33.0}}).trajectories
    assert path(held.rename(columns={"median": "value"}), "size") == pytest.approx([33])


def test_vectors_go_by_label_across_tables_and_effort_may_lack_unsurveyed_years():
    @ep.model
    def model(m):
        rates = m.parameter("rates", "Normal(0, 1)", dims=("age", "age"))
        size = m.state("size", start=[10.0, 20.0], dims="age")
        m.step(size, rates @ size)
        effort = m.driver(table="effort")
        m.observe("counts", pm.Poisson.dist(effort * size), dims="age")
        m.observe(
            "adults", pm.Normal.dist(size, m.standard_error("adults", dims="age")), dims="age"
        )
        m.observe("total", pm.Binomial.dist(60, size.sum() / 100))
        m.report(share=size / size.sum(), expected=effort * size.sum())

    rates, effort = np.array([[0.2, 0.5], [0.4, 0.7]]), np.array([1, 2, np.nan, 0.5])
    sizes = np.array([np.linalg.matrix_power(rates, t) @ [10, 20] for t in range(4)])
    counts = np.array([[9, 22], [25, 33], [np.nan, np.nan], [np.nan, 8]])
    data = {
        "counts": table(young=counts[:, 0], old=counts[:, 1]),
        "adults": table(2001, Old=[17.0, 18.0], Old_se=[2.0, 3.0]),
        "total": table(n=[20, 15]),
        "effort": table(value=effort),
    }
    right = np.nansum(stats.poisson.logpmf(counts, effort[:, None] * sizes))
    right += stats.norm.logpdf([17, 18], sizes[1:3, 1], [2, 3]).sum()
    right += stats.binom.logpmf([20, 15], 60, sizes[:2].sum(1) / 100).sum()
    problem = problem_of(model, data, options={"fill": "mean"})
    assert problem.names[1] == "rates[young, old]"
    values = dict(zip(problem.names, rates.ravel(), strict=True))
    assert log_likelihood(problem, **values) == pytest.approx(right)
    with pytest.raises(ep.InputError, match="no value for 2002"):  # the report needs every year
        problem_of(model, data)


def _zero_inflated(values, mean):
    return np.log(0.3 * (values == 0) + 0.7 * stats.poisson.pmf(values, mean))


OBSERVATIONS = {
    "gamma": (
        lambda x: pm.Gamma.dist(mu=x, sigma=2),
        lambda y, x: stats.gamma.logpdf(y, x**2 / 4, scale=4 / x),
    ),
    "negative binomial": (
        lambda x: pm.NegativeBinomial.dist(mu=x, alpha=3),
        lambda y, x: stats.nbinom.logpmf(y, 3, 3 / (3 + x)),
    ),
    "zero-inflated": (lambda x: pm.ZeroInflatedPoisson.dist(0.7, x), _zero_inflated),
    "truncated": (
        lambda x: pm.Truncated.dist(pm.Exponential.dist(1 / x), upper=9),
        lambda y, x: stats.truncexpon.logpdf(y, 9 / x, scale=x),
    ),
    "censored": (
        lambda x: pm.Censored.dist(pm.Normal.dist(x, 2), 1, None),
        lambda y, x: np.where(y == 1, stats.norm.logcdf(1, x, 2), stats.norm.logpdf(y, x, 2)),
    ),
    "hurdle": (
        lambda x: pm.HurdleLogNormal.dist(0.7, pt.log(x), 0.5),
        lambda y, x: np.log(0.7) + stats.lognorm.logpdf(y, 0.5, scale=x),
    ),
}


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_any_distribution_can_be_observed_and_simulated(name):
    ours, theirs = OBSERVATIONS[name]

    @ep.model
    def model(m):
        x = m.state("x", start=3.0)
        m.step(x, x * m.parameter("a", "LogNormal(0, 0.1)"))
        m.observe("y", ours(x), dims="plot")

    values = np.array([[1, 4], [np.nan, 2], [6, 5.0]])
    data = {"y": table(a=values[:, 0], b=values[:, 1])}
    right = theirs(values, 3 * 1.2 ** np.arange(3)[:, None])[~np.isnan(values)].sum()
    assert log_likelihood(problem_of(model, data), a=1.2) == pytest.approx(right)
    assert ep.simulate({"model": model, "data": data}).design.observed["y"].values.shape == (3, 2)


@pytest.mark.parametrize(
    ("choice", "unknowns", "density"),
    [
        ("poisson", {}, lambda y, x: stats.poisson.logpmf(y, x)),
        ("negative-binomial", {"sd": 0.5}, lambda y, x: stats.nbinom.logpmf(y, 4, 4 / (4 + x))),
        ("normal", {"y_sd": 3.0}, lambda y, x: stats.norm.logpdf(y, x, 3)),
    ],
)
def test_an_analysis_can_exchange_the_observation_model(choice, unknowns, density):
    @ep.model
    def model(m):
        level = m.parameter("level", "LogNormal(3, 1)")
        m.observe("y", pm.LogNormal.dist(pt.log(level), m.parameter("sd", "HalfNormal(1)")))

    counts = np.array([0, 14, 25])
    problem = problem_of(model, {"y": table(y=counts)}, observations={"y": choice})
    assert problem.names == ["level", *unknowns]
    assert log_likelihood(problem, level=12, **unknowns) == pytest.approx(density(counts, 12).sum())


def test_options_choose_the_tables_and_are_checked():
    @ep.model
    def model(m, weather: Annotated[bool, "Whether rain matters."] = False, sd=1.0):
        mean = m.parameter("mean", "Normal(0, 9)")
        m.observe(
            "y", pm.Normal.dist(mean + (m.driver("rain", standardise=True) if weather else 0), sd)
        )

    assert ep.describe(model)["options"][0]["help"] == "Whether rain matters."
    data, rain = {"y": table(y=SIZES)}, stats.zscore(ICE[:12], ddof=1)
    with pytest.raises(ep.InputError, match="covariates is needed"):
        problem_of(model, data, options={"weather": True})
    with pytest.raises(ep.InputError, match="Give true or false"):
        problem_of(model, data, options={"weather": "yes"})
    problem = problem_of(
        model, data | {"covariates": table(rain=ICE)}, options={"weather": True, "sd": 4}
    )
    assert log_likelihood(problem, mean=20) == pytest.approx(
        stats.norm.logpdf(SIZES, 20 + rain, 4).sum()
    )


def test_hierarchical_and_yearly_effects_are_integrated_out():
    @ep.model
    def model(m):
        mean, spread = m.parameter("mean", "Normal(0, 5)"), m.parameter("spread", "HalfNormal(1)")
        site = m.parameter("site_mean", pm.Normal.dist(2 * mean, spread / 2), dims="site")
        year = m.parameter("year_effect", "Normal(0, spread)", dims="time")
        m.observe("y", pm.Normal.dist(site + year, 0.3), dims="site")

    values = np.log(SIZES).reshape(4, 3)
    loading = np.hstack([0.2 * np.tile(np.eye(3), (4, 1)), 0.4 * np.repeat(np.eye(4), 3, axis=0)])
    problem = problem_of(model, {"y": table(**dict(zip("abc", values.T, strict=True)))})
    right = gaussian_log_likelihood(values.ravel(), np.full(12, 2.8), loading, 0.3)
    assert log_likelihood(problem, mean=1.4, spread=0.4) == pytest.approx(right)


def test_a_dirichlet_has_its_conjugate_posterior():
    @ep.model
    def model(m):
        m.dimension("prey", ["a", "b", "c"])
        diet = m.parameter("diet", "Dirichlet([1, 2, 3])", dims="prey")
        m.observe("stomachs", pm.Multinomial.dist(10, diet), dims="prey")

    fit = ep.fit({"model": model, "data": {"stomachs": table(a=[6, 7], b=[1, 2], c=[3, 1])}})
    right = stats.dirichlet([14, 5, 7])
    error = 4 * np.sqrt(right.var() / 400)  # a converged fit has at least 400 effective draws
    assert fit.converged
    assert (abs(fit.posterior["diet"].mean(["chain", "draw"]) - right.mean()) < error).all()


def test_correlated_noise():
    @ep.model
    def model(m):
        correlation = m.parameter("correlation", "LKJ(2)", dims="kind")
        x = m.state("x", start=3.0, dims="kind")
        m.step(x, pm.MvNormal.dist(x, 0.04 * correlation))
        m.observe("y", pm.Normal.dist(x, 0.3), dims="kind")

    values = np.log(SIZES).reshape(6, 2)
    root = np.linalg.cholesky(0.04 * np.array([[1, 0.6], [0.6, 1]]))
    loading = np.kron(np.tri(6, k=-1), root)
    problem = problem_of(model, {"y": table(a=values[:, 0], b=values[:, 1])})
    found = log_likelihood(problem, **{"correlation[a, b]": 0.6})
    assert found == pytest.approx(
        gaussian_log_likelihood(values.ravel(), np.full(12, 3), loading, 0.3)
    )


@pytest.mark.parametrize("catch_is_state", [False, True])
def test_a_quota_is_taken_where_the_fishing_rate_is_a_state(catch_is_state):
    @ep.model
    def model(m):
        size, rate = m.state("biomass", start=100.0), m.state("rate", start=0.2)
        m.step(rate, pm.LogNormal.dist(pt.log(rate), 0.2))
        catch = size * (1 - pt.exp(-rate))
        m.step(
            size, (size - catch) * pt.exp(m.parameter("growth", "HalfNormal(1)") * (1 - size / 200))
        )
        if catch_is_state:
            landed = m.state("catch", start=catch)
            m.step(landed, catch)
        m.observe("landings", pm.LogNormal.dist(pt.log(landed if catch_is_state else catch), 0.2))
        m.observe("survey", pm.LogNormal.dist(pt.log(size), 0.1))
        m.harvest(rate, landed if catch_is_state else catch)

    data = {"landings": table(catch=SIZES), "survey": table(index=np.full(12, 100.0) + ICE[:12])}
    fit = ep.fit({"model": model, "data": data, "fit": QUICK})
    future = ep.forecast(fit, 3, set={"forecast.change.catch": 15.0}).trajectories
    taken = future[future["quantity"] == "catch"]
    assert taken[["lower", "upper"]].to_numpy() == pytest.approx(np.full((3, 2), 15))
    assert estimates(fit)["growth"] > 0
    rates = future[future["quantity"] == "rate"]
    assert (rates["upper"] < 0.2).all() and (rates["lower"] < rates["upper"]).all()


@pytest.mark.parametrize("reports", [True, False])
def test_a_forecast_draws_a_yearly_effect_from_its_own_family(reports):
    @ep.model
    def model(m):
        level = m.parameter("level", "Gamma(4, 2)", dims="time", random=True)
        m.observe("y", pm.Normal.dist(level, m.parameter("sd", "HalfNormal(1)")))
        if reports:
            m.report(twice=2 * level)

    fit = ep.fit({"model": model, "data": {"y": table(y=SIZES / 5)}, "fit": QUICK})
    if not reports:
        with pytest.raises(ep.InputError, match="nothing to follow"):
            ep.forecast(fit, 1)
        return
    drawn = ep.forecast(fit, 10).draws["forecast"]["twice"].to_numpy().ravel()
    assert stats.kstest(drawn, stats.gamma(4).cdf).pvalue > 1e-3


def test_a_table_of_drivers_is_matched_to_species_by_name():
    @ep.model
    def model(m):
        size = m.state("size", start=m.parameter("first", "LogNormal(4, 1)"), dims="species")
        m.step(size, size - m.lag(m.driver(table="catch", dims="species"), 1))
        m.observe("survey", pm.Normal.dist(size, 1), dims="species")

    data = {
        "survey": table(cod=[50, 49, 47], hake=[50, 40, 20]),
        "catch": table(Hake=[10, 20], Cod=[1, 2]),
    }
    assert log_likelihood(problem_of(model, data), first=50) == pytest.approx(
        6 * stats.norm.logpdf(0)
    )
