"""The textbook models, against their equations in NumPy and against published results."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ecoplug as ep
from ecoplug._registry.registry import installed
from ecoplug_textbook.examples import PARUS
from tests.function.helpers import estimates, log_likelihood, path, problem_of, table
from tests.function.models import ricker

R, K = 0.6, 300.0
BOTH = {"growth": R, "capacity": K}
# The next size, from the last two.
NEXT = {
    "random-walk": ({"drift": 0.05}, lambda n, _: n * np.exp(0.05)),
    "ricker": (BOTH, lambda n, _: n * np.exp(R * (1 - n / K))),
    "beverton-holt": (BOTH, lambda n, _: K * np.exp(R) * n / (K + (np.exp(R) - 1) * n)),
    "theta-logistic": (BOTH | {"theta": 2.5}, lambda n, _: n * np.exp(R - R * (n / K) ** 2.5)),
    "allee": (
        BOTH | {"threshold_share": 0.1},
        lambda n, _: n * np.exp(R * (K - n) * (n - 30) / K**2),
    ),
    "delayed-density": (
        BOTH | {"delayed_share": 0.7},
        lambda n, before: n * np.exp(R - R * (0.3 * n + 0.7 * before) / K),
    ),
}
VALUES = np.array([70, 90, 160, np.nan, 260, 310, 280, 240])


@pytest.mark.parametrize("name", NEXT)
def test_equations(name):
    values, following = NEXT[name]
    sizes = [80.0, 80.0]
    for _ in VALUES[1:]:
        sizes.append(following(sizes[-1], sizes[-2]))
    fixed = {"initial_abundance": 80.0, "process_sd": 0.0}
    problem = problem_of(name, {"observations": table(n=VALUES)}, priors=fixed)
    right = np.nansum(stats.lognorm.logpdf(VALUES, 0.2, scale=sizes[1:]))
    assert log_likelihood(problem, **values, observation_sd=0.2) == pytest.approx(right)


def test_lotka_volterra_equations_at_uneven_times():
    times = np.array([0.5, 1, 2.25, 3, 4.5])
    seen = np.array([[30, 6], [35, 7], [50, 12], [60, 20], [40, 45.0]])
    solved = integrate.solve_ivp(
        lambda _, n: [n[0] * (0.5 - 0.03 * n[1]), n[1] * (0.025 * n[0] - 0.8)],
        times[[0, -1]],
        [30, 6],
        t_eval=times,
        rtol=1e-11,
        atol=1e-11,
    )
    frame = pd.DataFrame({"time": times, "predator": seen[:, 1], "prey": seen[:, 0]})
    problem = problem_of("lotka-volterra", {"observations": frame}, priors={"observation_sd": 0.3})
    values = {"alpha": 0.5, "beta": 0.03, "gamma": 0.8, "delta": 0.025}
    values |= {"first_abundance[prey]": 30, "first_abundance[predator]": 6}
    right = stats.lognorm.logpdf(seen, 0.3, scale=solved.y.T).sum()
    assert log_likelihood(problem, **values) == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("name", [*NEXT, "lotka-volterra"])
def test_each_is_short_and_cited(name):
    model = installed().load("model", name)
    assert model.citation and len(inspect.getsource(model.function).splitlines()) < 25


@pytest.mark.slow
@pytest.mark.filterwarnings("error::ecoplug.EcoplugWarning")  # those of its brief fits
@pytest.mark.parametrize("name", [*NEXT, "lotka-volterra"])
def test_each_conforms(name):
    assert (found := ep.check(name)).passed, found


@pytest.mark.public_data
def test_ricker_on_the_great_tits():
    """The reference integrates over a grid; the Laplace approximation is 0.007 below it."""
    fit = ep.fit({"model": ricker, "data": {"counts": PARUS.path("parus.csv")}}, method="ml")
    right = {"growth": 0.8398, "capacity": 198.69, "process_sd": 0.2499}
    assert estimates(fit)[list(right)].to_dict() == pytest.approx(right, rel=1e-3)
    assert fit.summary["data_loglik"] == pytest.approx(-145.0887, abs=0.01)
    assert path(fit.states, "abundance") == pytest.approx(fit.fitted["observed"], rel=0.1)


@pytest.mark.slow
@pytest.mark.public_data
def test_lotka_volterra_has_the_reference_posterior(tmp_path):
    """posteriordb's hudson_lynx_hare-lotka_volterra, from 10,000 draws."""
    fit = ep.fit(ep.init("lynx-hare", tmp_path))
    means = [0.5469, 0.02775, 0.8001, 0.02409, 34.04, 5.936, 0.2481, 0.2510]
    rows = fit.estimates[fit.estimates["role"] == "estimated"]
    ours = np.concatenate(
        [
            fit.posterior[n].mean(["chain", "draw"]).to_numpy().ravel()
            for n in dict.fromkeys(rows["parameter"].str.partition("[")[0])
        ]
    )
    error = rows["sd"].to_numpy() * np.sqrt(1 / rows["ess_bulk"].to_numpy() + 1 / 10_000)
    assert fit.converged and (np.abs(ours - means) < 4 * error).all()


@pytest.mark.slow
@pytest.mark.public_data
def test_the_great_tits_by_nuts_and_through_every_tool():
    counts = PARUS.path("parus.csv")
    analysis = {"model": ricker, "data": {"counts": counts}}
    fit = ep.fit(analysis)
    capacity = fit.estimates.set_index("parameter").loc["capacity"]
    assert fit.converged and capacity["lower"] < 198.7 < capacity["upper"]
    assert ep.forecast(fit, 2).summary["converged"]
    quick = {"workers": 1, "set": {"fit.intervals": "wald", "fit.starts": 1}}
    ranked = ep.compare([ricker, "random-walk"], data=counts, origins=3, **quick)
    assert list(ranked.fits) == ["ricker", "random-walk"]
    tested = ep.recover(analysis, truth=fit, method="ml", replicates=10, **quick)
    assert tested.outcome != "failed" and not tested.summary["failed_fits"]
