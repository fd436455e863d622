"""A model's equations for one step of many draws at once: NumPy arrays in and out, draws first."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.priors import names_in
from ecoplug._analysis.study import Study
from ecoplug._model.statement import as_input
from ecoplug._model.system import System, unflatten
from ecoplug._model.variables import parameter_arrays
from ecoplug._numerics.jax_runtime import jax, jit, jnp, row_by_row

Arrays = dict[str, np.ndarray]


class Ensemble:
    """The draws of a fit. Since the step is all that is compiled, it serves any horizon.

    arrays: each parameter's values; those that vary in time have the fitted times second.
    noise: by name, the process errors (draw, step, ...) of the fitted steps.
    """

    def __init__(self, study: Study, system: System, points: np.ndarray) -> None:
        self.study, self.system, self.statement = study, system, system.statement
        self.size = len(points)
        self.arrays = parameter_arrays(study, points)
        flat = points[:, system.n_free + system.n_effects :]
        flat = flat.reshape(self.size, system.n_steps, system.n_noise)
        self.noise = unflatten(flat, self.statement.noise_shapes)
        constants = {name: as_input(value) for name, value in study.design.constants.items()}
        self._constants = jax.device_put(constants)
        graphs = {"start": 0, "shape_noise": 0, "step": 1, "outputs": 1}  # where each takes p
        self.used = {
            name
            for graph, group in graphs.items()
            for place, name in getattr(self.statement, graph)._inputs
            if place == group and name not in constants
        }
        self._transformed = sorted(self.used & set(self.statement.transformed.outputs))

    @cached_property
    def bound_to_the_past(self) -> set[str]:
        """What varies in time and reaches the process through ``transformed``, as a whole."""
        from pytensor.graph import graph_inputs

        outputs = [self.statement.transformed.outputs[name] for name in self._transformed]
        sources = {variable.name for variable in graph_inputs(outputs)}
        return (sources | set(self._transformed)) & set(self.statement.timed)

    def transformed(self, arrays: Arrays) -> Arrays:
        """The transformed parameters that the process uses."""

        def one(arrays: Arrays, constants: Arrays) -> Arrays:
            found = self.statement.transformed(arrays | constants)
            return {name: found[name] for name in self._transformed}

        return self._run("transformed", one, arrays) if self._transformed else {}

    def start(self, p: Arrays) -> Arrays:
        return self._run("start", lambda p, fixed: self.statement.start(p | fixed), self._used(p))

    def shape_noise(self, standard: Arrays, p: Arrays) -> Arrays:
        def one(standard: Arrays, p: Arrays, constants: Arrays) -> Arrays:
            return self.statement.shape_noise(p | constants, standard)

        return self._run("noise", one, standard, self._used(p)) if standard else {}

    def step(self, state: Arrays, p: Arrays, drivers: Arrays, noise: Arrays) -> Arrays:
        def one(state: Arrays, p: Arrays, drivers: Arrays, noise: Arrays, fixed: Arrays) -> Arrays:
            return self.statement.step(state, p | fixed, drivers, noise)

        return self._run("step", one, state, self._used(p), drivers, noise)

    def outputs(self, state: Arrays, p: Arrays) -> Arrays:
        def one(state: Arrays, p: Arrays, constants: Arrays) -> Arrays:
            return self.statement.outputs(state, p | constants)

        return self._run("outputs", one, state, self._used(p))

    def redrawn(self, name: str, now: Arrays, standard: np.ndarray) -> np.ndarray:
        """A yearly random effect's values, from one time's parameters and standard normals."""
        blocks, timed = self.system.parameters.blocks, self.statement.timed
        block = blocks[name]
        sources = {one for prior in block.distinct_priors for one in names_in(prior)} & set(blocks)
        # Each element takes the distribution of the last time at which it was drawn.
        drawn = block.unknown.reshape(block.shape)
        last = len(drawn) - 1 - drawn[::-1].argmax(axis=0)

        def one(standard: Any, now: Arrays, constants: Arrays) -> Any:
            known = {
                source: jnp.broadcast_to(value, blocks[source].shape) if source in timed else value
                for source, value in now.items()
            }
            always = jnp.broadcast_to(standard, block.shape)
            values = self.system.parameters.shaped(block, always, known, {"constants": constants})
            return jnp.take_along_axis(values, np.asarray(last)[None], axis=0)[0]

        return self._run(f"new {name}", one, standard, {n: now[n] for n in sorted(sources)})

    def _used(self, p: Mapping[str, np.ndarray]) -> Arrays:
        # The extra entry gives the draws an axis even when the equations use no parameter.
        return {"": np.zeros(1), **{name: p[name] for name in self.used}}

    def _run(self, key: str, function: Callable[..., Any], *groups: Any) -> Any:
        each = row_by_row(lambda row, constants: function(*row, constants))
        compiled = self.system.compiled(("draws", key), lambda: jit(each))
        full = jax.tree.map(self._for_every_draw, groups)
        return jax.tree.map(np.asarray, compiled(full, self._constants))

    def _for_every_draw(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.broadcast_to(values, (self.size, *values.shape[1:])))
