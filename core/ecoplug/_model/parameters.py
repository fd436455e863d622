"""From vectors of unknowns to named parameter arrays, and their prior density. In JAX."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.block import Block
from ecoplug._analysis.layout import Layout
from ecoplug._analysis.priors import distribution_of, is_joint, is_lined_up, names_in
from ecoplug._model import transforms
from ecoplug._model.distributions import from_standard_normal
from ecoplug._model.graph import Graph
from ecoplug._numerics.jax_runtime import Array, jax, jnp, take
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.random_variables import placeholder
from ecoplug._pieces.values import Tensor

Arrays = dict[str, Any]
Data = Mapping[str, Any]
PRIOR_DATA = ("lower", "upper", "prior_in_force", "inside_prior")


class Parameters:
    """``theta`` is the free parameters on the real line; ``values`` the same on their own scale."""

    def __init__(self, layout: Layout) -> None:
        self.blocks = layout.blocks
        self.n_free, self.n_effects = len(layout.free), len(layout.effects)
        self._quantiles: dict[tuple[str, int], Graph] = {}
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
            (
                [b.name, b.parameter.dims, b.is_correlation, b.shape, b.slot.tobytes()],
                b.parameter.random and [b.is_centred, b.distinct_priors, _which(b).tobytes()],
            )
            for b in self.blocks.values()
        ]

    @property
    def identity(self) -> Any:
        """The same in plain values and graphs, for a fingerprint."""
        blocks = [
            (
                [name, b.shape, b.slot, b.unknown, b.is_correlation, b.parameter.dims],
                b.parameter.random and [b.is_centred, repr(b.distinct_priors), _which(b)],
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
            if elements.size and not block.is_normal:
                standard.append(take(given, block.slot[elements]))
                whole = _fill(block, given, {"fixed": {name: np.zeros(block.slot.shape)}})
                natural.append(take(self.shaped(block, whole, known, data).ravel(), elements))
            elif elements.size:
                mean, sd = (take(m, elements) for m in self._moments(block, known, data))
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

    def shaped(self, block: Block, standard: Array, known: Arrays, data: Data) -> Array:
        """A random effect on its own scale, from standard normals in its shape."""
        values, which = standard, _which(block).reshape(block.shape)
        for place, prior in enumerate(block.distinct_priors):
            given = {n: self._argument(n, prior, block, known, data) for n in names_in(prior)}
            if (block.name, place) not in self._quantiles:
                inputs = {name: placeholder(name, jnp.shape(one)) for name, one in given.items()}
                z = placeholder("", block.shape)
                drawn = from_standard_normal(block.name, distribution_of(prior, inputs), z)
                graph = Graph([inputs, {"": z}], {block.name: drawn}, {block.name: block.shape})
                self._quantiles[block.name, place] = graph
            drawn = self._quantiles[block.name, place](given, {"": standard})[block.name]
            values = jnp.where(which == place, drawn, values)
        return values

    def _argument(self, name: str, prior: Prior, block: Block, known: Arrays, data: Data) -> Array:
        """What a prior names. Text lines it up with the effect by their dims."""
        if name not in self.blocks:
            return jnp.asarray(data["constants"][name], float)
        if not is_lined_up(prior):
            return known[name]
        dims = self.blocks[name].parameter.dims
        return known[name][tuple(slice(None) if d in dims else None for d in block.parameter.dims)]

    def _moments(self, block: Block, known: Arrays, data: Data) -> tuple[Array, Array]:
        """The mean and standard deviation of each element of a normal random effect, flat."""

        def value(prior: Prior, argument: Any) -> Array:
            if isinstance(argument, str):
                argument = self._argument(argument, prior, block, known, data)
            return jnp.broadcast_to(argument, block.shape).ravel()

        mean, sd, which = jnp.zeros(block.exists.shape), jnp.ones(block.exists.shape), _which(block)
        normal: Any
        for place, normal in enumerate(block.distinct_priors):
            mean = jnp.where(which == place, value(normal, normal.mu), mean)
            sd = jnp.where(which == place, value(normal, normal.sigma), sd)
        return mean, sd

    @cached_property
    def _prior_graph(self) -> tuple[Graph, dict[str, np.ndarray]]:
        in_matrices = {i for slots, _ in self._matrices for i in range(slots.start, slots.stop)}
        slots_by_prior: dict[Any, list[int]] = {}
        for slot, prior in enumerate(self._priors):
            if slot not in in_matrices:
                slots_by_prior.setdefault(getattr(prior, "joint", prior), []).append(slot)
        groups = {f"prior_{i}": np.array(slots) for i, slots in enumerate(slots_by_prior.values())}
        inputs = {key: placeholder(key, slots.shape) for key, slots in groups.items()}
        densities = {
            key: _log_density(prior, inputs[key])
            for key, prior in zip(groups, slots_by_prior, strict=True)
        }
        return Graph([inputs], densities, {k: s.shape for k, s in groups.items()}), groups


def _which(block: Block) -> np.ndarray:
    """Each element's place among the block's distinct priors, or -1."""
    places = {prior: place for place, prior in enumerate(block.distinct_priors)}
    if len(places) == 1:
        return np.where(block.unknown, 0, -1)
    return np.array([places.get(prior, -1) for prior in block.priors], int)


def _log_density(prior: Prior, values: Tensor) -> Tensor:
    """Of each value. Those of a joint prior share their vector's."""
    if not is_joint(prior):
        return prior.log_density(values)
    size = prior.distribution().type.shape[-1]
    rows = values.reshape((values.type.shape[0] // size, size))
    return (prior.log_density(rows)[:, None] * np.full(size, 1 / size)).ravel()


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
