"""The posterior in the coordinates that a sampler moves in. All three forms are one posterior."""

import numpy as np

from ecoplug._analysis.priors import spread_names
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.problem import Problem
from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._model.fast_call import fused
from ecoplug._model.parameters import Arrays, Data
from ecoplug._model.system import System, standard_normal
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.jax_runtime import Array, jax, jnp
from ecoplug._tape.from_jax import checked_tape
from ecoplug._tape.interpreter import Tape

_MOST_NUMBERS_ON_A_TAPE = 2000


class Parameterisation:
    """Positions are theta, the random effects, and each step's noise as standard normals.

    Random effects are standard normals too, unless they are declared ``centred``.
    """

    name = "noise"

    def __init__(self, system: System) -> None:
        self.system = system
        self.size = system.n_free + system.n_latent

    def log_density(self, position: Array, data: Data) -> Array:
        return self._evaluate(position, data)[0]

    def density(self, problem: Problem) -> Function:
        """The log density of positions and its gradient, by the fastest path that is allowed."""

        def packed(position: Array, data: Data) -> Array:
            value, gradient = jax.value_and_grad(self.log_density)(position, data)
            return jnp.append(gradient, value)  # one array costs one transfer

        plain = not problem.route.paths.takes("fused call")
        compiled = fused(self.system, (self.name, "density"), packed, problem.data, plain=plain)

        def log_density(position: np.ndarray) -> tuple[float, np.ndarray]:
            both = compiled(position)
            return float(both[-1]), both[:-1]

        return log_density

    def position(self, theta: Array, latent: Array, data: Data) -> Array:
        """The position of theta and latent values. In JAX, so that a covariance can be mapped."""
        system = self.system
        standard, noise = system.split_latent(latent)
        values, _, _ = system.parameters.constrain(theta, data)
        natural, _, _ = system.parameters.effects(values, standard, data)
        centred = np.zeros(system.n_effects, bool)
        for block in system.parameters.blocks.values():
            if block.is_centred:
                centred[block.slot[block.unknown]] = True
        steps = self._steps(noise, system.p(theta, standard, data), data)
        return jnp.concatenate([theta, jnp.where(centred, natural, standard), steps.ravel()])

    def spreads(self) -> np.ndarray:
        """For each standardised effect, the place of its one free standard deviation; else -1."""
        blocks, places = self.system.parameters.blocks, np.full(self.size, -1)
        for block in blocks.values():
            if block.parameter.random and block.is_normal and not block.is_centred:
                for prior in block.distinct_priors:
                    sd = blocks.get(next(iter(spread_names(prior)), ""))
                    if sd is not None and sd.slot.size == 1 and not sd.parameter.random:
                        slots = block.slot[block.unknown & (block.priors == prior)]
                        places[self.system.n_free + slots] = sd.slot[0]
        return places

    def points(
        self, problem: Problem, positions: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        def point(position: Array, data: Data) -> Array:
            return self._evaluate(position, data)[1]

        return self.system.each((self.name, "points"), point, positions, problem.data)

    def _evaluate(self, position: Array, data: Data) -> tuple[Array, Array]:
        system, parameters = self.system, self.system.parameters
        given, steps = system.split_latent(position[system.n_free :])
        values, log_jacobian, log_prior = parameters.constrain(position[: system.n_free], data)
        effects, standard, log_slope = parameters.effects(
            values, given, data, lambda block: block.is_centred
        )
        p = system.complete(parameters.arrays(values, effects, data), data)
        states, noise, log_process = self._trajectory(steps, p, data)
        density = log_prior + log_jacobian + standard_normal(standard) + log_slope + log_process
        density += system.log_likelihood(states, p, data)
        return density, jnp.concatenate([values, effects, noise.ravel()])

    def _steps(self, standard: Array, p: Arrays, data: Data) -> Array:
        return standard

    def _trajectory(self, steps: Array, p: Arrays, data: Data) -> tuple[Array, Array, Array]:
        noise = self.system.noise(steps, p, data)
        return self.system.states(noise, p, data), noise, standard_normal(steps)


class SampledStates(Parameterisation):
    """For additive noise: the states stand in for the noise, and all steps are taken at once."""

    name = "sampled"

    def density(self, problem: Problem) -> Function:
        def density(position: Array, data: Data) -> Array:
            return self.log_density(position, data)[None]

        def tape() -> Tape | str:
            if self.system.cost > _MOST_NUMBERS_ON_A_TAPE:
                return "the model is large enough for JAX to be faster"
            by_jax = problem.jitted((self.name, "value"), lambda _, *x: density(*x))
            return checked_tape(self.system, self.name, density, self.size, problem.data, by_jax)

        taped = problem.route.paths.attempt("taped density", tape)
        return super().density(problem) if taped is None else TapedDensity(taped)

    def _steps(self, standard: Array, p: Arrays, data: Data) -> Array:
        return self.system.states(self.system.noise(standard, p, data), p, data)[1:]

    def _trajectory(self, steps: Array, p: Arrays, data: Data) -> tuple[Array, Array, Array]:
        states = jnp.concatenate([self.system.start(p)[None], steps])
        return states, *self.system.implied_noise(states, p, data)


class IntegratedStates(Parameterisation):
    """For linear-Gaussian models: theta alone. States are drawn afterwards, exactly."""

    name = "integrated"

    def __init__(self, system: System) -> None:
        self.system, self.size = system, system.n_free

    def density(self, problem: Problem) -> Function:
        engine = Kalman(self.system, problem.data, problem.route.paths, posterior=True)
        return engine.taped or engine.value_and_gradient

    def position(self, theta: Array, latent: Array, data: Data) -> Array:
        return theta

    def points(
        self, problem: Problem, positions: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return problem.point(positions, rng)


PARAMETERISATIONS = {
    kind.name: kind for kind in (Parameterisation, SampledStates, IntegratedStates)
}
