"""The priors in force, as a function that a search can call thousands of times."""

from typing import Any

import numpy as np

from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._model.parameters import PRIOR_DATA, Data
from ecoplug._model.system import System
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.jax_runtime import jax
from ecoplug._numerics.traces import jit
from ecoplug._tape.from_jax import arbitrary, tape_of


def log_prior(system: System, data: Data, jacobian: bool) -> Function:
    """From a tape if that gives what JAX does, and otherwise from JAX."""
    shared = {"weight": np.float64(jacobian), **{key: data[key] for key in PRIOR_DATA}}

    def density(theta: Any, shared: Data) -> Any:
        _, log_jacobian, log_density = system.parameters.constrain(theta, shared)
        return log_density + shared["weight"] * log_jacobian

    both = system.compiled("log prior", lambda: jit(jax.value_and_grad(density)))

    def by_jax(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = both(theta, shared)
        return float(value), np.asarray(gradient)

    tape = tape_of(system, "log prior", lambda *x: density(*x)[None], system.n_free, shared)
    theta = arbitrary(system.n_free)
    return TapedDensity(tape) if tape and tape.gives(theta, by_jax(theta)[0]) else by_jax
