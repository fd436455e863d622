"""Differential equations within one step of a process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import attrs
import numpy as np

from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pt

# For each stage: its weight in the substep, how far the next looks ahead, and if it is the last.
_STAGES = np.array([[1 / 6, 1 / 2, 0], [1 / 3, 1 / 2, 0], [1 / 3, 1, 0], [1 / 6, 0, 1]])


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


def current_refinement() -> Refinement:
    return _REFINEMENT.get() or Refinement(1)


def refined_substeps(substeps: int) -> int:
    """How many to take now, for an integrator that is asked for these."""
    refinement = current_refinement()
    refinement.used = True
    return substeps * refinement.factor


def repeat(
    advance: Callable[[Tensor, Tensor], Tensor], state: Tensor, duration: Tensor, substeps: int
) -> Tensor:
    """Cover ``duration`` by repeating ``advance(state, width)``."""
    from ecoplug._ode.loop_op import loop

    substeps, width = _divide(duration, substeps)
    return loop(lambda _, now: [advance(now, width)], [state], np.zeros(substeps))[0]


def integrate(
    rate: Callable[[Tensor], Tensor], state: Tensor, *, duration: Tensor = 1.0, substeps: int = 20
) -> Tensor:
    """Solve ``d state / dt = rate(state)`` by the classical fourth-order Runge-Kutta method.

    After fitting, the core checks that twice the substeps change nothing that matters.
    """
    from ecoplug._ode.loop_op import loop

    substeps, width = _divide(duration, substeps)

    # Looping over stages holds one copy of the rate instead of four, and compiles 3 times faster.
    def stage(row: Tensor, origin: Tensor, total: Tensor, point: Tensor) -> list[Tensor]:
        weight, reach, is_last = row[0], row[1], row[2]
        change = width * rate(point)
        total = total + weight * change
        origin = pt.switch(is_last > 0, total, origin)
        return [origin, total, origin + reach * change]

    return loop(stage, [state] * 3, np.tile(_STAGES, (substeps, 1)))[0]


def _divide(duration: Tensor, substeps: int) -> tuple[int, Tensor]:
    substeps = refined_substeps(substeps)
    return substeps, pt.cast(duration, "float64") / substeps
