"""The exact likelihood of a linear-Gaussian model, by a Kalman filter.

The matrices are not stated anywhere: they are the derivatives of the model's own step.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecoplug._likelihood.engine import Engine, FastPaths
from ecoplug._likelihood.kalman.filter import filter_with_gradient, predictions
from ecoplug._likelihood.taped_density import TapedDensity
from ecoplug._model.fast_call import fused
from ecoplug._model.graph import ModelError
from ecoplug._model.parameters import Arrays, Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import Array, batched, jax, jit, jnp, storable
from ecoplug._tape.from_jax import arbitrary, checked_tape

_NUMBERS_AT_ONCE = 4_000_000


@storable
class StateSpace(NamedTuple):
    """With standard normal u, z and e, and arrays whose first axis is time:

    x[0] = start + start_spread u
    x[t] = intercept + transition x[t-1] + spread z[t]
    y[t] = offset + loading x[t] + sd e[t]
    """

    start: Array
    start_spread: Array
    intercept: Array
    transition: Array
    spread: Array
    offset: Array
    loading: Array
    sd: Array


class Kalman(Engine):
    name = "Kalman filter"
    exact = True

    @classmethod
    def objection(cls, system: System, data: Data, theta: np.ndarray) -> str | None:
        statement = system.statement
        if not statement.linear:
            return "its process is not declared linear"
        if statement.normal_observations is None:
            return "its observations are not all normal or lognormal series"
        process, observations, _ = _probe(system, (False, data), theta + arbitrary(len(theta)))
        if not (statement.noise_is_normal and float(process) < 1e-8):
            raise ModelError(
                f"{type(statement.process).__name__} declares linear = True, but its step is not "
                "linear in states and normal noise, with random effects in the start alone. "
                "Remove the declaration."
            )
        return None if float(observations) < 1e-8 else "its observations are not linear in states"

    def __init__(
        self, system: System, data: Data, paths: FastPaths | None = None, *, posterior: bool = False
    ) -> None:
        """With ``posterior``, values include the log prior density of theta, at no further cost."""
        super().__init__(system, data, paths)
        self.present = np.hstack(_columns(system, jax.device_get(data["present"])))
        shared, pack = (posterior, data), partial(_pack, system)
        tape = self.paths.attempt(
            "taped matrices",
            lambda: checked_tape(
                system, "pack", pack, system.n_free, shared, lambda x: _probe(system, shared, x)[2]
            ),
        )
        self.taped = None if tape is None else TapedDensity(tape, self.present, system.n_state)
        if tape is None:
            call = partial(fused, system, shared=shared, plain=not self.paths.takes("fused call"))
            self._pack = call("pack", pack)
            self._pull_back = call("pull back", partial(_pull_back, system))

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        if self.taped is not None:
            return self.taped(theta)
        packed = self._pack(theta)
        value, slopes = filter_with_gradient(packed[:-1], self.present, self.system.n_state)
        return value + packed[-1], self._pull_back(theta, np.append(slopes, 1.0))

    def values_and_gradients(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.taped.rows(thetas) if self.taped else super().values_and_gradients(thetas)

    @property
    def work(self) -> float:
        (times, series), n = self.present.shape, self.system.n_state
        return 3 + times * (n + series) * (0.07 + n * n / 500)

    @property
    def n_normals(self) -> int:
        shapes = self.system.statement.observed_shapes.values()
        return self.system.n_latent + sum(math.prod(shape) for shape in shapes)

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Exact draws, by the simulation smoother of Durbin and Koopman (2002).

        A draw from the prior is corrected by its smoothed mean, which is the gradient of the log
        likelihood with respect to the prior mean of the latent values.
        """
        system, times, n = self.system, len(self.present), self.system.n_state
        cost = self.n_normals * n * 3
        centred = system.compiled("smoother", lambda: batched(partial(_centred, system), cost))
        rows, latents = np.hstack([theta + shifts, normals]), normals[:, : system.n_latent].copy()
        for part in _parts(len(rows), cost):
            packed, start_spread, spread = centred(rows[part], self.data)
            slopes = [filter_with_gradient(row, self.present, n)[1][: times * n] for row in packed]
            by_time = np.reshape(slopes, (len(part), times, n))
            noise = np.einsum("...i,...ij->...j", by_time[:, 1:], spread).reshape(len(part), -1)
            latents[part] += np.hstack(
                [np.einsum("ri,rij->rj", by_time[:, 0], start_spread), noise]
            )
        return latents

    def predict(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations (row, time, series), given the data of earlier times."""
        system, found = self.system, []
        cost = self.n_normals * system.n_state * 3

        def one(theta: Array, data: Data) -> tuple[Array, Array]:
            model = _compact(system, theta, data)
            return _packed(model, _observed(system, data)[0]), model.offset

        pack = system.compiled("pack rows", lambda: batched(one, cost))
        for part in _parts(len(thetas), cost):
            for packed, offset in zip(*pack(thetas[part], self.data), strict=True):
                means, sds = predictions(packed, self.present, system.n_state)
                found.append((offset + means, sds))
        return tuple(np.stack(found, axis=1))


def _parts(rows: int, cost: int) -> list[np.ndarray]:
    return np.array_split(np.arange(rows), min(rows, 1 + rows * cost // _NUMBERS_AT_ONCE))


def _compact(system: System, theta: Array, data: Data) -> StateSpace:
    """The matrices, with one transition and one spread if they do not vary in time."""
    # Jitted so that it is traced once, however many compiled functions contain it.
    return system.compiled("matrices", lambda: jax.jit(partial(_state_space, system)))(theta, data)


def _state_space(system: System, theta: Array, data: Data) -> StateSpace:
    no_effects, no_state, no_noise = map(
        jnp.zeros, (system.n_effects, system.n_state, system.n_noise)
    )
    p = system.p(theta, no_effects, data)

    def each_step(now: Any) -> tuple[Any, ...]:
        def step(state: Array, standard: Array) -> Array:
            return system.step(state, system.shape_noise(standard, now, p), now, p)

        return step(no_state, no_noise), *jax.jacfwd(step, (0, 1))(no_state, no_noise)

    def moments(state: Array) -> tuple[Array, Array]:
        return _moments(system, jnp.tile(state, (system.n_steps + 1, 1)), p, data)

    inputs = system.step_inputs(p, data)
    try:
        intercept, *constant = jax.vmap(each_step, out_axes=(0, None, None))(inputs)
        transition, spread = (matrix[None] for matrix in constant)
    except ValueError:  # which is how vmap says that they depend on time
        intercept, transition, spread = jax.vmap(each_step)(inputs)
    offset, sd = moments(no_state)
    return StateSpace(
        system.start(p),
        jax.jacfwd(lambda effects: system.start(system.p(theta, effects, data)))(no_effects),
        intercept,
        transition,
        spread,
        offset,
        jax.jacfwd(lambda state: moments(state)[0])(no_state),
        sd,
    )


def _packed(model: StateSpace, values: Array) -> Array:
    """The filter's input. The start is a step from nothing, so that one loop serves every time."""

    def square(spread: Array) -> Array:
        return (spread[..., :, None, :] * spread[..., None, :, :]).sum(-1)

    parts = (
        model.start,
        model.intercept,
        jnp.zeros(len(model.start) ** 2),
        model.transition,
        square(model.start_spread),
        square(model.spread),
        values - model.offset,
        model.loading,
        model.sd**2,
    )
    return jnp.concatenate([part.ravel() for part in parts])


def _pack(system: System, theta: Array, shared: tuple[Array, Data]) -> Array:
    """The filter's input, and last the sum of the terms that the filter's value lacks."""
    posterior, data = shared
    values, _, of_logs = _observed(system, data)
    _, log_jacobian, log_prior = system.parameters.constrain(theta, data)
    rest = jnp.where(posterior, log_prior + log_jacobian, 0.0) + of_logs
    return jnp.append(_packed(_compact(system, theta, data), values), rest)


def _pull_back(system: System, theta: Array, slopes: Array, shared: tuple[Array, Data]) -> Array:
    return jax.grad(lambda theta: (_pack(system, theta, shared) * slopes).sum())(theta)


def _centred(system: System, row: Array, data: Data) -> tuple[Array, Array, Array]:
    """The packed model with its latent values and errors centred on a draw, and its spreads."""
    theta, latent, errors = jnp.split(row, [system.n_free, system.n_free + system.n_latent])
    model, values = _compact(system, theta, data), _observed(system, data)[0]
    effects, noise = system.split_latent(latent)
    moved = model._replace(
        start=model.start + model.start_spread @ effects,
        intercept=model.intercept + (model.spread * noise[:, None, :]).sum(-1),
    )
    packed = _packed(moved, values - model.sd * errors.reshape(values.shape))
    return packed, model.start_spread, model.spread


def _probe(system: System, shared: tuple[bool, Data], theta: np.ndarray) -> tuple[Array, ...]:
    """The nonlinearity, and what a tape must give."""

    def probe(theta: Array, shared: tuple[Array, Data]) -> tuple[Array, ...]:
        return *_nonlinearity(system, theta, shared[1]), _pack(system, theta, shared)

    return system.compiled("probe", lambda: jit(probe))(theta, (np.bool_(shared[0]), shared[1]))


def _nonlinearity(system: System, theta: Array, data: Data) -> tuple[Array, Array]:
    """How far the process, and the observations, are from their matrices at an arbitrary place."""
    rng = np.random.default_rng(0)
    effects, standard = system.split_latent(rng.normal(size=system.n_latent))
    states = rng.normal(size=(system.n_steps + 1, system.n_state))
    model, p = _compact(system, theta, data), system.p(theta, effects, data)
    stepped = jax.vmap(system.step, (0, 0, 0, None))(
        states[:-1], system.noise(standard, p, data), system.step_inputs(p, data), p
    )
    mean, sd = _moments(system, states, p, data)

    def times(matrices: Array, vectors: Array) -> Array:
        return (matrices * vectors[:, None, :]).sum(-1)

    def gap(exact: Array, linear: Array) -> Array:
        return jnp.max(jnp.abs(exact - linear) / (1 + jnp.abs(exact)), initial=0.0)

    linear = model.intercept + times(model.transition, states[:-1]) + times(model.spread, standard)
    return (
        gap(stepped, linear) + gap(system.start(p), model.start + model.start_spread @ effects),
        gap(mean, model.offset + times(model.loading, states)) + gap(sd, model.sd),
    )


def _moments(system: System, states: Array, p: Arrays, data: Data) -> tuple[Array, Array]:
    means, sds, _ = system.statement.normal_observations  # type: ignore[misc]
    given = (system.paths(states, p), p | data["observed"])
    return _side_by_side(system, means(*given)), _side_by_side(system, sds(*given))


def _observed(system: System, data: Data) -> tuple[Array, Array, Array]:
    """Values (time, series), logged where lognormal; which are present; the logs' Jacobian."""
    _, _, logged = system.statement.normal_observations  # type: ignore[misc]
    values = {n: jnp.log(v) if logged[n] else v for n, v in data["observed"].items()}
    log_jacobian = -sum((values[n] * data["present"][n]).sum() for n in values if logged[n])
    return _side_by_side(system, values), _side_by_side(system, data["present"]), log_jacobian


def _side_by_side(system: System, arrays: Any) -> Array:
    return jnp.hstack(_columns(system, arrays))


def _columns(system: System, arrays: Any) -> list[Any]:
    return [
        arrays[name].reshape(system.n_steps + 1, -1) for name in system.statement.observed_shapes
    ]
