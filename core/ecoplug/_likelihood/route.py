"""The one place that chooses how a density is computed: the engine, and its fast paths."""

from typing import Any, NamedTuple

import numpy as np

from ecoplug._likelihood.direct import Direct
from ecoplug._likelihood.engine import Engine, FastPaths
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.laplace_sparse import SparseLaplace
from ecoplug._likelihood.laplace_time.compiled_search import CompiledLaplace
from ecoplug._likelihood.laplace_time.engine import Laplace, is_small
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import Array, jit, jnp
from ecoplug_schemas import InputError

_SAMPLER = ("taped density", "fused call", "C callback")
# The first engine with no objection is used: the fast paths of its likelihood, then of a sampler.
ROUTES: dict[str, tuple[type[Engine], tuple[str, ...], tuple[str, ...]]] = {
    "kalman": (Kalman, ("taped matrices", "fused call"), (*_SAMPLER, "dense preconditioner")),
    "direct": (Direct, (), ("fused call", "dense preconditioner")),
    "laplace": (Laplace, ("compiled search",), (*_SAMPLER, "dense preconditioner")),
    "sparse-laplace": (SparseLaplace, (), (*_SAMPLER[:2], "sparse preconditioner")),
}


class Route(NamedTuple):
    """``states`` is how a sampler treats them: "integrated", "sampled", or through the "noise"."""

    name: str
    engine: type[Engine]
    states: str | None
    paths: FastPaths
    objections: list[str]

    def summary(self) -> dict[str, Any]:
        return {
            "engine": self.name,
            "reason": "; ".join(self.objections) or "it is linear and Gaussian",
            "fast_paths": sorted(self.paths.taken),
            "fallbacks": dict(sorted(self.paths.given_up.items())),
        }


def choose_route(
    system: System, data: Data, theta: np.ndarray, *, fast: bool, states: str | None = None
) -> Route:
    """``states`` is a sampler's setting of that name, and None for any other method."""
    objections = []
    for name in ROUTES:
        engine, own, of_sampler = ROUTES[name]
        if (objection := engine.objection(system, data, theta)) is None:
            break
        objections.append(objection)
    if states in ("auto", "integrated") and engine is Kalman:
        states = "integrated"
    elif states == "integrated":
        raise InputError(
            'fit.states = "integrated" needs a linear process with normal observations, and this '
            'model is not one. Use "auto".'
        )
    elif states in ("auto", "sampled"):
        states = "sampled" if _is_additive(system, data, theta) else "noise"
    planned = (*own, *(of_sampler if states else ())) if fast else ()
    paths = FastPaths(planned)
    if is_small(system) and paths.takes("compiled search"):
        engine = CompiledLaplace
    return Route(name, engine, states, paths, objections)


def _is_additive(system: System, data: Data, theta: np.ndarray) -> bool:
    """Whether the process declares additive noise, truly has it, and has it on in every state."""
    statement = system.statement
    if not (statement.process.additive and statement.noise_matches_states):
        return False

    def gap(theta: Array, data: Data) -> Array:
        latent = np.random.default_rng(0).normal(size=system.n_latent)
        p, noise, states = system.trajectory(theta, latent, data)
        implied, density = system.implied_noise(states, p, data)
        largest = jnp.max(jnp.abs(implied - noise) / (1 + jnp.abs(states[1:])), initial=0.0)
        return jnp.where(jnp.isfinite(density), largest, jnp.inf)

    return bool(system.compiled("additivity", lambda: jit(gap))(theta, data) < 1e-8)
