"""Functions on other steps than years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug.symbolic import pm, pt
from tests.function.helpers import QUICK, estimates, log_likelihood, problem_of

RNG = np.random.default_rng(1)


@ep.model
def diffusion(m):
    drift, sd = m.parameter("drift", "Normal(0, 1)"), m.parameter("sd", "HalfNormal(1)")
    x = m.state("x", start=0.0)
    m.step(x, pm.Normal.dist(x + drift * m.interval, sd * pt.sqrt(m.interval)))
    m.observe("first", pm.Normal.dist(x, 0.2))
    m.observe("second", pm.Normal.dist(x + 0.1 * m.time, 0.3))


def test_uneven_times_of_two_tables_give_the_likelihood_of_brownian_motion(tmp_path):
    times, values = np.array([0.5, 0.75, 2, 4.5, 1, 2, 3]), RNG.normal(size=7)
    frame = pd.DataFrame({"time": times, "y": values})
    data = {"first": frame[:4], "second": frame[4:]}
    since, is_second = times - 0.5, np.arange(7) >= 4
    covariance = 0.16 * np.minimum.outer(since, since) + np.diag(np.where(is_second, 0.09, 0.04))
    right = stats.multivariate_normal(0.3 * since + 0.1 * times * is_second, covariance)
    with pytest.raises(ep.InputError, match="mix dates"):
        problem_of(diffusion, data | {"second": frame[4:].assign(time=[1990, 1991, 1992])})
    problem = problem_of(diffusion, data)
    assert problem.route.name == "kalman"
    assert log_likelihood(problem, drift=0.3, sd=0.4) == pytest.approx(right.logpdf(values))
    ep.fit({"model": diffusion, "data": data, "fit": QUICK}, out=tmp_path / "fit")
    future = ep.forecast(ep.load(tmp_path / "fit", model=diffusion), steps=2, out=tmp_path / "next")
    assert list(future.trajectories["time"]) == [5.5, 6.5]  # at the median interval


@pytest.mark.parametrize(
    ("times", "ahead", "last"),
    [
        ({"date": pd.date_range("2020-02-01", periods=24)}, {"steps": 6}, "2020-03-01"),
        ({"date": pd.date_range("2020-01-06", periods=24, freq="7D")}, {"years": 1}, "2021-06-14"),
        ({"day": range(24)}, {"steps": 3}, 26),
    ],
)
def test_forecasts_follow_the_step(times, ahead, last, tmp_path):
    frame = pd.DataFrame({**times, "n": np.exp(RNG.normal(0, 0.2, 24).cumsum())})
    fit = ep.fit({"model": "random-walk", "data": {"observations": frame}, "fit": QUICK})
    ep.save(fit, tmp_path / "fit")
    future = ep.forecast(tmp_path / "fit", **ahead, out=tmp_path / "next")
    assert future.trajectories["time"].iloc[-1] == last


def test_seasons_have_their_own_parameters():
    @ep.model
    def seasonal(m):
        m.dimension("season", ["spring", "autumn"])
        change = m.parameter("change", "Normal(0, 1)", dims="season")
        x = m.state("x", start=0.0)
        m.step(x, x + change[m.season])
        m.observe("y", pm.Normal.dist(x, 0.1))

    seasons = {
        "year": [1990, 1990, 1991, 1991, 1992],
        "season": ["spring", "autumn"] * 2 + ["spring"],
    }
    frame = pd.DataFrame({**seasons, "y": [0, 3, 2, 5, 4]})
    fit = ep.fit(
        {"model": seasonal, "data": {"y": {"path": frame, "step": "season"}}, "fit": QUICK}
    )
    assert estimates(fit).to_dict() == pytest.approx({"change[spring]": -1, "change[autumn]": 3})
    future = ep.forecast(fit, 1).trajectories
    assert list(future["time"]) == ["1992-autumn", "1993-spring"]
    with pytest.raises(ep.InputError, match="not parts of a year"):
        problem_of(seasonal, {"y": frame[::2].drop(columns="season")})
