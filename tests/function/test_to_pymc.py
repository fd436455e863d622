"""PyMC's density of a model, against ours."""

import numpy as np
import pytensor
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._model.truth import draw_values
from ecoplug._model.variables import parameter_arrays
from ecoplug._numerics.jax_runtime import jax
from ecoplug.symbolic import pm
from tests.function.helpers import table
from tests.function.models import ricker

QUICK = ["barents-sea", "delayed-density"]
OTHERS = ["random-walk", "ricker", "beverton-holt", "theta-logistic", "allee", "sprat"]
OTHERS += ["lotka-volterra", "polar-cod", "six-taxa", "cod-herring", "ptarmigan-small", "bylot"]
COUNTS = {"model": ricker, "data": {"counts": table(n=[148, 258, 185, np.nan, 267, 239, 196, 132])}}


def _values_of(model, problem, values, latent):
    """One of our points, as values of PyMC's free variables."""
    study, system = problem.study, problem.system
    effects, noise = system.split_latent(latent)
    arrays = parameter_arrays(study, np.append(values, effects))
    found, first = dict(arrays), 0
    for name, block in study.layout.blocks.items():
        found[f"{name}_z"] = arrays[name].ravel()[block.unknown]
    for name, shape in system.statement.noise_shapes.items():
        found[f"noise_{name}_z"] = noise[:, first : (first := first + int(np.prod(shape)))]
    by_name = dict(zip(problem.names, values, strict=True))
    for variable in model.free_RVs:
        name, shape = variable.name, variable.type.shape
        if name not in found:
            is_matrix = variable.ndim == 2
            found[name] = [by_name[one] for one in model.coords[f"{name}_element"]]
            found[name] = arrays[name.removesuffix("_free")] if is_matrix else found[name]
        yield np.reshape(found[name], [-1 if size is None else size for size in shape])


@pytest.mark.parametrize(
    "example", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in OTHERS)]
)
def test_the_log_density_is_ours(example, tmp_path):
    path = ep.init(example, tmp_path)
    model = pm.model.transform.conditioning.remove_value_transforms(ep.to_pymc(path))
    problem = ep.Problem(open_study(load_analysis(path)), bayesian=True)
    terms = model.logp([*model.observed_RVs, *model.free_RVs], sum=False)
    with pytensor.config.change_flags(cxx=""):
        inputs = [model.rvs_to_values[one] for one in model.free_RVs]
        theirs = pytensor.function(inputs, terms, mode="FAST_COMPILE", on_unused_input="ignore")
    system, rng, gaps = problem.system, np.random.default_rng(0), []

    @jax.jit
    def ours(theta, latent, data):
        p, _, states = system.trajectory(theta, latent, data)
        prior = system.parameters.constrain(theta, data)[2] - latent @ latent / 2
        return system.log_likelihood(states, p, data), prior

    while len(gaps) < 3:
        values, latent = draw_values(problem.study, rng), 0.5 * rng.normal(size=system.n_latent)
        likelihood, prior = ours(problem.thetas_of(values[None])[0], latent, problem.data)
        if likelihood < -1e9:  # a population that has collapsed beyond the range of numbers
            continue
        each = [one.sum() for one in theirs(*_values_of(model, problem, values, latent))]
        observed, free = map(sum, np.split(each, [len(model.observed_RVs)]))
        assert np.isfinite(observed) and observed == pytest.approx(float(likelihood), rel=1e-8)
        gaps.append(free - prior)
    assert np.ptp(gaps) < 1e-6  # we leave out the constants of cut priors


def test_pymc_has_coordinates_gradients_and_a_prior_predictive():
    model = ep.to_pymc(COUNTS)
    assert model.coords["time"][0] == 2000 and model.named_vars_to_dims["abundance"] == ("time",)
    with pytensor.config.change_flags(cxx=""):
        drawn = pm.sample_prior_predictive(
            200, model, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    sizes, counts = drawn.prior["abundance"][0, :, 0], drawn.prior_predictive["counts"][0, :, 0]
    assert np.mean((counts - sizes) / np.sqrt(sizes)) == pytest.approx(0, abs=4 / np.sqrt(200))
    assert np.std((counts - sizes) / np.sqrt(sizes)) == pytest.approx(1, abs=4 / np.sqrt(400))


@pytest.mark.slow
def test_pymc_can_differentiate_a_differential_equation_and_a_gamma_effect(tmp_path):
    changes = {
        "options.years": [1996, 1999],
        "priors.observation_sd": "Gamma(shape, 10)",
        "priors.shape": "Gamma(4, 2)",
    }
    model = ep.to_pymc(ep.init("lotka-volterra", tmp_path), set=changes)
    with pytensor.config.change_flags(cxx=""):
        point = model.initial_point()
        value, slopes = (
            model.compile_logp(mode="FAST_COMPILE"),
            model.compile_dlogp(mode="FAST_COMPILE"),
        )
    differences = [
        (value(point | {name: x + step}) - value(point | {name: x - step})) / 2e-6
        for name, x in ((one.name, point[one.name]) for one in model.continuous_value_vars)
        for step in 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    ]
    assert slopes(point) == pytest.approx(differences, rel=1e-4, abs=1e-5)
