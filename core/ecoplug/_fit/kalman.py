"""The exact likelihood of a linear-Gaussian model, by a Kalman filter.

The matrices are not stated anywhere: they are the derivatives of the model's own step. Values are
filtered one at a time (Koopman and Durbin 2000), which needs no matrix inverse, and so takes gaps
and exact observations as they come.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecoplug._fit.integral import Integral
from ecoplug._model.backend import batched, jax, jnp
from ecoplug._model.graph import ModelError
from ecoplug._model.parameters import Data
from ecoplug._model.system import System

_SMALL = 12


class StateSpace(NamedTuple):
    """With standard normal u, z and e, and arrays whose first axis is time:

    x[0] = start + start_spread u
    x[t] = intercept + transition x[t-1] + spread z[t]
    y[t] = offset + loading x[t] + sd e[t]
    """

    start: Any
    start_spread: Any
    intercept: Any
    transition: Any
    spread: Any
    offset: Any
    loading: Any
    sd: Any


class Kalman(Integral):
    name = "Kalman filter"
    exact = True

    @classmethod
    def suits(cls, system: System, data: Data, theta: np.ndarray) -> bool:
        statement = system.statement
        if not statement.process.linear or statement.normal_observations is None:
            return False
        process, observations = system.compiled(
            "nonlinearity", lambda: jax.jit(partial(_nonlinearity, system))
        )(theta + np.sin(np.arange(len(theta)) + 1.0) / 4, data)
        if not (statement.noise_is_normal and float(process) < 1e-8):
            raise ModelError(
                f"{type(statement.process).__name__} declares linear = True, but its step is not "
                "linear in states and normal noise, with random effects in the start alone. "
                "Remove the declaration."
            )
        return float(observations) < 1e-8

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.system.compiled(
            "kalman", lambda: jax.jit(jax.value_and_grad(partial(log_likelihood, self.system)))
        )(theta, self.data)
        return float(value), np.asarray(gradient)

    @property
    def n_normals(self) -> int:
        shapes = self.system.statement.observed_shapes.values()
        return self.system.n_latent + sum(math.prod(shape) for shape in shapes)

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        system = self.system
        cost = self.n_normals * system.n_state**2
        smooth = system.compiled("smoother", lambda: batched(partial(_smooth, system), cost))
        return smooth(np.hstack([theta + shifts, normals]), self.data)


def log_likelihood(system: System, theta: Any, data: Data) -> Any:
    values, present, log_jacobian = _observed(system, data)
    return _filter(state_space(system, theta, data), values, present) + log_jacobian


def state_space(system: System, theta: Any, data: Data) -> StateSpace:
    no_effects, no_state, no_noise = map(
        jnp.zeros, (system.n_effects, system.n_state, system.n_noise)
    )
    p = system.p(theta, no_effects, data)

    def each_step(now: Any) -> tuple[Any, ...]:
        def step(state: Any, standard: Any) -> Any:
            return system.step(state, system.shape_noise(standard, now, p), now, p)

        return step(no_state, no_noise), *jax.jacfwd(step, (0, 1))(no_state, no_noise)

    def moments(state: Any) -> tuple[Any, Any]:
        return _moments(system, jnp.tile(state, (system.n_steps + 1, 1)), p, data)

    offset, sd = moments(no_state)
    return StateSpace(
        system.start(p),
        jax.jacfwd(lambda effects: system.start(system.p(theta, effects, data)))(no_effects),
        *jax.vmap(each_step)(system.step_inputs(p, data)),
        offset,
        jax.jacfwd(lambda state: moments(state)[0])(no_state),
        sd,
    )


def _filter(model: StateSpace, values: Any, present: Any) -> Any:
    def update(carry: Any, one: Any) -> tuple[Any, Any]:
        (mean, covariance), (value, seen, loading, variance) = carry, one
        shared = (covariance * loading).sum(-1)
        total = jnp.where(seen, (shared * loading).sum() + variance, 1.0)
        error = seen * (value - (loading * mean).sum())
        gain = seen * shared / total
        return (mean + gain * error, covariance - gain[:, None] * shared), (total, error)

    def advance(carry: Any, now: Any) -> tuple[Any, Any]:
        (mean, covariance), (intercept, transition, added, observations) = carry, now
        mean = intercept + (transition * mean).sum(-1)
        covariance = _times_transpose(_times_transpose(transition, covariance), transition) + added
        # Rounding leaves an asymmetry that the updates would otherwise amplify.
        return jax.lax.scan(update, (mean, (covariance + covariance.T) / 2), observations)

    # The start is written as a step from nothing, so that one loop serves every time.
    nothing = jnp.zeros((len(model.start), len(model.start)))
    steps = (
        _prepend(model.start, model.intercept),
        _prepend(nothing, model.transition),
        _prepend(
            _times_transpose(model.start_spread, model.start_spread),
            _times_transpose(model.spread, model.spread),
        ),
        (values - model.offset, present, model.loading, model.sd**2),
    )
    _, (total, error) = jax.lax.scan(advance, (nothing[0], nothing), steps)
    return -0.5 * (jnp.log(total) + error**2 / total + present * math.log(2 * math.pi)).sum()


def _smooth(system: System, row: Any, data: Data) -> Any:
    """One draw of the latent values given the data (Durbin and Koopman 2002).

    A prior draw is corrected by its smoothed mean, which is the gradient of the log likelihood
    with respect to the prior mean of the latent values.
    """
    theta, latent, errors = jnp.split(row, [system.n_free, system.n_free + system.n_latent])
    model = state_space(system, theta, data)
    values, present, _ = _observed(system, data)
    values = values - model.sd * errors.reshape(values.shape)

    def centred_on(latent: Any) -> Any:
        effects, noise = system.split_latent(latent)
        start = model.start + model.start_spread @ effects
        intercept = model.intercept + (model.spread * noise[:, None, :]).sum(-1)
        return _filter(model._replace(start=start, intercept=intercept), values, present)

    return latent + jax.grad(centred_on)(latent)


def _nonlinearity(system: System, theta: Any, data: Data) -> tuple[Any, Any]:
    """How far the process, and the observations, are from their matrices at an arbitrary place."""
    rng = np.random.default_rng(0)
    effects, standard = system.split_latent(rng.normal(size=system.n_latent))
    states = rng.normal(size=(system.n_steps + 1, system.n_state))
    model, p = state_space(system, theta, data), system.p(theta, effects, data)
    stepped = jax.vmap(system.step, (0, 0, 0, None))(
        states[:-1], system.noise(standard, p, data), system.step_inputs(p, data), p
    )
    mean, sd = _moments(system, states, p, data)

    def times(matrices: Any, vectors: Any) -> Any:
        return (matrices * vectors[:, None, :]).sum(-1)

    def gap(exact: Any, linear: Any) -> Any:
        return jnp.max(jnp.abs(exact - linear) / (1 + jnp.abs(exact)), initial=0.0)

    linear = model.intercept + times(model.transition, states[:-1]) + times(model.spread, standard)
    return (
        gap(stepped, linear) + gap(system.start(p), model.start + model.start_spread @ effects),
        gap(mean, model.offset + times(model.loading, states)) + gap(sd, model.sd),
    )


def _moments(system: System, states: Any, p: Any, data: Data) -> tuple[Any, Any]:
    means, sds, _ = system.statement.normal_observations  # type: ignore[misc]
    given = (system.paths(states, p), p | data["observed"])
    return _side_by_side(system, means(*given)), _side_by_side(system, sds(*given))


def _observed(system: System, data: Data) -> tuple[Any, Any, Any]:
    """Values (time, series), logged where lognormal; which are present; the logs' Jacobian."""
    _, _, logged = system.statement.normal_observations  # type: ignore[misc]
    values = {n: jnp.log(v) if logged[n] else v for n, v in data["observed"].items()}
    log_jacobian = -sum((values[n] * data["present"][n]).sum() for n in values if logged[n])
    return _side_by_side(system, values), _side_by_side(system, data["present"]), log_jacobian


def _side_by_side(system: System, arrays: Any) -> Any:
    names = system.statement.observed_shapes
    return jnp.hstack([arrays[name].reshape(system.n_steps + 1, -1) for name in names])


def _times_transpose(left: Any, right: Any) -> Any:
    """Small products are spelled out, because a library call keeps a loop from being fused."""
    if left.shape[-2] > _SMALL:
        return left @ right.mT
    return (left[..., :, None, :] * right[..., None, :, :]).sum(-1)


def _prepend(first: Any, rest: Any) -> Any:
    return jnp.concatenate([first[None], rest])
