"""A value to predict, and how to find it in arrays of draws."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ecoplug._diagnostics.distributions import Event
from ecoplug._pieces.design import Observed, Scaling


class Cell(NamedTuple):
    """A value to predict: its array, its position on the timeline and its series' position."""

    table: str
    time: int
    column: int
    event: Event


def index_of(cells: Sequence[Cell], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """The cells' places along each axis of an array (time, ...)."""
    times, columns = np.transpose([(cell.time, cell.column) for cell in cells])
    return times, *(np.unravel_index(columns, shape[1:]) if shape[1:] else ())


def at(rows: np.ndarray, cells: Sequence[Cell]) -> np.ndarray:
    """(draw, cell), from (draw, time, ...)."""
    return rows[:, *index_of(cells, rows.shape[1:])]


def scaling_of(observed: Observed, cell: Cell) -> Scaling:
    scaling, shape = observed.scaling, (1, *observed.values.shape)
    centre, scale = (
        at(np.broadcast_to(constant, shape), [cell]).item()
        for constant in (scaling.centre, scaling.scale)
    )
    return Scaling(scaling.log, scaling.shift, centre, scale)
