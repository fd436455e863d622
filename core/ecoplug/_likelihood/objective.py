"""A cost of a fitting method's own, over a window of the timeline, for the core to minimise."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._model.graph import Graph, ModelError
from ecoplug._model.parameters import Data
from ecoplug._model.statement import as_input
from ecoplug._numerics.bfgs import minimise
from ecoplug._numerics.jax_runtime import Array, jax, jit, jnp
from ecoplug._pieces.random_variables import placeholder
from ecoplug._pieces.values import Tensor, Values


class Objective:
    """``terms(states, p)`` states named tensors, of which the scalar ``"cost"`` is minimised.

    It sees what an observation model sees, and finds ``inputs`` in ``p``. The process runs without
    noise, and random effects are at their means. A ``window`` is two positions on the timeline: the
    process starts at the first and stops at the last, and outside them its states stand still.
    Other windows, and other inputs of the same shapes, need no new compilation.
    """

    def __init__(
        self,
        problem: Problem,
        terms: Callable[[Values, Values], Mapping[str, Tensor]],
        inputs: Mapping[str, Any] | None = None,
    ) -> None:
        self._problem = problem
        self._inputs = {name: as_input(value) for name, value in (inputs or {}).items()}
        states, p = problem.system.statement.observing
        if clash := set(self._inputs) & set(p):
            raise ModelError(
                f"{clash.pop()} is both an input and a value of the model. Rename one."
            )
        p = {**p, **{n: placeholder(n, v.shape, v.dtype) for n, v in self._inputs.items()}}
        self._graph = Graph([states, p], terms(Values(states), Values(p)))
        if "cost" not in self._graph.outputs or self._graph.outputs["cost"].ndim:
            raise ModelError('The terms of an Objective must hold a scalar named "cost".')
        self._evaluate = jit(self._terms)
        self._descend = jit(jax.value_and_grad(lambda *given: self._terms(*given)["cost"]))

    def evaluate(
        self, theta: np.ndarray, *, window: tuple[int, int] | None = None, **inputs: Any
    ) -> dict[str, np.ndarray]:
        """Every term at ``theta``."""
        terms = self._evaluate(np.asarray(theta, float), *self._arguments(window, inputs))
        return {name: np.asarray(value) for name, value in terms.items()}

    def minimise(
        self,
        theta: np.ndarray,
        *,
        window: tuple[int, int] | None = None,
        bounds: tuple[np.ndarray, np.ndarray] | None = None,
        iterations: int = 2000,
        **inputs: Any,
    ) -> tuple[np.ndarray, float]:
        """The theta of least cost that a search from ``theta`` finds, and that cost.

        ``bounds`` are finite limits on theta. The cost is infinite if the start's is not finite.
        """
        arguments = self._arguments(window, inputs)

        def unbounded(theta: np.ndarray) -> tuple[float, np.ndarray]:
            cost, gradient = self._descend(theta, *arguments)
            return float(cost), np.asarray(gradient)

        if bounds is None:
            found = minimise(unbounded, theta, iterations=iterations)
            return found.position, found.value
        middle, half = (bounds[1] + bounds[0]) / 2, (bounds[1] - bounds[0]) / 2

        def bounded(position: np.ndarray) -> tuple[float, np.ndarray]:
            share = np.tanh(position / half)
            cost, gradient = unbounded(middle + half * share)
            return cost, gradient * (1 - share**2)

        # A start on a bound would have no gradient to leave it by.
        start = half * np.arctanh(np.clip((theta - middle) / half, -0.99, 0.99))
        found = minimise(bounded, start, iterations=iterations)
        return middle + half * np.tanh(found.position / half), found.value

    def _arguments(self, window: tuple[int, int] | None, inputs: Mapping[str, Any]) -> Any:
        if unknown := set(inputs) - set(self._inputs):
            raise ModelError(
                f"{unknown.pop()} is not among the inputs that the Objective was given."
            )
        given = self._inputs | {name: as_input(value) for name, value in inputs.items()}
        span = as_input(window or (0, self._problem.system.n_steps))
        return jax.device_put((span, given, self._problem.data))

    def _terms(self, theta: Array, window: Array, inputs: Any, data: Data) -> dict[str, Any]:
        system = self._problem.system
        p = system.p(theta, jnp.zeros(system.n_effects), data)
        at_first = {name: value[window[0]] for name, value in system.timed(p).items()}
        first = system.start(p | {name: value[None] for name, value in at_first.items()})

        def advance(state: Array, step: Any) -> tuple[Any, Any]:
            position, now = step
            noise = system.shape_noise(jnp.zeros(system.n_noise), now, p)
            inside = (position > window[0]) & (position <= window[1])
            state = jax.lax.cond(inside, lambda: system.step(state, noise, now, p), lambda: state)
            return state, state

        steps = (jnp.arange(1, system.n_steps + 1), system.step_inputs(p, data))
        _, later = jax.lax.scan(advance, first, steps)
        paths = system.paths(jnp.concatenate([first[None], later]), p)
        return self._graph(paths, p | data["observed"] | inputs)
