"""A PyTensor graph with named inputs and outputs, as a JAX function or as random draws."""

from collections.abc import Callable, Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ecoplug._numerics.jax_runtime import jax, jnp
from ecoplug._pieces.random_variables import Shape, replaced
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt

Tensors = Mapping[str, Tensor]


class ModelError(Exception):
    """A fault in a model's code, as opposed to the user's input."""


class Graph:
    """Called with one dict of arrays for each group of inputs; returns a dict of arrays.

    An output listed in ``shapes`` must have that shape, or broadcast to it.
    """

    def __init__(
        self, groups: list[Tensors], outputs: Tensors, shapes: Mapping[str, Shape] | None = None
    ) -> None:
        from pytensor.graph import graph_inputs

        self.outputs = {name: pt.as_tensor_variable(value) for name, value in outputs.items()}
        self._shapes = shapes or {}
        used = set(graph_inputs(list(self.outputs.values())))
        self._inputs = {
            (place, name): tensor
            for place, group in enumerate(groups)
            for name, tensor in group.items()
            if tensor in used
        }

    def __call__(self, *groups: Mapping[str, Any]) -> dict[str, Any]:
        if not self.outputs:
            return {}
        values = self._lowered(*(groups[place][name] for place, name in self._inputs))
        return {name: self._shaped(name, v) for name, v in zip(self.outputs, values, strict=True)}

    def symbolic(self, *groups: Tensors) -> dict[str, Tensor]:
        """The same in PyTensor, with other expressions for the inputs."""
        given = {
            tensor: pt.specify_shape(pt.cast(groups[place][name], tensor.dtype), tensor.type.shape)
            for (place, name), tensor in self._inputs.items()
        }
        found = dict(zip(self.outputs, replaced(self.outputs.values(), given), strict=True))
        return {
            name: value + np.zeros(self._shapes[name]) if name in self._shapes else value
            for name, value in found.items()
        }

    def draw(self, rng: np.random.Generator, *groups: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Evaluate a graph of random variables, in NumPy, which can sample every distribution."""
        function, generators = self._sampler
        pm.pytensorf.reseed_rngs(generators, int(rng.integers(2**31)))
        values = function(*(np.asarray(groups[place][name]) for place, name in self._inputs))
        return dict(zip(self.outputs, values, strict=True))

    @property
    def reads(self) -> set[str]:
        """The names of the inputs that it uses."""
        return {name for _, name in self._inputs}

    @property
    def identity(self) -> Any:
        """All that the results depend on, for a fingerprint."""
        graph = SimpleNamespace(inputs=[*self._inputs.values()], outputs=[*self.outputs.values()])
        return list(self._inputs), list(self.outputs), self._shapes, graph

    @cached_property
    def _lowered(self) -> Callable[..., Any]:
        import pytensor

        import ecoplug._model.special_ops  # noqa: F401

        # JAX drops PyMC's checks of parameter values; as switches they give minus infinity.
        rewrite = "local_check_parameter_to_ninf_switch"
        mode = pytensor.compile.mode.get_mode("JAX").including(rewrite)
        mode = mode.excluding("fusion")  # XLA does that, and PyTensor warns of long expressions
        # Folding a constant must neither call a C compiler nor join the caller's JAX trace.
        with pytensor.config.change_flags(cxx=""), jax.ensure_compile_time_eval():
            function = pytensor.function(
                list(self._inputs.values()),
                list(self.outputs.values()),
                mode=mode,
                on_unused_input="ignore",
            )
        return function.vm.jit_fn

    @cached_property
    def _sampler(self) -> tuple[Callable[..., Any], list[Any]]:
        import pytensor

        outputs = list(self.outputs.values())
        mode = pytensor.compile.mode.Mode(linker="py", optimizer="minimum_compile")
        with pytensor.config.change_flags(cxx=""):
            function = pm.pytensorf.compile(
                list(self._inputs.values()), outputs, mode=mode, on_unused_input="ignore"
            )
        generators = [item.variable for item in function.maker.inputs if item.shared]
        return function, [g for g in generators if isinstance(g.get_value(), np.random.Generator)]

    def _shaped(self, name: str, value: Any) -> Any:
        shape = self._shapes.get(name)
        if shape is None:
            return jnp.asarray(value)
        try:
            return jnp.broadcast_to(jnp.asarray(value, float), shape)
        except ValueError:
            raise ModelError(
                f"{name} has the shape {jnp.shape(value)}, but its declared dims give {shape}. "
                "Correct the dims or the equation."
            ) from None
