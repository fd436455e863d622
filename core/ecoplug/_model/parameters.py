"""From vectors of unknowns to named parameter arrays, and their prior density. In JAX."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.block import Block
from ecoplug._analysis.layout import Layout
from ecoplug._model import transforms
from ecoplug._model.graph import Graph, placeholder
from ecoplug._numerics.jax_runtime import Array, jax, jnp, take

Arrays = dict[str, Any]
Data = Mapping[str, Any]
PRIOR_DATA = ("lower", "upper", "prior_in_force", "inside_prior")


class Parameters:
    """``theta`` is the free parameters on the real line; ``values`` the same on their own scale."""

    def __init__(self, layout: Layout) -> None:
        self.blocks = layout.blocks
        self.n_free, self.n_effects = len(layout.free), len(layout.effects)
        self._priors = [unknown.prior for unknown in layout.free]
        self._matrices = [
            (slice(block.slot[block.unknown][0], block.slot.max() + 1), block.shape[0])
            for block in self.blocks.values()
            if block.is_correlation and block.unknown.any()
        ]

    @cached_property
    def structure(self) -> Any:
        """All that compiled code takes from the layout."""
        return self._priors, [
            (b.parameter, b.shape, b.slot.tobytes(), list(b.priors) if b.parameter.random else None)
            for b in self.blocks.values()
        ]

    @property
    def identity(self) -> Any:
        """The same in plain values and graphs, for a fingerprint."""
        blocks = [
            (
                [name, b.shape, b.slot, b.unknown, b.is_correlation, b.parameter.dims],
                b.parameter.random and [b.parameter.centred, repr(list(b.priors))],
            )
            for name, b in self.blocks.items()
        ]
        return repr(self._priors), blocks, self._prior_graph[0].identity

    def constrain(self, theta: Array, data: Data) -> tuple[Array, Array, Array]:
        """The values, the log Jacobian, and the log density of the priors that are in force."""
        return self._constrain(theta, {key: data[key] for key in PRIOR_DATA})

    @cached_property
    def _constrain(self) -> Any:
        return jax.jit(self._constrained)  # traced once, however many functions contain it

    def _constrained(self, theta: Array, data: Data) -> tuple[Array, Array, Array]:
        values, log_slopes = transforms.constrain(theta, data["lower"], data["upper"])
        log_jacobian, weights = log_slopes.sum(), data["prior_in_force"]
        log_prior = 0.0
        for slots, size in self._matrices:
            pairs, log_slope, log_determinant = transforms.correlations(values[slots], size)
            values = jnp.concatenate([values[: slots.start], pairs, values[slots.stop :]])
            log_jacobian += log_slope
            eta = self._priors[slots.start].eta  # type: ignore[attr-defined]
            log_prior += jnp.where(weights[slots.start], (eta - 1) * log_determinant, 0.0)
        # A prior that is not in force is evaluated at a harmless value, and then ignored.
        safe = jnp.where(weights, values, data["inside_prior"])
        graph, groups = self._prior_graph
        densities = graph({key: take(safe, slots) for key, slots in groups.items()})
        for key, group in groups.items():
            log_prior += jnp.where(take(weights, group), densities[key], 0.0).sum()
        return values, log_jacobian, log_prior

    def unconstrain(self, values: np.ndarray, data: Data) -> np.ndarray:
        values = np.array(values, float)
        for slots, size in self._matrices:
            values[..., slots] = transforms.partial_correlations(values[..., slots], size)
        return transforms.unconstrain(values, np.asarray(data["lower"]), np.asarray(data["upper"]))

    def arrays(self, values: Array, effects: Array, data: Data) -> Arrays:
        """Every parameter's array, from free values and random effects on their own scales."""
        return {
            name: _fill(block, effects if block.parameter.random else values, data)
            for name, block in self.blocks.items()
        }

    def effects(
        self,
        values: Array,
        given: Array,
        data: Data,
        is_natural: Callable[[Block], bool] | None = None,
    ) -> tuple[Array, Array, Array]:
        """Random effects on their own scale, as standard normals, and the log Jacobian.

        ``given`` holds standard normals, except in the blocks for which ``is_natural`` is true.
        """
        known = {
            n: _fill(b, values, data) for n, b in self.blocks.items() if not b.parameter.random
        }
        natural, standard, log_jacobian = [given[:0]], [given[:0]], 0.0
        for name, block in self.blocks.items():
            if not block.parameter.random:
                continue
            elements = np.flatnonzero(block.unknown)
            if elements.size:
                mean, sd = (take(m, elements) for m in self.moments(block, known, data))
                mine = take(given, block.slot[elements])
                if is_natural is not None and is_natural(block):
                    natural.append(mine)
                    standard.append((mine - mean) / sd)
                    log_jacobian -= jnp.log(sd).sum()
                else:
                    natural.append(mean + sd * mine)
                    standard.append(mine)
            known[name] = _fill(block, jnp.concatenate(natural), data)
        return jnp.concatenate(natural), jnp.concatenate(standard), log_jacobian

    def moments(self, block: Block, known: Arrays, data: Data) -> tuple[Array, Array]:
        """The mean and standard deviation of each element of a random effect, flat."""

        def value(argument: float | str) -> Any:
            array = argument
            if argument in self.blocks:
                dims = self.blocks[str(argument)].parameter.dims
                lined_up = [slice(None) if dim in dims else None for dim in block.parameter.dims]
                array = known[str(argument)][tuple(lined_up)]
            elif isinstance(argument, str):
                array = data["constants"][argument]
            return jnp.broadcast_to(array, block.shape).ravel()

        mean, sd = jnp.zeros(block.exists.shape), jnp.ones(block.exists.shape)
        for prior in dict.fromkeys(block.priors[block.unknown]):
            has_it = block.priors == prior
            mean, sd = (
                jnp.where(has_it, value(prior.mu), mean),
                jnp.where(has_it, value(prior.sigma), sd),
            )
        return mean, sd

    @cached_property
    def _prior_graph(self) -> tuple[Graph, dict[str, np.ndarray]]:
        in_matrices = {i for slots, _ in self._matrices for i in range(slots.start, slots.stop)}
        slots_by_prior: dict[Any, list[int]] = {}
        for slot, prior in enumerate(self._priors):
            if slot not in in_matrices:
                slots_by_prior.setdefault(prior, []).append(slot)
        groups = {f"prior_{i}": np.array(slots) for i, slots in enumerate(slots_by_prior.values())}
        inputs = {key: placeholder(key, slots.shape) for key, slots in groups.items()}
        densities = {
            key: prior.log_density(inputs[key])
            for key, prior in zip(groups, slots_by_prior, strict=True)
        }
        return Graph([inputs], densities, {k: s.shape for k, s in groups.items()}), groups


def _fill(block: Block, vector: Array, data: Data) -> Any:
    array, unknown = data["fixed"][block.name], block.slot >= 0
    if unknown.all() and unknown.size:
        array = take(vector, block.slot)
    elif unknown.any():
        first, last = block.slot[unknown].min(), block.slot.max()
        own = take(vector[first : last + 1], np.where(unknown, block.slot - first, 0))
        array = jnp.where(unknown, own, array)
    array = jnp.reshape(array, block.shape)
    if block.is_correlation:
        upper = jnp.triu(array, 1)
        return upper + upper.T + np.eye(len(upper))
    return array
