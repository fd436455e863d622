"""A design: the user's tables as the arrays that a model's equations need."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ecoplug._pieces.parameter import Setting
from ecoplug_schemas import clock_of, format_step

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug_schemas import TimeSeries


@attrs.frozen
class Timeline:
    """Consecutive steps, both ends included. A step is a year, or ``12 * year + month - 1``.

    For other steps, ``per_year`` is that of the table, and equals neither 1 nor 12.
    The process starts at ``first``, and takes one step to reach each later time.
    """

    first: int = attrs.field(converter=int)
    last: int = attrs.field(converter=int)
    per_year: int = 1

    def __len__(self) -> int:
        return self.last - self.first + 1

    @property
    def steps(self) -> np.ndarray:
        return np.arange(self.first, self.last + 1)

    @property
    def labels(self) -> list[int | str]:
        """Times as results show them: ``1982`` or ``"1965-03"``."""
        return [format_step(step, self.per_year) for step in range(self.first, self.last + 1)]

    @property
    def years(self) -> np.ndarray:
        """Times in decimal years, for plotting; or a table's own numbers, if it has no dates."""
        return clock_of(self.per_year).times(self.steps)

    @property
    def intervals(self) -> np.ndarray:
        """The length of the step that leads to each time, in the units of ``years``."""
        return clock_of(self.per_year).intervals(self.steps)


@attrs.frozen(eq=False)
class Driver:
    """Known inputs of the process, in the user's own units so that scenarios can change them.

    ``values`` has a row for each step, and may reach beyond the timeline. The step to time t sees
    ``values[t - lag]``. ``lag`` is one number, or an array whose last axis runs over the columns;
    the step then sees an array of that shape. ``scalar`` drops the axis of a single column.
    """

    values: pd.DataFrame
    lag: Any = 0
    source: str = attrs.field(default="the drivers", kw_only=True)
    scalar: bool = attrs.field(default=False, kw_only=True)

    def along(self, timeline: Timeline) -> np.ndarray:
        """What each step after the first time sees; NaN where the table has no value."""
        rows, columns, frame = self._positions(timeline)
        seen = frame.to_numpy(float)[rows, columns]
        return seen[..., 0] if self.scalar else seen

    def needed(self, timeline: Timeline) -> pd.DataFrame:
        """True for each cell, present or not, that some step uses."""
        rows, columns, frame = self._positions(timeline)
        mask = np.zeros(frame.shape, bool)
        mask[rows, columns] = True
        return frame.notna() & False | mask

    def used(self, timeline: Timeline) -> pd.DataFrame:
        """The values that the steps use, with NaN elsewhere."""
        needed = self.needed(timeline)
        return self.values.reindex(needed.index).where(needed)

    def _positions(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
        columns = np.arange(self.values.shape[1])
        lag = np.asarray(self.lag, int) + np.zeros_like(columns)
        first = timeline.first - lag.max(initial=0)
        frame = self.values.reindex(range(first, timeline.last + 1 - lag.min(initial=0)))
        return np.subtract.outer(timeline.steps[1:], lag) - first, columns, frame


@attrs.frozen(eq=False)
class Scaling:
    """From the user's scale to the model's: ``(log(value + shift) - centre) / scale``."""

    log: bool = False
    shift: float = 0.0
    centre: Any = 0.0
    scale: Any = 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        shifted = values + self.shift
        return ((np.log(shifted) if self.log else shifted) - self.centre) / self.scale

    def backward(self, values: np.ndarray) -> np.ndarray:
        unscaled = values * self.scale + self.centre
        return (np.exp(unscaled) if self.log else unscaled) - self.shift

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        """Added to a log density on the model's scale, it gives the one on the user's."""
        slope = -np.log(values + self.shift) if self.log else np.zeros(np.shape(values))
        return slope - np.log(self.scale)


def _floats(values: Any) -> np.ndarray:
    return np.array(values, float, order="C")


@attrs.frozen(eq=False)
class Observed:
    """Values that one observation model explains, on the user's scale, with NaN for gaps.

    ``dims`` usually start with ``"time"``. For records with no time axis, ``times`` gives each
    one's position on the timeline; where a value has several, the latest counts.
    Values ``known_ahead``, such as catches, stay known in the years
    that a comparison holds out. ``series`` is the table that the values came from, if they are one:
    it places faults, and lets ``simulate`` write the table. Otherwise ``left_out`` counts the
    table's values that ``prepare`` did not keep, so that a fit can say how many it used.
    """

    values: np.ndarray = attrs.field(converter=_floats)
    dims: tuple[str, ...]
    scaling: Scaling = attrs.field(factory=Scaling, kw_only=True)
    times: np.ndarray | None = attrs.field(default=None, kw_only=True)
    known_ahead: bool = attrs.field(default=False, kw_only=True)
    series: TimeSeries | None = attrs.field(default=None, kw_only=True)
    left_out: int = attrs.field(default=0, kw_only=True)

    @property
    def positions(self) -> np.ndarray:
        """Each value's position on the timeline; 0 for values that have no time."""
        times = np.zeros(1, int) if self.times is None else np.asarray(self.times)
        times = times.reshape(times.shape + (1,) * (self.values.ndim - times.ndim))
        axes: Any = np.indices(self.values.shape, sparse=True)
        for dim, along in zip(self.dims, axes, strict=False):
            if dim == "time":
                times = np.maximum(times, along)
        return np.broadcast_to(times, self.values.shape)


@attrs.frozen(kw_only=True, eq=False)
class Design:
    """Everything that a model's equations take from the data.

    coords: the labels of each dimension other than time.
    observed: by name, which is also the key of its observation model.
    drivers: what ``step`` finds in ``drivers``.
    constants: arrays that the equations find in ``p``. They are inputs of the compiled code, so
        other values of the same shape need no new compilation.
    settings: by the name of a parameter or quantity.
    """

    timeline: Timeline
    observed: Mapping[str, Observed]
    coords: Mapping[str, Sequence[str]] = attrs.field(factory=dict)
    drivers: Mapping[str, Driver] = attrs.field(factory=dict)
    constants: Mapping[str, Any] = attrs.field(factory=dict)
    settings: Mapping[str, Setting] = attrs.field(factory=dict)

    def labels(self, dim: str) -> list[Any]:
        return self.timeline.labels if dim == "time" else list(self.coords[dim])

    def shape(self, dims: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.timeline if dim == "time" else self.coords[dim]) for dim in dims)

    def with_observed(self, values: Mapping[str, np.ndarray]) -> Design:
        """The same design with other observed values, on the user's scale."""
        changed = {name: attrs.evolve(self.observed[name], values=values[name]) for name in values}
        return attrs.evolve(self, observed={**self.observed, **changed})
