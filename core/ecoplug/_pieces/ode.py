"""Differential equations within one step of a process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import attrs

from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pt


@attrs.define
class Refinement:
    """How many times the asked number of substeps to take, and whether any model took them."""

    factor: int
    used: bool = False


_REFINEMENT: ContextVar[Refinement | None] = ContextVar("refinement", default=None)


@contextmanager
def refined(factor: int) -> Iterator[Refinement]:
    """Make the equations that are stated inside take ``factor`` times as many substeps."""
    refinement = Refinement(factor)
    token = _REFINEMENT.set(refinement)
    try:
        yield refinement
    finally:
        _REFINEMENT.reset(token)


def repeat(
    advance: Callable[[Tensor, Tensor], Tensor], state: Tensor, duration: Tensor, substeps: int
) -> Tensor:
    """Cover ``duration`` by repeating ``advance(state, width)``."""
    import pytensor

    if (refinement := _REFINEMENT.get()) is not None:
        refinement.used = True
        substeps *= refinement.factor
    state = pt.as_tensor_variable(state)
    width = pt.cast(duration, "float64") / substeps
    path = pytensor.scan(
        lambda now: pt.specify_shape(advance(now, width), state.type.shape),
        outputs_info=[state],
        n_steps=substeps,
        return_updates=False,
    )
    return path[-1]


def integrate(
    rate: Callable[[Tensor], Tensor], state: Tensor, *, duration: Tensor = 1.0, substeps: int = 20
) -> Tensor:
    """Solve ``d state / dt = rate(state)`` by the classical fourth-order Runge-Kutta method.

    After fitting, the core checks that twice the substeps change nothing that matters.
    """

    def advance(now: Tensor, width: Tensor) -> Tensor:
        first = rate(now)
        second = rate(now + width / 2 * first)
        third = rate(now + width / 2 * second)
        fourth = rate(now + width * third)
        return now + width / 6 * (first + 2 * second + 2 * third + fourth)

    return repeat(advance, state, duration, substeps)
