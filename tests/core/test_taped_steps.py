"""Higher derivatives from a tape are those that JAX gives."""

import attrs
import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._api.opening import open_analysis
from ecoplug._likelihood.laplace_time.riccati import Path
from ecoplug._likelihood.laplace_time.step_derivatives import Steps
from ecoplug._likelihood.laplace_time.taped_steps import TapedSteps
from ecoplug._numerics.jax_runtime import jax, jnp
from ecoplug._tape import higher_derivatives as taylor
from ecoplug._tape.from_jax import unroll
from ecoplug.symbolic import pm, pt


def tangled(x, _):
    """Every operation that a sweep knows. Inputs 0, 2 and 3 move, and the others are parameters."""

    def advance(y, row):
        y = y + row * (jnp.exp(-y * y[::-1]) / (2 + x[1] * y) - jnp.sqrt(1 + y * y) * x[4])
        return jnp.where(y > 0.1, jnp.log(1 + y / x[4] ** 2), abs(y - x[0]) * y), None

    y = jax.lax.scan(advance, jnp.stack([x[0], x[2], x[3]]), np.linspace(0.1, 0.3, 12))[0]
    kinks = jnp.maximum(y, x[1] * y[0]) * jnp.minimum(y, x[2] / x[3])
    return jnp.concatenate([y, y[:1], kinks, x[:2], jnp.exp(x[1:2]) / x[4]])


@pytest.mark.parametrize(("count", "ring"), [(3, 1024), (21, 4)])
def test_a_sweep_gives_the_gradients_of_slopes_and_curvatures(monkeypatch, count, ring):
    monkeypatch.setattr(taylor, "_RING", ring)
    rng, moving = np.random.default_rng(0), np.array([0, 2, 3])
    tape = unroll(tangled, 5, {}, loops=True).given(np.zeros(0))
    size = len(tape.outputs)
    given = [rng.uniform(-0.5, 1, (2, 5))]
    given += [rng.normal(size=(2, *shape)) for shape in ((3, count), (size, count), (size,))]

    def total(x, directions, seeds, weights):
        def one(direction, seed):
            whole = jnp.zeros(5).at[moving].set(direction)

            def slope(x):
                return jax.jvp(lambda x: tangled(x, {}), (x,), (whole,))[1]

            first, second = jax.jvp(slope, (x,), (whole,))
            return seed @ first + weights @ second

        return jax.vmap(one, 1)(directions, seeds).sum()

    assert taylor.has_derivatives(tape)
    values, *found = taylor.Taylor.of(tape, moving).gradients(*given)
    np.testing.assert_allclose(values, jax.vmap(tangled, (0, None))(given[0], {}), rtol=1e-12)
    expected = jax.jit(jax.vmap(jax.grad(total, (0, 1, 2, 3))))(*given)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-11)


@attrs.frozen
class Growing(ep.ProcessModel):
    states = (ep.Quantity("size", "", dims=("kind",), support=ep.POSITIVE),)
    form: str

    def start(self, p):
        return {"size": pt.ones(2) / 2}

    def noise(self, p):
        return {"shock": pm.Normal.dist(0, p.spread * pt.ones(2))}

    def step(self, state, p, drivers, noise):
        def rate(size):
            crowding = pt.tanh(size) if self.form == "tanh" else size
            trend = (drivers.year - 2000) / 20 if self.form == "trend" else 0.0
            return size * (p.growth + trend + noise.shock - crowding + p.help * size[p.other])

        return {"size": ep.integrate(rate, state.size, substeps=3)}


@attrs.frozen(kw_only=True)
class GrowingModel(ep.EcosystemModel):
    tables = (ep.SeriesTable("counts", ""),)
    parameters = (
        ep.Parameter("growth", "", prior="Normal(1, 1)", plausible=(0.5, 1.5)),
        ep.Parameter("help", "", prior="Normal(0, 1)", plausible=(-0.2, 0.2)),
        ep.Parameter(
            "spread", "", support=ep.POSITIVE, prior="HalfNormal(1)", plausible=(0.1, 0.3)
        ),
    )
    form: str = "plain"

    def prepare(self, tables):
        return ep.Design(
            timeline=tables.timeline("counts"),
            coords={"kind": ["a", "b"]},
            constants={"other": np.array([1, 0])},
            observed={"sizes": ep.Observed(tables["counts"].values.to_numpy(), ("time", "kind"))},
        )

    def process(self, design):
        return Growing(self.form)

    def observations(self, design):
        return {"sizes": ep.LognormalObservation(state="size", sd=0.1)}


def growing(**analysis):
    ep.register("growing", GrowingModel)
    counts = pd.DataFrame({"year": range(2000, 2006), "a": 1.0, "b": 0.8})
    analysis |= {"model": "growing", "data": {"counts": counts}}
    return ep.Problem(open_study(load_analysis(analysis)), bayesian=False)


def without_jax(problem):
    taped = TapedSteps(problem._system, problem._data)
    taped._derivatives = taped._gradient = None
    return taped


def assert_as_by_jax(problem, taped, theta, state_error=0.0):
    system, rng = problem._system, np.random.default_rng(1)
    first, noise = system.split_latent(rng.normal(0, 0.3, system.n_latent))
    _, states, slopes = problem._integral._chain.run(theta, first, noise)
    point = theta, Path(first, noise, np.add(states, state_error)), slopes.states
    size = system.n_state + system.n_noise
    # A covariance that is singular, and has variances of very different sizes.
    root = rng.normal(size=(system.n_steps, size, size - 2)) * np.geomspace(1e-4, 10, size)[:, None]
    weights = rng.normal(size=(system.n_steps, system.n_state, size)), root @ root.mT
    found, expected = (
        jax.tree.leaves([steps.derivatives(point), steps.weighted_gradient(point, *weights)])
        for steps in (taped, Steps(system, problem._data))
    )
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, 1e-8, 1e-9 * np.abs(other).max(initial=0))


def test_a_parameter_that_is_at_0_or_1_for_now_keeps_its_derivatives():
    problem = growing()
    taped = without_jax(problem)
    for values in ({"growth": 1.0, "help": 0.0}, {"growth": 0.7, "help": 0.1}):
        assert_as_by_jax(problem, taped, problem.theta(values))


def test_a_value_held_at_0_shortens_the_tape():
    lengths = []
    for value in (0.0, 0.1):
        problem = growing(priors={"help": value})
        assert_as_by_jax(problem, taped := without_jax(problem), problem.start)
        lengths.append(len(taped._last[1].tape.code))
    assert lengths[0] < lengths[1]


@pytest.mark.parametrize(("form", "state_error"), [("tanh", 0.0), ("trend", 0.0), ("plain", 1e-3)])
def test_an_unknown_operation_or_states_that_differ_are_left_to_jax(form, state_error):
    problem = growing(options={"form": form})
    with pytest.raises(TypeError, match="NoneType"):
        assert_as_by_jax(problem, without_jax(problem), problem.start, state_error)
    taped = TapedSteps(problem._system, problem._data)
    assert_as_by_jax(problem, taped, problem.start, state_error)


@pytest.mark.slow
def test_a_fished_food_web_uses_a_tape(tmp_path):
    study = open_analysis(ep.init("six-taxa", tmp_path), set={"options.process_error": "all"})
    problem = ep.Problem(study, bayesian=False)
    assert isinstance(problem._integral._chain._steps, TapedSteps)
    assert_as_by_jax(problem, without_jax(problem), problem.start)
