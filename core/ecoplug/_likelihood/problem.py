"""A problem: what a fitting method is handed."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._likelihood.engine import Engine
from ecoplug._likelihood.route import Route, choose_route
from ecoplug._model.fast_call import fused
from ecoplug._model.parameters import PRIOR_DATA, Data
from ecoplug._model.system import System, data_of
from ecoplug._numerics.jax_runtime import Array, jax, jit, jnp
from ecoplug_schemas import InputError, suggest


class Problem:
    """A model and its data, ready to evaluate.

    ``theta`` is a vector of the free parameters, in the order of ``names``, each mapped from its
    bounds to the real line. Default priors, and their bounds, are in force only if ``bayesian``.
    A plugin may use the members that docs/plugins/interfaces.md lists. The others are the core's.
    """

    def __init__(self, study: Study, *, bayesian: bool, system: System | None = None) -> None:
        self.model, self.design = study.model, study.design
        self.names = [unknown.name for unknown in study.layout.free]
        self.study = study
        self.system = system or System.of(study)
        self.data = data_of(study, bayesian=bayesian)

    @property
    def start(self) -> np.ndarray:
        """The default starting value of theta."""
        return self.theta({})

    def theta(self, values: Mapping[str, float]) -> np.ndarray:
        """Theta, from values by name. Those left out take their starting values."""
        natural = {unknown.name: unknown.start for unknown in self.study.layout.free}
        if unknown := [name for name in values if name not in natural]:
            raise InputError(f"{unknown[0]} is not estimated. {suggest(unknown[0], natural)}")
        vector = np.array(list({**natural, **values}.values()))
        return self.system.parameters.unconstrain(vector, self.data)

    def values(self, theta: np.ndarray) -> dict[str, float]:
        """The free parameters by name, on their own scales."""
        constrain = self.jitted(
            "values", lambda system, *given: system.parameters.constrain(*given)
        )
        return dict(zip(self.names, np.asarray(constrain(theta)[0]).tolist(), strict=True))

    def log_likelihood(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood, with states and random effects integrated out, and its gradient."""
        return self.engine.value_and_gradient(np.asarray(theta, float))

    def log_prior(self, theta: np.ndarray, *, jacobian: bool = False) -> tuple[float, np.ndarray]:
        """The log density of the priors in force, up to a constant, and its gradient.

        With ``jacobian`` it is a density of theta, as a sampler needs, and otherwise of the values.
        """
        if not jacobian and not self.has_priors:
            return 0.0, np.zeros(len(theta))
        both = self._log_prior(np.append(theta, jacobian))
        return float(both[-1]), both[:-2]

    def point(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """A point for a ``Solution``, or one for each row of theta.

        Its states are the likeliest given theta and the data or, with ``rng``, a draw around them.
        """
        thetas, engine = np.atleast_2d(theta), self.engine
        shape = (len(thetas), engine.n_normals)
        normals = np.zeros(shape) if rng is None else rng.standard_normal(shape)
        points = self.points(thetas, engine.draws(thetas, normals))
        return points if np.ndim(theta) == 2 else points[0]

    @cached_property
    def has_priors(self) -> bool:
        return bool(np.asarray(self.data["prior_in_force"]).any())

    @cached_property
    def route(self) -> Route:
        return choose_route(self.system, self.data, self.start, fast=self.study.analysis.fast_paths)

    @cached_property
    def engine(self) -> Engine:
        return self.route.engine(self.system, self.data, self.route.paths)

    @cached_property
    def _log_prior(self) -> Callable[[np.ndarray], np.ndarray]:
        """From theta and the weight of the Jacobian, to the gradient and then the value."""
        constrain = self.system.parameters.constrain

        def density(given: Array, data: Data) -> Array:
            _, log_jacobian, log_density = constrain(given[:-1], data)
            return log_density + given[-1] * log_jacobian

        def both(given: Array, data: Data) -> Array:
            return jnp.append(*jax.value_and_grad(density)(given, data)[::-1])

        shared = {key: self.data[key] for key in PRIOR_DATA}
        return fused(
            self.system, "log prior", both, shared, plain=not self.study.analysis.fast_paths
        )

    def points(self, thetas: np.ndarray, latents: np.ndarray) -> np.ndarray:
        system = self.system

        def point(row: Any, data: Data) -> Any:
            return system.point(row[: system.n_free], row[system.n_free :], data)

        return system.each("points", point, np.hstack([thetas, latents]), self.data)

    def thetas_of(self, points: np.ndarray) -> np.ndarray:
        """The free parameters of each point, on the real line."""
        return self.system.parameters.unconstrain(points[:, : self.system.n_free], self.data)

    def expand(self, points: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        return self.system.each("expand", self.system.expand, points, self.data)

    def jitted(self, key: Any, function: Any) -> Any:
        """``function(system, *arguments, data)``, compiled, as a function of its arguments."""
        system = self.system
        compiled = system.compiled(key, lambda: jit(lambda *given: function(system, *given)))
        return lambda *arguments: compiled(*arguments, self.data)
