"""Each check fails for a model broken in its own way, with the cause and the remedy."""

import json

import attrs
import numpy as np
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._kit.outcome import CHECKS
from ecoplug._model.system import System
from ecoplug.symbolic import pm, pt
from tests.kit.toy import YEARS, Growth, Toy, analysis

pytestmark = pytest.mark.usefixtures("reload_plugins")


def toy(**members):
    return type("Broken", (Toy,), {"__module__": __name__, **members})


def with_rate(rate, **members):
    """``rate`` takes the state, p, the drivers and the noise."""
    return toy(dynamics=type("Dynamics", (Growth,), {"rate": staticmethod(rate), **members}))


def with_design(change):
    return toy(prepare=lambda self, tables: change(Toy.prepare(self, tables)))


def with_sizes(change):
    return with_design(lambda d: d.with_observed({"sizes": change(d.observed["sizes"])}))


def with_start(start):
    def change(design):
        settings = {"first": ep.Setting(start=start(design.observed["sizes"].values))}
        return attrs.evolve(design, settings=settings)

    return with_design(change)


def noise(self, p):
    return {"log_size": pm.Normal.dist(0, 0.1)}


def by_year(state, p, drivers, noise):
    return p.growth * pt.constant(np.linspace(1, 2, len(YEARS)))[drivers.year - YEARS[0]]


def observing(distribution, **members):
    own = type("Own", (ep.ObservationModel,), {"distribution": staticmethod(distribution)})
    return toy(observations=lambda self, design: {"sizes": own()}, **members)


def after_the_last_value(states, p):
    return pm.LogNormal.dist(states.log_size[:, None], p.sd * pt.roll(p.sizes, 1, axis=0) / 30)


def two_years_mean(states, p):
    return pm.LogNormal.dist((states.log_size + pt.roll(states.log_size, 1))[:, None] / 2, p.sd)


def rescaled_by_mistake(self, design, drawn):
    return design.with_observed({drawn: 3 * design.observed[drawn].values})


TWIN = ep.Parameter("twin", "Another rate.", prior="Normal(0, 1)", plausible=(-0.1, 0.1))
BACKWARDS = attrs.evolve(TWIN, plausible=(1, -1))
NOISY = type(
    "Noisy", (Growth,), {"noise": noise, "rate": lambda s, x, p, d, e: p.growth + e.log_size}
)
BROKEN = {
    "declarations: a misspelt name": (
        with_rate(lambda x, p, d, e: p.grwth),
        ["test_kit_checks.py, line", "'grwth'", "growth"],
    ),
    "declarations: a wrong shape": (
        with_rate(lambda x, p, d, e: p.growth * np.ones(2)),
        ["log_size has the shape (2,)", "Correct the dims"],
    ),
    "declarations: an undeclared quantity": (
        toy(derived=lambda self, states, p, design: {"doubling": 0.7 / p.growth}),
        ["doubling is not declared in quantities"],
    ),
    "declarations: an unused parameter": (
        toy(parameters=(*Toy.parameters, TWIN)),
        ["twin is estimated, but no equation uses it"],
    ),
    "declarations: a range that runs backwards": (
        toy(parameters=(*Toy.parameters, BACKWARDS)),
        ["plausible range of twin", "lower end first"],
    ),
    "declarations: a missing comma": (toy(tables=Toy.tables[0]), ["tables must be", "comma"]),
    "declarations: axes that do not line up": (
        observing(lambda states, p: pm.LogNormal.dist(states.log_size, p.sd)),
        ["(12, 12)", "state[:, None]"],
    ),
    "holdout: a start from all years": (
        with_start(np.nanmean),
        ["the start of first", "tables.training"],
    ),
    "structure: not additive": (
        with_rate(lambda x, p, d, e: p.growth * e.log_size, noise=noise, additive=True),
        ["additive = True", "Add the noise last"],
    ),
    "structure: not linear": (
        with_rate(
            lambda x, p, d, e: p.growth * x.log_size**2 + e.log_size, noise=noise, linear=True
        ),
        ["linear = True", "Remove the declaration"],
    ),
    "structure: an observation of two years": (
        observing(two_years_mean, dynamics=NOISY),
        ["several times", "a state of its own"],
    ),
    "density: the root of a negative rate": (
        with_rate(lambda x, p, d, e: pt.sqrt(p.growth)),
        ["growth = -", "log_size is the first to fail, in 2002", "is_plausible"],
    ),
    "gradients: a rounded rate": (
        with_rate(lambda x, p, d, e: pt.floor(p.growth * 1e12) / 1e12),
        ["For growth the gradient is", "Remove any rounding"],
    ),
    "gaps: interpolated": (
        with_sizes(lambda observed: observed.series.values.interpolate()),
        ["prepare fills the gaps of 'sizes'", "NaN"],
    ),
    "gaps: an error that rests on the value before": (
        observing(after_the_last_value),
        ["What fills a gap of 'sizes' changes the density"],
    ),
    "simulation: a change of units in prepare": (
        with_sizes(lambda observed: observed.values / 1000),
        ["'sizes' differ once they are written", "Scaling"],
    ),
    "simulation: values that prepare refuses": (
        observing(lambda states, p: pm.Normal.dist(states.log_size[:, None], 1000 * p.sd)),
        ["refuses its own simulation", "has no logarithm"],
    ),
    "seed: a random start": (
        with_start(lambda values: np.random.default_rng().uniform(20, 40)),
        ["the start of first", "draws no random numbers"],
    ),
    "storage: an object in the summary": (
        toy(summary=lambda self, fit: {"design": fit.design}),
        ["cannot be saved", "only numbers"],
    ),
    "report: a misspelt column": (
        toy(report=lambda self, fit, page: page.table(fit.estimates[["mean"]])),
        ["test_kit_checks.py, line", "KeyError"],
    ),
    "report: remarks that raise": (toy(remarks=lambda self, fit: [1 / 0]), ["ZeroDivisionError"]),
    "report: a summary that raises": (toy(summary=lambda self, fit: {}["lost"]), ["KeyError"]),
    "report: a figure that is none": (
        toy(report=lambda self, fit, page: page.figure(None, "Growth")),
        ['The figure "Growth" failed'],
    ),
    "hindcast: a constant indexed by year": (with_rate(by_year), ["beyond the end", "Driver"]),
    "recovery: simulations in other units than fits": (
        toy(redesign=rescaled_by_mistake),
        ["Biased", "first"],
    ),
}


def test_every_check_has_a_broken_model():
    assert {case.partition(":")[0] for case in BROKEN} == set(CHECKS)


def test_the_model_that_they_start_from_passes():
    ep.register("toy", Toy)
    result = ep.check("toy", analysis("toy"))
    assert result.faults == {name: [] for name in CHECKS}
    assert result.passed


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_model_fails_its_check(case):
    (model, phrases), check = BROKEN[case], case.partition(":")[0]
    ep.register("broken", model)
    result = ep.check("broken", analysis("broken"), only=check)
    assert [name for name, faults in result.faults.items() if faults] == [check], result
    for phrase in phrases:
        assert phrase in " ".join(result.faults[check])


def test_the_command_exits_with_3_and_runs_nothing_on_false_declarations(run_command, tmp_path):
    ep.register("broken", BROKEN["declarations: a missing comma"][0])
    (tmp_path / "analysis.toml").write_text('model = "broken"')
    status, output, _ = run_command("check", "broken", tmp_path / "analysis.toml", "--json")
    result = json.loads(output)
    assert (status, result["passed"], result["skipped"]) == (3, False, list(CHECKS)[1:])


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["gompertx"], "gompertz"),
        (["gompertz", "--only", "gradient"], "gradients"),
        (["toy"], "ecoplug check toy FILE"),
        (["gompertz", "toy.toml"], "not of 'gompertz'"),
        (["toy", "toy.toml"], "the table sizes is needed"),
    ],
)
def test_bad_input_is_no_failed_check(run_command, tmp_path, monkeypatch, arguments, phrase):
    ep.register("toy", Toy)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "toy.toml").write_text('model = "toy"')
    status, _, errors = run_command("check", *arguments)
    assert status == 2
    assert phrase in errors


@pytest.mark.parametrize("in_ode", [False, True])
def test_equations_with_an_inner_graph_share_compiled_code_only_if_equal(in_ode):
    def system(offset):
        def rate(state, p, drivers, noise):
            def change(x):
                return pt.diag(x * p.growth, offset).sum(axis=0)[:2]

            pair = state.log_size * np.ones(2)
            return (ep.integrate(change, pair) if in_ode else change(pair))[0]

        ep.register("diagonal", with_rate(rate))
        return System.of(open_study(load_analysis(analysis("diagonal"))))

    assert system(0) is system(0)
    assert system(1) is not system(-1)
