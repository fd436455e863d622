"""Each mistake is told with the author's own line, before anything is compiled."""

import math

import attrs
import numpy as np
import pytest

import ecoplug as ep
from ecoplug._model.graph import ModelError
from ecoplug.symbolic import pm, pt
from tests.function.helpers import QUICK, table
from tests.function.models import ricker

DATA = {"y": table(a=[140, 150, 170], b=[90, 100, 95])}


def with_step(step):
    @ep.model
    def model(m):
        a = m.parameter("a", "HalfNormal(1)")
        x = m.state("x", start=100.0, dims="kind")
        step(m, x, a)
        m.observe("y", pm.Poisson.dist(a * x), dims="kind")

    return model


# fmt: off
STEPS = {
    "if": (lambda m, x, a: m.step(x, x if a > 1 else -x), "pt.where"),
    "truth": (lambda m, x, a: m.step(x, x if a else -x), "pt.where"),
    "max": (lambda m, x, a: m.step(x, max(a, 0)), "pt.maximum"),
    "equal": (lambda m, x, a: m.step(x, pt.where(2 * x == 0, 1, x)), "pt.eq"),
    "unequal": (lambda m, x, a: m.step(x, pt.where(x != 0, x, 1)), "pt.neq"),
    "math": (lambda m, x, a: m.step(x, math.exp(a)), "pt.exp"),
    "numpy": (lambda m, x, a: m.step(x, np.exp(x)), "pt.exp"),
    "numpy array": (lambda m, x, a: m.step(x, np.array([a, a])), "pt.stack"),
    "numpy mean": (lambda m, x, a: m.step(x, np.median(x)), "pt.sum"),
    "loop": (lambda m, x, a: m.step(x, sum(one for one in x)), "cannot loop"),
    "too long": (lambda m, x, a: m.step(x, [a, a, a]), r"run over kind \(2\)"),
    "mismatch": (lambda m, x, a: m.step(x, x * np.ones(3)), "dimensions do not fit"),
    "matrix": (lambda m, x, a: m.step(x, x[:, None] * x), "dimension too many"),
    "misspelt": (lambda m, x, a: m.state("z", start=0, dims="kinds"), "Did you mean 'kind'"),
    "joined": (lambda m, x, a: m.state("z", start=0, dims=("kind" "kind")), "comma missing"),
    "called": (lambda m, x, a: m.step(x, [a(1 - a)]), "comma or a"),
    "labels": (lambda m, x, a: m.dimension("age", ("young" "old")), "comma between"),
    "no log": (lambda m, x, a: m.step(x, pm.LogNormal.dist(a * x, 1)), "pt.log around"),
    "no dist": (lambda m, x, a: m.step(x, pm.Normal(x, 1)), "made with .dist"),
    "expression": (lambda m, x, a: m.step(2 * x, x), "takes a state"),
    "twice": (lambda m, x, a: m.parameter("x", 1), "names two things"),
    "prior": (lambda m, x, a: m.parameter("b", "Nrmal(0, 1)"), "Did you mean 'Normal'"),
    "counts": (lambda m, x, a: m.step(x, pm.Poisson.dist(x)), "whole numbers"),
}
# fmt: on


@pytest.mark.parametrize("name", STEPS)
def test_a_mistake_names_its_line_and_remedy(name):
    step, remedy = STEPS[name]
    with pytest.raises(ep.InputError, match=remedy) as raised:
        ep.validate({"model": with_step(step), "data": DATA})
    assert f"test_mistakes.py, line {step.__code__.co_firstlineno}," in str(raised.value)


def test_the_guards_go_when_the_function_has_run():
    ep.validate(
        {"model": with_step(lambda m, x, a: m.step(x, np.eye(2) @ x * np.ones(2))), "data": DATA}
    )
    assert (pt.scalar() == 0) is False


@pytest.mark.parametrize(
    ("name", "observation", "reason"),
    [
        ("log_size", lambda x: pm.Poisson.dist(2 * x), "by its name"),
        ("log_size", lambda x: pm.LogNormal.dist(pt.log(x), 1), "by its name"),
        ("log_size", lambda x: pm.NegativeBinomial.dist(mu=x, alpha=2), "by its name"),
        ("x", lambda x: pm.Poisson.dist(x), "and y near 140"),
        ("x", lambda x: pm.Normal.dist(x, 1), "and y near 140"),
    ],
)
def test_a_logarithm_is_not_observed_as_if_it_were_none(name, observation, reason):
    def with_link(link):
        @ep.model
        def model(m):
            x = m.state(name, start=pm.Normal.dist(5, 1))
            m.step(x, pm.Normal.dist(x, m.parameter("sd", "HalfNormal(1)")))
            m.observe("y", observation(link(x)))

        return {"model": model, "data": {"y": table(y=[140, 150, 170])}}

    with pytest.raises(ep.InputError, match=rf"m.observe.*log scale \(.*{reason}"):
        ep.validate(with_link(lambda x: x))
    ep.validate(with_link(pt.exp))


def test_what_no_observation_depends_on_is_warned_of():
    def step(m, x, a):
        hidden, idle = m.state("hidden", start=1.0), m.state("idle", start=1.0)
        m.step(hidden, hidden * m.parameter("indirect", "HalfNormal(1)"))
        m.step(idle, idle * m.parameter("unused", "HalfNormal(1)"))
        m.step(x, x + m.lag(hidden, 1))

    with pytest.warns(ep.EcoplugWarning) as said:
        ep.simulate({"model": with_step(step), "data": DATA})
    starts = [str(one.message).partition(",")[0] for one in said]
    assert starts == [
        f"No observation depends on the {one}" for one in ("state idle", "parameter unused")
    ]


def test_a_start_that_the_data_contradict_is_warned_of():
    counts = 1000 * np.array([140, 150, 170, 120, 160, 150, 130, 180])
    fit = ep.fit({"model": ricker, "data": {"counts": table(y=counts)}, "fit": QUICK})
    assert any("initial_abundance is near 1.4e+05" in one for one in fit.summary["warnings"])


def test_several_series_are_not_taken_for_one():
    with pytest.raises(ep.InputError, match=r"has 2 series \(a, b\)"):
        ep.validate({"model": ricker, "data": {"counts": DATA["y"]}})


@attrs.frozen(kw_only=True)
class Branching(ep.EcosystemModel):
    tables = (ep.SeriesTable("y", ""),)
    parameters = (ep.Parameter("a", "", prior="Normal(0, 1)"),)

    def prepare(self, tables):
        return tables.design("y")

    def process(self, design):
        return Process()

    def observations(self, design):
        return {"y": ep.NormalObservation(state="x")}


class Process(ep.ProcessModel):
    states = (ep.Quantity("x", ""),)

    def start(self, p):
        return {"x": p.a}

    def step(self, state, p, drivers, noise):
        return {"x": state.x if state.x > 0 else 0}


@attrs.frozen(kw_only=True)
class NoComma(Branching):
    parameters = (ep.Parameter("a", "", prior="Normal(0, 1)", dims=("series")),)


@pytest.mark.parametrize(("model", "words"), [(Branching, "pt.where"), (NoComma, "needs a comma")])
def test_a_class_is_taught_too(model, words):
    with pytest.raises(ep.InputError, match=rf"test_mistakes.py, line \d+.*{words}"):
        ep.fit({"model": model, "data": DATA, "fit": QUICK})


class Births(Process):
    def step(self, state, p, drivers, noise):
        return {"x": pm.Poisson.dist(pt.exp(state.x))}


class BirthsAsNoise(Process):
    def noise(self, p):
        return {"x": pm.Poisson.dist(pt.exp(p.a))}

    def step(self, state, p, drivers, noise):
        return {"x": state.x + noise.x}


@pytest.mark.parametrize(
    ("process", "words"), [(Births, "draws whole numbers"), (BirthsAsNoise, "must be a Normal")]
)
def test_a_class_cannot_draw_counts_either(process, words):
    @attrs.frozen(kw_only=True)
    class Counting(Branching):
        def process(self, design):
            return process()

    with pytest.raises(ModelError, match=words):
        ep.fit({"model": Counting, "data": DATA, "fit": QUICK})
