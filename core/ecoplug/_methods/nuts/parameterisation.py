"""The posterior in the coordinates that a sampler moves in. All three forms are one posterior."""

from functools import partial
from typing import Any

import numpy as np

from ecoplug._likelihood.kalman import engine as kalman
from ecoplug._likelihood.problem import Problem
from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._model.parameters import Data
from ecoplug._model.system import System, standard_normal, unflatten
from ecoplug._numerics.bfgs import Function
from ecoplug._numerics.jax_runtime import batched, jax, jnp
from ecoplug._numerics.traces import jit
from ecoplug._tape.from_jax import arbitrary, tape_of
from ecoplug_schemas import InputError

_MOST_NUMBERS_ON_A_TAPE = 2000


class Target:
    """Positions are theta, the random effects, and each step's noise as standard normals.

    Random effects are standard normals too, unless they are declared ``centred``.
    """

    name = "noise"

    def __init__(self, system: System) -> None:
        self.system = system
        self.size = system.n_free + system.n_latent

    def log_density(self, position: Any, data: Data) -> Any:
        return self._evaluate(position, data)[0]

    def native_density(self, problem: Problem) -> Function | None:
        """The log density and its gradient without JAX, where that is possible and faster."""
        return None

    def position(self, theta: Any, latent: Any, data: Data) -> Any:
        """The position of theta and latent values. In JAX, so that a covariance can be mapped."""
        system = self.system
        standard, noise = system.split_latent(latent)
        values, _, _ = system.parameters.constrain(theta, data)
        natural, _, _ = system.parameters.effects(values, standard, data)
        centred = np.zeros(system.n_effects, bool)
        for block in system.parameters.blocks.values():
            if block.parameter.random and block.parameter.centred:
                centred[block.slot[block.unknown]] = True
        steps = self._steps(noise, system.p(theta, standard, data), data)
        return jnp.concatenate([theta, jnp.where(centred, natural, standard), steps.ravel()])

    def spreads(self) -> np.ndarray:
        """For each standardised effect, the place of its one free standard deviation; else -1."""
        blocks, places = self.system.parameters.blocks, np.full(self.size, -1)
        for block in blocks.values():
            if block.parameter.random and not block.parameter.centred:
                for prior in dict.fromkeys(block.priors[block.unknown]):
                    sd = blocks.get(prior.sigma)
                    if sd is not None and sd.slot.size == 1 and not sd.parameter.random:
                        slots = block.slot[block.unknown & (block.priors == prior)]
                        places[self.system.n_free + slots] = sd.slot[0]
        return places

    def points(self, problem: Problem, positions: np.ndarray, rng: Any) -> np.ndarray:
        run = self.system.compiled(
            (self.name, "points"),
            lambda: batched(lambda row, data: self._evaluate(row, data)[1], self.system.cost),
        )
        return run(positions, problem._data)

    def _evaluate(self, position: Any, data: Data) -> tuple[Any, Any]:
        system, parameters = self.system, self.system.parameters
        given, steps = system.split_latent(position[system.n_free :])
        values, log_jacobian, log_prior = parameters.constrain(position[: system.n_free], data)
        effects, standard, log_slope = parameters.effects(
            values, given, data, lambda block: block.parameter.centred
        )
        p = system.complete(parameters.arrays(values, effects, data), data)
        states, noise, log_process = self._trajectory(steps, p, data)
        density = log_prior + log_jacobian + standard_normal(standard) + log_slope + log_process
        density += system.log_likelihood(states, p, data)
        return density, jnp.concatenate([values, effects, noise.ravel()])

    def _steps(self, standard: Any, p: Any, data: Data) -> Any:
        return standard

    def _trajectory(self, steps: Any, p: Any, data: Data) -> tuple[Any, Any, Any]:
        noise = self.system.noise(steps, p, data)
        return self.system.states(noise, p, data), noise, standard_normal(steps)


class SampledStates(Target):
    """For additive noise: the states stand in for the noise, and all steps are taken at once."""

    name = "sampled"

    def native_density(self, problem: Problem) -> Function | None:
        """From a tape, if the model is small and the tape gives what JAX does."""
        if self.system.cost > _MOST_NUMBERS_ON_A_TAPE:
            return None

        def density(position: Any, data: Data) -> Any:
            return self.log_density(position, data)[None]

        tape = tape_of(self.system, self.name, density, self.size, problem._data)
        if tape is None:
            return None
        position = arbitrary(self.size)
        expected = problem._jitted((self.name, "value"), lambda _, *x: density(*x))(position)
        return TapedDensity(tape) if tape.gives(position, expected) else None

    def _steps(self, standard: Any, p: Any, data: Data) -> Any:
        return self.system.states(self.system.noise(standard, p, data), p, data)[1:]

    def _trajectory(self, steps: Any, p: Any, data: Data) -> tuple[Any, Any, Any]:
        system, statement = self.system, self.system.statement
        states = jnp.concatenate([system.start(p)[None], steps])

        def each(before: Any, after: Any, now: Any) -> tuple[Any, Any]:
            noise = after - system.step(before, jnp.zeros(system.n_noise), now, p)
            named = unflatten(noise, statement.noise_shapes)
            return noise, sum(statement.noise_density(p | now["p"], named).values())

        noise, densities = jax.vmap(each)(states[:-1], steps, system.step_inputs(p, data))
        return states, noise, densities.sum()


class IntegratedStates(Target):
    """For linear-Gaussian models: theta alone. States are drawn afterwards, exactly."""

    name = "integrated"

    def __init__(self, system: System) -> None:
        self.system, self.size = system, system.n_free

    def native_density(self, problem: Problem) -> Function:
        engine = kalman.Kalman(self.system, problem._data, posterior=True)
        return engine.taped or engine.value_and_gradient

    def position(self, theta: Any, latent: Any, data: Data) -> Any:
        return theta

    def points(self, problem: Problem, positions: np.ndarray, rng: Any) -> np.ndarray:
        return problem.point(positions, rng)


def choose_target(problem: Problem, states: str) -> Target:
    system = problem._system
    if states in ("auto", "integrated"):
        if kalman.Kalman.suits(system, problem._data, problem.start):
            return IntegratedStates(system)
        if states == "integrated":
            raise InputError(
                'fit.states = "integrated" needs a linear process with normal observations, and '
                'this model is not one. Use "auto".'
            )
    if states != "noise" and _is_additive(problem):
        return SampledStates(system)
    return Target(system)


def _is_additive(problem: Problem) -> bool:
    """Whether the process declares additive noise, truly has it, and has it on in every state."""
    system, statement = problem._system, problem._system.statement
    matched = list(statement.noise_shapes.items()) == list(statement.state_shapes.items())
    if not (statement.process.additive and matched):
        return False
    gap = system.compiled("additivity", lambda: jit(partial(_additivity, system)))
    return bool(gap(problem.start, problem._data) < 1e-8)


def _additivity(system: System, theta: Any, data: Data) -> Any:
    """How far the noise that the states imply is from the noise that made them."""
    effects, standard = system.split_latent(np.random.default_rng(0).normal(size=system.n_latent))
    p = system.p(theta, effects, data)
    noise = system.noise(standard, p, data)
    states = system.states(noise, p, data)
    _, implied, density = SampledStates(system)._trajectory(states[1:], p, data)
    gap = jnp.max(jnp.abs(implied - noise) / (1 + jnp.abs(states[1:])), initial=0.0)
    return jnp.where(jnp.isfinite(density), gap, jnp.inf)
