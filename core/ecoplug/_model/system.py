"""A model as pure JAX functions. All that can differ between fits of one shape is in ``data``.

Three vectors describe the unknowns:

theta: the free parameters, on the real line.
latent: the random effects and then each step's noise, all as standard normals.
point: the free parameters, the random effects and each step's noise, all on their own scales.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._model.parameters import Arrays, Data, Parameters
from ecoplug._model.statement import Statement, as_input
from ecoplug._numerics.graph_identity import fingerprint, is_portable
from ecoplug._numerics.jax_runtime import Array, batched, jax, jnp, naming
from ecoplug._pieces.design import Timeline
from ecoplug._pieces.random_variables import Shape

T = TypeVar("T")
_KEPT = 8
_recent: list["System"] = []


class System:
    """``p`` holds parameters, transformed parameters and constants. States and noise are flat."""

    def __init__(self, study: Study, refinement: int = 1) -> None:
        self.statement = Statement(study, refinement)
        self.parameters = Parameters(study.layout)
        self.n_free, self.n_effects = self.parameters.n_free, self.parameters.n_effects
        self.n_steps = len(study.design.timeline) - 1
        self.n_state = _size(self.statement.state_shapes)
        self.n_noise = _size(self.statement.noise_shapes)
        self.n_latent = self.n_effects + self.n_steps * self.n_noise
        self._compiled: dict[Any, Any] = {}

    @classmethod
    def of(cls, study: Study) -> "System":
        """The system of a study. A recent one with the same equations and shapes is reused."""
        new = cls(study)
        for old in _recent:
            if (
                old.n_steps == new.n_steps
                and old.parameters.structure == new.parameters.structure
                and old.statement.fingerprint == new.statement.fingerprint
            ):
                return old
        _recent[:] = [new, *_recent[: _KEPT - 1]]
        return new

    def compiled(self, key: Any, build: Callable[[], T]) -> T:
        """Keep what ``build`` makes, usually a jitted function, for all fits that share this.

        The key must settle what that is: functions from ``traces.jit`` are kept on disk under it.
        """
        if key not in self._compiled:
            with naming(self.name_of(key)):
                self._compiled[key] = build()
        return self._compiled[key]

    def each(self, key: Any, function: Callable[..., Any], rows: Any, *shared: Any) -> Any:
        """``function(row, *shared)`` for each row, compiled under ``key``, with NumPy results."""
        return self.compiled(key, lambda: batched(function, self.cost))(rows, *shared)

    def name_of(self, key: Any) -> str | None:
        """A name that means the same in every process, unless the model's graphs have none."""
        return f"{self._fingerprint} {key!r}" if is_portable(self._fingerprint) else None

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint([self.n_steps, self.parameters.identity, self.statement.fingerprint])

    @property
    def cost(self) -> int:
        """About how many numbers one trajectory holds."""
        statement = self.statement
        each_step = self.n_state + self.n_noise + _size(statement.output_shapes)
        return (self.n_steps + 1) * each_step + self.n_effects + _size(statement.observed_shapes)

    # Parameters

    def complete(self, arrays: Arrays, data: Data) -> Arrays:
        """``p``, from the parameters' arrays."""
        given = {**arrays, **data["constants"]}
        return given | self.statement.transformed(given)

    def p(self, theta: Array, effects: Array, data: Data) -> Arrays:
        """``p``, from theta and the random effects as standard normals."""
        values, _, _ = self.parameters.constrain(theta, data)
        natural, _, _ = self.parameters.effects(values, effects, data)
        return self.complete(self.parameters.arrays(values, natural, data), data)

    def timed(self, p: Arrays) -> Arrays:
        """The part of ``p`` whose first axis is time."""
        return {name: p[name] for name in self.statement.timed}

    # One step

    def start(self, p: Arrays) -> Array:
        first = {name: value[0] for name, value in self.timed(p).items()}
        return flatten(self.statement.start(p | first), self.statement.state_shapes)

    def step_inputs(self, p: Arrays, data: Data) -> Arrays:
        """What differs between steps, with a first axis of ``n_steps``; one row is ``now``."""
        return {"p": {n: v[1:] for n, v in self.timed(p).items()}, "drivers": data["drivers"]}

    def shape_noise(self, standard: Array, now: Arrays, p: Arrays) -> Array:
        """One step's noise on its own scale, from standard normals."""
        shapes = self.statement.noise_shapes
        shaped = self.statement.shape_noise(p | now["p"], unflatten(standard, shapes))
        return flatten(shaped, shapes)

    def step(self, state: Array, noise: Array, now: Arrays, p: Arrays) -> Array:
        """The next state, given noise on its own scale."""
        shapes = self.statement.state_shapes
        noises = unflatten(noise, self.statement.noise_shapes)
        stepped = self.statement.step(
            unflatten(state, shapes), p | now["p"], now["drivers"], noises
        )
        return flatten(stepped, shapes)

    # All steps

    def noise(self, standard: Array, p: Arrays, data: Data) -> Array:
        return jax.vmap(self.shape_noise, (0, 0, None))(standard, self.step_inputs(p, data), p)

    def states(self, noise: Array, p: Arrays, data: Data) -> Array:
        """The states (time, state), from the start and noise on its own scale."""
        first = self.start(p)

        def advance(state: Array, inputs: Any) -> tuple[Array, Array]:
            noise_now, now = inputs
            state = self.step(state, noise_now, now, p)
            return state, state

        _, later = jax.lax.scan(advance, first, (noise, self.step_inputs(p, data)))
        return jnp.concatenate([first[None], later])

    def implied_noise(self, states: Array, p: Arrays, data: Data) -> tuple[Array, Array]:
        """The additive noise that leads from each state to the next, and its log density."""

        def each(before: Array, after: Array, now: Arrays) -> tuple[Array, Array]:
            noise = after - self.step(before, jnp.zeros(self.n_noise), now, p)
            named = unflatten(noise, self.statement.noise_shapes)
            return noise, sum(self.statement.noise_density(p | now["p"], named).values())

        noise, densities = jax.vmap(each)(states[:-1], states[1:], self.step_inputs(p, data))
        return noise, densities.sum()

    def trajectory(self, theta: Array, latent: Array, data: Data) -> tuple[Arrays, Array, Array]:
        """``p``, the noise on its own scale, and the states."""
        effects, standard = self.split_latent(latent)
        p = self.p(theta, effects, data)
        noise = self.noise(standard, p, data)
        return p, noise, self.states(noise, p, data)

    def replay(self, point: Array, data: Data) -> tuple[Arrays, Array]:
        """``p`` and the states of a point."""
        arrays, noise = self.unpack(point, data)
        p = self.complete(arrays, data)
        return p, self.states(noise, p, data)

    def paths(self, states: Array, p: Arrays) -> Arrays:
        """Named states and outputs, with time first."""
        named = unflatten(states, self.statement.state_shapes)
        outputs = jax.vmap(
            lambda state, now: self.statement.outputs(state, p | now), axis_size=len(states)
        )
        return named | outputs(named, self.timed(p))

    def log_densities(self, states: Array, p: Arrays, data: Data) -> Arrays:
        """The log density of each observed value on the model's scale, with 0 in gaps.

        Part of a joint observation that cannot be marginalised gets NaN: it is never dropped.
        """
        statement, masked = self.statement, {}
        given = self.paths(states, p), p | data["observed"], data["present"]
        for name, density in statement.log_densities(*given).items():
            present, axes = data["present"][name], statement.joint_axes(name)
            if axes and name not in statement.marginalised:
                density = jnp.where(present.all(axes), density, jnp.nan)
            masked[name] = jnp.where(present.any(axes), density, 0.0)
        return masked

    def log_likelihood(self, states: Array, p: Arrays, data: Data) -> Array:
        """The log density of all observations given the states."""
        return sum(density.sum() for density in self.log_densities(states, p, data).values())

    def log_joint(self, theta: Array, latent: Array, data: Data) -> Array:
        """The log density of observations and latent values given theta, constants included."""
        p, _, states = self.trajectory(theta, latent, data)
        return self.log_likelihood(states, p, data) + standard_normal(latent)

    # Points

    def split_latent(self, latent: Array) -> tuple[Array, Array]:
        noise = latent[self.n_effects :].reshape(self.n_steps, self.n_noise)
        return latent[: self.n_effects], noise

    def point(self, theta: Array, latent: Array, data: Data) -> Array:
        effects, standard = self.split_latent(latent)
        values, _, _ = self.parameters.constrain(theta, data)
        natural, _, _ = self.parameters.effects(values, effects, data)
        p = self.complete(self.parameters.arrays(values, natural, data), data)
        return jnp.concatenate([values, natural, self.noise(standard, p, data).ravel()])

    def unpack(self, point: Array, data: Data) -> tuple[Arrays, Any]:
        """A point's parameter arrays, and its noise (step, noise)."""
        effects, noise = self.split_latent(point[self.n_free :])
        return self.parameters.arrays(point[: self.n_free], effects, data), noise

    def expand(self, point: Array, data: Data) -> dict[str, Arrays]:
        """All that a point implies: ``named`` arrays, and the ``expected`` observations."""
        p, states = self.replay(point, data)
        paths, names = self.paths(states, p), (*self.parameters.blocks, *self.statement.quantities)
        reported = {name: p[name] for name in names if name in p}
        observing = (paths, p | data["observed"])
        return {
            "named": reported | paths | self.statement.derived(*observing),
            "expected": self.statement.expected(*observing),
        }


def data_of(study: Study, *, bayesian: bool) -> Data:
    """The inputs of a system's functions. Default priors are in force only if ``bayesian``."""
    design, free = study.design, study.layout.free
    bounds = np.reshape([unknown.bounds(bayesian) for unknown in free], (-1, 2))
    present = {name: ~np.isnan(observed.values) for name, observed in design.observed.items()}
    drivers = {name: driver.along(design.timeline) for name, driver in design.drivers.items()}
    data = {
        "constants": dict(design.constants),
        "drivers": with_calendar(drivers, design.timeline),
        "present": present,
        "observed": {
            name: np.where(
                present[name],
                observed.scaling.forward(observed.values),
                study.observations[name].filler,
            )
            for name, observed in design.observed.items()
        },
        "fixed": {name: np.nan_to_num(b.fixed) for name, b in study.layout.blocks.items()},
        "lower": bounds[:, 0],
        "upper": bounds[:, 1],
        "prior_in_force": np.array([bayesian or unknown.stated for unknown in free], bool),
        "inside_prior": np.array([unknown.start for unknown in free], float),
    }
    is_array = lambda value: not isinstance(value, dict)  # noqa: E731
    return jax.device_put(jax.tree.map(as_input, data, is_leaf=is_array))


def with_calendar(drivers: Arrays, timeline: Timeline) -> Arrays:
    """With the year, month and time that each step leads to, and its interval."""
    year, month = np.divmod(timeline.steps[1:], timeline.per_year)
    clock = {"time": timeline.years[1:], "interval": timeline.intervals[1:]}
    return clock | drivers | {"year": year, "month": month + 1}


def standard_normal(values: Array) -> Array:
    return -0.5 * (jnp.sum(values**2) + values.size * math.log(2 * math.pi))


def flatten(arrays: Arrays, shapes: Mapping[str, Shape]) -> Array:
    return jnp.concatenate([jnp.zeros(0), *(arrays[name].ravel() for name in shapes)])


def unflatten(flat: Array, shapes: Mapping[str, Shape]) -> Arrays:
    """Split the last axis into named arrays."""
    arrays, first = {}, 0
    for name, shape in shapes.items():
        last = first + math.prod(shape)
        arrays[name], first = flat[..., first:last].reshape(flat.shape[:-1] + shape), last
    return arrays


def _size(shapes: Mapping[str, Shape]) -> int:
    return sum(math.prod(shape) for shape in shapes.values())
