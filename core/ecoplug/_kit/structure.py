"""Whether the structure that the engines rely on is true."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ecoplug._kit.subject import Subject
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import jax, jit, jnp

_TOLERANCE = 1e-8
_POINTS = 5
_MOST_TIMES = 30


def structure(subject: Subject) -> Iterator[str]:
    system, data = subject.problem.system, subject.problem.data
    statement, (thetas, latents) = system.statement, subject.draws
    process = type(statement.process).__name__

    def largest(gap: Any) -> float:
        compiled = jit(partial(gap, system))
        rows = range(1, _POINTS + 1)
        gaps = [compiled(thetas[row], latents[row], latents[-row], data) for row in rows]
        return float(np.nan_to_num(gaps).max())  # what is not finite is another check's fault

    if statement.process.additive and system.n_noise:
        if list(statement.noise_shapes.items()) != list(statement.state_shapes.items()):
            yield (
                f"{process} declares additive = True, but its noise is {statement.noise_shapes} "
                f"and its states {statement.state_shapes}. Give both the same names, order and "
                "shapes, or remove the declaration."
            )
        elif (gap := largest(_additive_gap)) > _TOLERANCE:
            yield (
                f"{process} declares additive = True, but a step with noise is not the step "
                f"without it plus the noise (off by {gap:.2g}). Add the noise last, or remove the "
                "declaration."
            )
    if statement.process.linear:
        if not statement.noise_is_normal:
            yield f"{process} declares linear = True, but its noise is not normal. Remove that."
        elif (gap := largest(_linear_gap)) > _TOLERANCE:
            yield (
                f"{process} declares linear = True, but is not linear in its states and noise, "
                f"with random effects in the start alone (off by {gap:.2g}). Remove the "
                "declaration."
            )
    if system.n_noise:
        yield from _across_times(subject)


def _across_times(subject: Subject) -> Iterator[str]:
    """Move one time's states, then another's: no observed value may feel both."""
    system, data, rng = subject.problem.system, subject.problem.data, subject.rng()
    theta, latent = (rows[1] for rows in subject.draws)

    @jit
    def densities(theta: Any, latent: Any, shift: Any, data: Data) -> Any:
        p, _, states = system.trajectory(theta, latent, data)
        return system.log_densities(states * (1 + shift), p, data)

    shape = (system.n_steps + 1, system.n_state)
    before = jax.device_get(densities(theta, latent, np.zeros(shape), data))
    felt = {name: np.zeros(values.shape, int) for name, values in before.items()}
    for time in range(max(shape[0] - _MOST_TIMES, 0), shape[0]):
        shift = np.zeros(shape)
        shift[time] = rng.uniform(0.01, 0.02, system.n_state)
        for name, after in jax.device_get(densities(theta, latent, shift, data)).items():
            felt[name] += ~np.isclose(after, before[name], rtol=1e-10, atol=0, equal_nan=True)
    for name, counts in felt.items():
        if counts.max(initial=0) > 1:
            yield (
                f"A value of {name!r} depends on the states of several times, which the Laplace "
                "approximation and the Kalman filter cannot follow. Carry the earlier value along "
                "as a state of its own, and observe that."
            )


def _additive_gap(system: System, theta: Any, latent: Any, _: Any, data: Data) -> Any:
    p, noise, states = system.trajectory(theta, latent, data)
    step = jax.vmap(system.step, (0, 0, 0, None))
    return _gap(states[1:], step(states[:-1], 0 * noise, system.step_inputs(p, data), p) + noise)


def _linear_gap(system: System, theta: Any, one: Any, other: Any, data: Data) -> Any:
    """A linear map takes a mixture of two inputs to the same mixture of their results."""
    shape = (2, system.n_steps, system.n_state)
    first, second = np.random.default_rng(0).standard_normal(shape)

    def mapped(latent: Any, states: Any, effects_of_step: Any) -> Any:
        effects, standard = system.split_latent(latent)
        p = system.p(theta, effects_of_step, data)
        noise, inputs = system.noise(standard, p, data), system.step_inputs(p, data)
        later = jax.vmap(system.step, (0, 0, 0, None))(states, noise, inputs, p)
        return jnp.append(system.start(system.p(theta, effects, data)), later)

    effects, none = system.split_latent(one)[0], jnp.zeros(system.n_effects)
    mixed = mapped(0.3 * one + 0.7 * other, 0.3 * first + 0.7 * second, effects)
    return _gap(mixed, 0.3 * mapped(one, first, none) + 0.7 * mapped(other, second, none))


def _gap(exact: Any, claimed: Any) -> Any:
    gap = jnp.abs(exact - claimed) / (1 + jnp.abs(exact))
    return jnp.max(jnp.where(jnp.isfinite(exact) == jnp.isfinite(claimed), jnp.nan_to_num(gap), 1))
