"""Every verb that fits refuses a model that would give wrong numbers, and only such a model."""

import json

import attrs
import numpy as np
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._fit.verification import verify_study
from ecoplug._model import checks, system
from ecoplug.symbolic import pm, pt
from tests.kit.test_kit_checks import (
    BROKEN,
    NOISY,
    TWIN,
    after_the_last_value,
    noise,
    observing,
    toy,
    two_years_mean,
    with_rate,
)
from tests.kit.toy import Growth, Toy, analysis

pytestmark = pytest.mark.usefixtures("reload_plugins")


def grows_with_size(state, p, drivers, noise):
    """Additive at the starting values, where growth is 0."""
    return p.growth + noise.log_size * (1 + p.growth * state.log_size)


def first_two_years(states, p):
    level = states.log_size
    return pm.LogNormal.dist(pt.set_subtensor(level[1], level[:2].mean())[:, None], p.sd)


class RandomStart(Growth):
    def start(self, p):
        return {"log_size": pt.log(p.first) + p.twin}


FALSELY_ADDITIVE = with_rate(grows_with_size, noise=noise, additive=True)
WRONG = {
    "additive": (FALSELY_ADDITIVE, "additive = True"),
    "linear": (BROKEN["structure: not linear"][0], "linear = True"),
    "linear but for a ceiling": (
        with_rate(
            lambda x, p, d, e: e.log_size - pt.maximum(x.log_size - 3.2, 0),
            noise=noise,
            linear=True,
        ),
        "linear = True",
    ),
    "two years": (observing(two_years_mean, dynamics=NOISY), "several times"),
    "one value of two years": (observing(first_two_years, dynamics=NOISY), "several times"),
    "two years, with only the start random": (
        observing(
            two_years_mean,
            dynamics=RandomStart,
            parameters=(*Toy.parameters, attrs.evolve(TWIN, random=True)),
        ),
        "several times",
    ),
    "counted twice": (BROKEN["declarations: axes that do not line up"][0], "more than once"),
    "fractions as counts": (
        observing(lambda states, p: pm.Poisson.dist(pt.exp(states.log_size[:, None]))),
        "whole numbers",
    ),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_fit_is_refused_with_the_cause(case):
    model, cause = WRONG[case]
    ep.register("wrong", model)
    with pytest.raises(ep.InputError, match=f"'wrong' would give wrong numbers.*{cause}"):
        ep.fit(analysis("wrong"))


@pytest.mark.parametrize(
    "verb",
    [
        lambda given: ep.fit(given, method="nuts"),
        lambda given: ep.compare(given, workers=1),
        lambda given: ep.recover(given, workers=1),
    ],
)
def test_every_verb_refuses(verb):
    ep.register("wrong", FALSELY_ADDITIVE)
    with pytest.raises(ep.InputError, match="Add the noise last"):
        verb(analysis("wrong"))


def test_a_pass_with_the_fault_switched_off_does_not_carry_over():
    def rate(state, p, drivers, noise):
        return p.growth + noise.log_size * (1 + p.twin * state.log_size)

    faulty = with_rate(rate, noise=noise, additive=True)
    ep.register("twin", toy(dynamics=faulty.dynamics, parameters=(*Toy.parameters, TWIN)))
    verify_study(open_study(load_analysis(analysis("twin"), set={"priors.twin": 0})))
    with pytest.raises(ep.InputError, match="additive"):
        ep.fit(analysis("twin"), set={"priors.twin": 0.2})


def test_a_filler_that_reaches_other_values_is_refused_only_with_gaps():
    ep.register("lagged", observing(after_the_last_value))
    given = analysis("lagged")
    assert ep.fit(given).converged
    given["data"]["sizes"].loc[4, "pond"] = np.nan
    with pytest.raises(ep.InputError, match="What fills a gap"):
        ep.fit(given)


def test_two_years_are_allowed_where_no_state_is_random():
    ep.register("fixed", observing(two_years_mean))
    assert ep.fit(analysis("fixed")).converged


def test_a_declaration_that_nothing_relies_on_is_no_reason_to_refuse():
    def named_otherwise(self, p):
        return {"shock": pm.Normal.dist(0, 0.1)}

    model = with_rate(lambda x, p, d, e: p.growth + e.shock, noise=named_otherwise, additive=True)
    ep.register("loose", model)
    verify_study(open_study(load_analysis(analysis("loose"))))
    assert (
        "same names"
        in ep.check("loose", analysis("loose"), only="structure").faults["structure"][0]
    )


def test_the_verdict_serves_other_data_and_later_processes(monkeypatch):
    ep.register("toy", Toy)
    ep.fit(analysis("toy"))
    monkeypatch.setattr(system, "_recent", [])
    for name in ("miscounted", "false_structure", "_plausible_values"):
        monkeypatch.setattr(checks, name, None)
    other = analysis("toy")
    other["data"]["sizes"].loc[3:5, "pond"] = [np.nan, 31, 50]
    assert ep.fit(other).converged


def test_a_fit_says_how_many_values_it_used_of_how_many(run_command, tmp_path):
    ep.register("toy", Toy)
    sizes = analysis("toy")["data"]["sizes"]
    sizes.loc[6, "pond"] = np.nan
    sizes.to_csv(tmp_path / "sizes.csv", index=False)
    file, out = tmp_path / "analysis.toml", tmp_path / "out"
    file.write_text('model = "toy"\ndata.sizes = "sizes.csv"\noptions.years = [2003, 2012]\n')
    _, printed, _ = run_command("fit", file, "--method", "ml", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["n_observations"], summary["n_values"]) == (9, 11)
    for text in (printed, (out / "report.html").read_text(encoding="utf-8")):
        assert "9 of the 11 values" in text
