"""A problem: what a fitting method is handed."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._likelihood.engine import Integral
from ecoplug._likelihood.log_prior import log_prior
from ecoplug._model.graph import ModelError
from ecoplug._model.system import System, data_of
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.jax_runtime import batched
from ecoplug._numerics.traces import jit
from ecoplug._registry.hooks import resolve
from ecoplug_schemas import InputError, suggest

# The first that suits is used, so the special come before the general.
_ENGINES = (
    "ecoplug._likelihood.kalman.engine:Kalman",
    "ecoplug._likelihood.direct:Direct",
    "ecoplug._likelihood.laplace_time.engine:Laplace",
    "ecoplug._likelihood.laplace_sparse:SparseLaplace",
)


class Problem:
    """A model and its data, ready to evaluate.

    ``theta`` is a vector of the free parameters, in the order of ``names``, each mapped from its
    bounds to the real line. Default priors, and their bounds, are in force only if ``bayesian``.
    """

    def __init__(self, study: Study, *, bayesian: bool, system: System | None = None) -> None:
        self.model, self.design = study.model, study.design
        self.names = [unknown.name for unknown in study.layout.free]
        self._study = study
        self._system = system or System.of(study)
        self._data = data_of(study, bayesian=bayesian)
        self._priors: dict[bool, Function] = {}

    @property
    def start(self) -> np.ndarray:
        """The default starting value of theta."""
        return self.theta({})

    def theta(self, values: Mapping[str, float]) -> np.ndarray:
        """Theta, from values by name. Those left out take their starting values."""
        natural = {unknown.name: unknown.start for unknown in self._study.layout.free}
        if unknown := [name for name in values if name not in natural]:
            raise InputError(f"{unknown[0]} is not estimated. {suggest(unknown[0], natural)}")
        vector = np.array(list({**natural, **values}.values()))
        return self._system.parameters.unconstrain(vector, self._data)

    def values(self, theta: np.ndarray) -> dict[str, float]:
        """The free parameters by name, on their own scales."""
        constrain = self._jitted(
            "values", lambda system, *given: system.parameters.constrain(*given)
        )
        return dict(zip(self.names, np.asarray(constrain(theta)[0]).tolist(), strict=True))

    def log_likelihood(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood, with states and random effects integrated out, and its gradient."""
        return self._integral.value_and_gradient(np.asarray(theta, float))

    def log_prior(self, theta: np.ndarray, *, jacobian: bool = False) -> tuple[float, np.ndarray]:
        """The log density of the priors in force, up to a constant, and its gradient.

        With ``jacobian`` it is a density of theta, as a sampler needs, and otherwise of the values.
        """
        if not jacobian and not self._has_priors:
            return 0.0, np.zeros(len(theta))
        if jacobian not in self._priors:
            self._priors[jacobian] = log_prior(self._system, self._data, jacobian)
        return self._priors[jacobian](np.asarray(theta, float))

    def point(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """A point for a ``Solution``, or one for each row of theta.

        Its states are the likeliest given theta and the data or, with ``rng``, a draw around them.
        """
        thetas, integral = np.atleast_2d(theta), self._integral
        shape = (len(thetas), integral.n_normals)
        normals = np.zeros(shape) if rng is None else rng.standard_normal(shape)
        if integral.exact:
            latents = integral.latents(np.zeros(thetas.shape[1]), thetas, normals)
        else:
            still = np.zeros((1, thetas.shape[1]))
            pairs = zip(thetas, normals, strict=True)
            latents = np.vstack([integral.latents(row, still, z[None]) for row, z in pairs])
        points = self._points(thetas, latents)
        return points if np.ndim(theta) == 2 else points[0]

    @cached_property
    def _first_guess(self) -> np.ndarray:
        from ecoplug._methods.start import first_guess

        return first_guess(self)

    @cached_property
    def _has_priors(self) -> bool:
        return bool(np.asarray(self._data["prior_in_force"]).any())

    @cached_property
    def _integral(self) -> Integral:
        for name in _ENGINES:
            engine = resolve(name)
            if engine.suits(self._system, self._data, self.start):
                return engine(self._system, self._data)
        raise ModelError("No engine can integrate this model's states out.")

    def _points(self, thetas: np.ndarray, latents: np.ndarray) -> np.ndarray:
        system = self._system

        def point(row: Any, data: Any) -> Any:
            return system.point(row[: system.n_free], row[system.n_free :], data)

        run = system.compiled("points", lambda: batched(point, system.n_latent))
        return run(np.hstack([thetas, latents]), self._data)

    def _expand(self, points: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        system = self._system
        run = system.compiled("expand", lambda: batched(system.expand, system.cost))
        return run(points, self._data)

    def _jitted(self, key: Any, function: Any) -> Any:
        """``function(system, *arguments, data)``, compiled, as a function of its arguments."""
        system = self._system
        compiled = system.compiled(key, lambda: jit(lambda *given: function(system, *given)))
        return lambda *arguments: compiled(*arguments, self._data)
