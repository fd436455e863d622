"""The Monte Carlo error of log scores, and drawing more where the ranking rests on it."""

import numpy as np
import pytest
from scipy import stats

import ecoplug as ep
from ecoplug._comparison import folds
from ecoplug._diagnostics.distributions import Event, Transform, normal_mixture
from tests.comparison.models import PROCESS_SD, as_table, ricker, survey


@pytest.mark.parametrize(("error", "value"), [(0.5, 1.0), (0.05, 0.5), (0.001, 1.5), (0.001, 5.0)])
def test_the_stated_error_is_the_spread_over_seeds(error, value):
    rng, trials = np.random.default_rng(0), 100
    found = [
        normal_mixture(means, np.full(1000, error), Transform(()), Event(value), smooth=True)
        for means in rng.normal(size=(trials, 1000))
    ]
    stated = np.sqrt(np.mean([one.deviations @ one.deviations for one in found]))
    spread = np.std([one.log_score for one in found], ddof=1)
    assert stated / spread == pytest.approx(1, abs=3.5 / np.sqrt(2 * trials))


def white_noise(table, observation, draws=1000):
    """Each year's state is a fresh lognormal draw, so the forecast has a closed form."""
    priors = {"rate": 1, "capacity": 0, "process_sd": PROCESS_SD, "error": 0.01}
    analysis = ricker(table, priors, ricker=False) | {"observations": {"survey": observation}}
    if observation == "poisson":
        del priors["error"]
    return analysis | {"fit": {"method": "ml", "draws": draws}}


@pytest.mark.slow
def test_large_counts_are_scored_well_though_few_draws_come_near(folds_only):
    """Poisson error is 0.1% of these counts, so the plain average is often many units too low."""
    table = survey(0, years=14, kept=0, error=0, level=14).round()
    result = ep.compare({"m": white_noise(table, "poisson")}, origins=6, horizon=1, workers=1)
    rows, gaps = result.forecasts.query("model == 'm'"), []
    for row in rows.itertuples():
        values = table[row.series].to_numpy()
        earlier = np.sort(values[table["year"] <= row.origin])
        level = np.append(earlier, [earlier[len(earlier) // 2]] * (14 - len(earlier))).mean()
        gaps.append(row.log_score - stats.lognorm.logpdf(row.observed, PROCESS_SD, scale=level))
    assert (np.abs(gaps) < 4 * rows["mc_se"]).all() and rows["mc_se"].max() < 0.4


@pytest.mark.slow
def test_close_rivals_draw_more_and_distant_ones_do_not(folds_only, monkeypatch):
    work, efforts = folds._work, []

    def counted(studies, task):
        efforts.append((task.model, task.effort))
        return work(studies, task)

    monkeypatch.setattr(folds, "_work", counted)
    rng = np.random.default_rng(0)
    table = as_table(rng.poisson(np.exp(rng.normal(5, PROCESS_SD, (14, 2)))).astype(float))
    one = white_noise(table, "poisson", draws=60)
    analyses = {
        "one": one,
        "twin": one | {"fit": {**one["fit"], "seed": 2}},
        "far": one | {"priors": {**one["priors"], "process_sd": 0.01}},
    }
    result = ep.compare(analyses, origins=2, horizon=1, workers=1)
    assert {name for name, effort in efforts if effort == 16} == {"one", "twin"}
    assert ("far", 4) not in efforts
    pair = result.differences.query("model in ['one', 'twin'] and other in ['one', 'twin']").iloc[0]
    assert abs(pair["difference"]) < 3 * pair["mc_se"]  # they are the same model
    assert any("may change with the seed" in one for one in result.summary["warnings"])

    monkeypatch.setattr("ecoplug._comparison.run.EFFORTS", ())
    first = ep.compare(analyses, origins=2, horizon=1, workers=1)
    errors = [
        r.scores.set_index("model").loc[["one", "twin"], "mc_se"].sum() for r in (first, result)
    ]
    assert errors[1] < errors[0] / 2
    assert first.forecasts["estimate"].equals(result.forecasts["estimate"])
