"""The cheap checks of a model: faults under which a fit would converge, but to wrong numbers.

Each gives sentences with the cause and the remedy. None needs a derivative or a fit.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._model.parameters import Arrays, Data
from ecoplug._model.system import System
from ecoplug._model.truth import draw_values
from ecoplug._numerics.jax_runtime import Array, jax, jit, jnp
from ecoplug_schemas import InputError

_TOLERANCE = 1e-8
_POINTS = 8
_POINTS_FOR_OBSERVATIONS = 2


class Probe:
    """A model with its data, to be tried at a few plausible values of its unknowns."""

    def __init__(self, study: Study, system: System, data: Data) -> None:
        self.study, self.system, self.data = study, system, data
        self.statement = system.statement

    @cached_property
    def points(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pairs of theta and latent values, away from the start, where a 0 can hide a fault."""
        rng, system, points = np.random.default_rng(0), self.system, []
        correlations = np.array([one.block.is_correlation for one in self.study.layout.free], bool)
        for _ in range(_POINTS):
            theta = system.parameters.unconstrain(_plausible_values(self.study, rng), self.data)
            theta = theta + correlations * rng.uniform(-0.5, 0.5, len(theta))
            points.append((theta, rng.standard_normal(system.n_latent)))
        return points

    def process(self, row: int) -> dict[str, np.ndarray]:
        """One point's ``states``, and how far the process is from each structure that it claims."""
        theta, latent = self.points[row]
        return self._call(_process, theta, latent, self.points[row - 1][1], self.data)

    def observations(self, row: int, states: np.ndarray, data: Data) -> dict[str, Arrays]:
        return self._call(_observations, *self.points[row], states, data)

    @cached_property
    def trajectories(self) -> list[tuple[int, np.ndarray]]:
        """The rows and states of a few points, those that stay finite for longest."""
        rows = []
        for row in range(_POINTS):
            rows.append((row, self.process(row)["states"]))
            if sum(np.isfinite(states).all() for _, states in rows) == _POINTS_FOR_OBSERVATIONS:
                break
        return sorted(rows, key=lambda one: -np.isfinite(one[1]).sum())[:_POINTS_FOR_OBSERVATIONS]

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        system, key = self.system, ("probe", function.__name__)
        compiled = system.compiled(key, lambda: jit(lambda *given: function(system, *given)))
        return jax.device_get(compiled(*arguments))


def false_structure(probe: Probe) -> Iterator[str]:
    """Whether ``additive`` and ``linear`` are true."""
    statement, name = probe.statement, type(probe.statement.process).__name__

    def largest(kind: str) -> float:
        return max(float(probe.process(row)[kind]) for row in range(_POINTS))

    # Noise that does not match the states is never taken as additive, so it does no harm.
    relied_on = statement.process.additive and statement.noise_matches_states
    if relied_on and (gap := largest("additive")) > _TOLERANCE:
        yield (
            f"{name} declares additive = True, but a step with noise is not the step without it "
            f"plus the noise (off by {gap:.2g}). Add the noise last, or remove the declaration."
        )
    if statement.linear:
        if not statement.noise_is_normal:
            yield f"{name} declares linear = True, but its noise is not normal. Remove that."
        elif (gap := largest("linear")) > _TOLERANCE:
            yield (
                f"{name} declares linear = True, but is not linear in its states and noise, "
                f"with random effects in the start alone (off by {gap:.2g}). Remove the "
                "declaration."
            )


def several_times(probe: Probe) -> Iterator[str]:
    """Move the states of half the times, then the rest: no density may mix the two moves.

    The halves follow each binary digit of the time, so every pair of times is split once.
    """
    rng, times = np.random.default_rng(0), np.arange(probe.system.n_steps + 1)
    found = {}
    for row, states in probe.trajectories:

        def densities(shift: Any, row: int = row, states: np.ndarray = states) -> Arrays:
            return probe.observations(row, states + shift, probe.data)["densities"]

        shift = rng.uniform(0.02, 0.05, states.shape) * np.where(states == 0, 1, states)
        neither, both = densities(0.0), densities(shift)
        for digit in range(int(times[-1]).bit_length()):
            half = (times >> digit & 1)[:, None]
            first, second = (densities(np.where(half == side, shift, 0)) for side in (0, 1))
            for name, still in neither.items():
                with np.errstate(invalid="ignore"):
                    one, other, together = (d[name] - still for d in (first, second, both))
                    least = np.abs([one, other, together - one - other]).min(axis=0)
                if (np.isfinite(least) & (least > 1e-10 * (1 + np.abs(still)))).any():
                    found[name] = (
                        f"A value of {name!r} depends on the states of several times, which the "
                        "Laplace approximation and the Kalman filter cannot follow. Carry the "
                        "earlier value along as a state of its own, and observe that."
                    )
    yield from found.values()


def miscounted(probe: Probe) -> Iterator[str]:
    """Whether each observed value enters the likelihood once."""
    statement = probe.statement
    given = [
        {name: jax.ShapeDtypeStruct(one.type.shape, one.dtype) for name, one in group.items()}
        for group in statement.observing
    ]
    densities = jax.eval_shape(
        lambda *x: statement.log_densities(*x), *given, probe.data["present"]
    )
    for name, density in densities.items():
        if density.shape != (shape := statement.observed_shapes[name])[: density.ndim]:
            yield (
                f"The density of {name!r} has the shape {density.shape}, and its values {shape}, "
                "so values would count more than once. Line the axes up, as with state[:, None]."
            )


def truncated(probe: Probe) -> Iterator[str]:
    """Whether a distribution of whole numbers is given only those."""
    for name in probe.statement.whole_numbers:
        values = np.asarray(probe.data["observed"][name])[np.asarray(probe.data["present"][name])]
        if (broken := values[values % 1 > 0]).size:
            yield (
                f"{name!r} has a distribution of whole numbers, which would cut the value "
                f"{float(broken[0])} short. Correct the value, or use a continuous distribution."
            )


def mishandled_gaps(probe: Probe) -> Iterator[str]:
    """Whether each gap in these data counts for nothing, and costs no value that is present."""
    statement = probe.statement
    if faults := list(lost_values(probe)):
        yield from faults
        return
    for name, present in jax.device_get(probe.data["present"]).items():
        partial = _partial_rows(probe, name)
        if partial.any() and name in statement.unrecorded.outputs:
            left = probe.observations(*probe.trajectories[0], probe.data)["unrecorded"][name]
            if (left[partial] == 0).any() and not (left[partial] > 0).any():
                yield (
                    f"In each row of {name!r} that has a gap, the other counts use up the whole "
                    "total, so the gaps would be fitted as zeros. If they are zeros, write 0. "
                    "Otherwise the total must include them, or the model must give them no share."
                )
        is_read = name in statement.read_by_distributions or name in statement.own_marginals
        if is_read and not present.all() and _filler_acts(probe, name):
            yield filler_fault(name)


def lost_values(probe: Probe) -> Iterator[str]:
    """Whether a joint distribution has rows with gaps that cannot be marginalised."""
    for name, present in jax.device_get(probe.data["present"]).items():
        partial, axes = _partial_rows(probe, name), probe.statement.joint_axes(name)
        if partial.any() and name not in probe.statement.marginalised:
            yield (
                f"The values of {name!r} have a joint distribution that cannot be worked out for "
                f"part of a row. {partial.sum():,} of {present.any(axes).sum():,} rows have gaps, "
                f"so {(present.sum(axes) * partial).sum():,} of {present.sum():,} values "
                "would be lost. Give the observation model a marginal_log_density, or remove those "
                "rows from the table."
            )


def _partial_rows(probe: Probe, name: str) -> np.ndarray:
    present, axes = np.asarray(probe.data["present"][name]), probe.statement.joint_axes(name)
    return np.asarray(present.any(axes) & ~present.all(axes))


def filler_fault(name: str) -> str:
    return (
        f"What fills a gap of {name!r} changes the density, so p.{name} reaches another "
        "value's distribution. Let that depend on a state, or mask it where this is missing."
    )


def _filler_acts(probe: Probe, name: str) -> bool:
    data, (row, states) = probe.data, probe.trajectories[0]
    values = np.asarray(data["observed"][name])
    refilled = np.where(data["present"][name], values, values + 1)
    before, after = (
        probe.observations(row, states, {**data, "observed": data["observed"] | {name: given}})
        for given in (values, refilled)
    )
    return not all(
        np.allclose(density, after["densities"][key], rtol=1e-9, atol=1e-9, equal_nan=True)
        for key, density in before["densities"].items()
    )


def _plausible_values(study: Study, rng: np.random.Generator) -> np.ndarray:
    """A vague prior gives absurd values, so one with no plausible range stays near its start."""
    near, free = {}, study.layout.free
    for slot, unknown in enumerate(free):
        if unknown.block.is_correlation:
            near[slot] = 0.0  # drawing a matrix of them would cost a second of compiling
        elif unknown.plausible is None:
            start, (low, high) = unknown.start, unknown.bounds()
            reach = min(abs(start) or 1, start - low, high - start)
            near[slot] = float(start + reach * rng.uniform(-0.3, 0.3))
    try:
        return draw_values(study, rng, near)
    except InputError:  # the model finds none plausible beside the values that are fixed
        return np.array([near.get(slot, unknown.start) for slot, unknown in enumerate(free)])


def _observations(
    system: System, theta: Array, latent: Array, states: Array, data: Data
) -> dict[str, Arrays]:
    p = system.p(theta, system.split_latent(latent)[0], data)
    given = system.paths(states, p), p | data["observed"], data["present"]
    return {
        "densities": system.log_densities(states, p, data),
        "unrecorded": system.statement.unrecorded(*given),
    }


def _process(system: System, theta: Array, latent: Array, other: Array, data: Data) -> Arrays:
    p, noise, states = system.trajectory(theta, latent, data)
    found, statement = {"states": states}, system.statement
    if statement.process.additive and statement.noise_matches_states:
        step = jax.vmap(system.step, (0, 0, 0, None))
        calm = step(states[:-1], 0 * noise, system.step_inputs(p, data), p)
        found["additive"] = _gap(states[1:], calm, noise)
    if statement.linear:
        found["linear"] = _linear_gap(system, theta, latent, other, states, data)
    return found


def _linear_gap(
    system: System, theta: Array, one: Array, other: Array, visited: Array, data: Data
) -> Array:
    """A linear map takes a mixture of two inputs to the same mixture of their results.

    One input has the states that the model visits, and the other has states around 0.
    """
    first = visited[:-1]
    second = np.random.default_rng(0).standard_normal(first.shape)

    def mapped(latent: Array, states: Array, effects_of_step: Array) -> Array:
        effects, standard = system.split_latent(latent)
        p = system.p(theta, effects_of_step, data)
        noise, inputs = system.noise(standard, p, data), system.step_inputs(p, data)
        later = jax.vmap(system.step, (0, 0, 0, None))(states, noise, inputs, p)
        return jnp.append(system.start(system.p(theta, effects, data)), later)

    effects = system.split_latent(one)[0]
    mixed, from_one, from_other = jax.vmap(mapped)(
        jnp.stack([0.3 * one + 0.7 * other, one, other]),
        jnp.stack([0.3 * first + 0.7 * second, first, second]),
        jnp.stack([effects, 0 * effects, 0 * effects]),
    )
    return _gap(mixed, 0.3 * from_one, 0.7 * from_other)


def _gap(total: Array, one: Array, other: Array) -> Array:
    """How far a total is from the sum of two parts. What is not finite is another check's fault."""
    gap = jnp.abs(total - one - other) / (1 + jnp.abs(one) + jnp.abs(other))
    return jnp.max(jnp.where(jnp.isfinite(gap), gap, 0), initial=0.0)
