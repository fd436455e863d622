"""What a function observes, as an ``ObservationModel`` of all times at once."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.mistakes import mistake
from ecoplug._analysis.observations import Swappable
from ecoplug._function.process import parameters_in, states_in
from ecoplug._function.tables import over_time
from ecoplug._function.trace import Trace
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.design import Design
from ecoplug._pieces.observation import ObservationModel, SeriesObservation
from ecoplug._pieces.parameter import POSITIVE, Parameter, Setting
from ecoplug._pieces.values import Tensor, Values
from ecoplug._stock.observations import NormalObservation, StudentTObservation
from ecoplug.symbolic import pm, pt
from ecoplug_schemas import InputError

# Families with a level and an error, which another can take over; and if the error is relative.
_IS_RELATIVE = {"normal": False, "t": False, "lognormal": True}


def at_all_times(trace: Trace, values: Iterable[Tensor], states: Values, p: Values) -> list[Tensor]:
    """Expressions of one time, for every time. Those that vary gain a first axis."""
    from pytensor.graph import vectorize_graph

    known = parameters_in(trace, p) | states_in(trace, states, all_times=True)
    values, known = list(values), known | over_time(trace, p)
    used = {one: known[one] for one in rv.inputs_of(values)}
    return vectorize_graph(values, used) if used else values


@attrs.frozen(eq=False)
class FunctionObservation(Swappable):
    """With a ``family``, that replaces the function's distribution, and keeps its level."""

    traced: Callable[[], Trace]
    table: str
    family: SeriesObservation | None = None
    added: tuple[Parameter, ...] = ()

    @property
    def parameters(self) -> Any:  # type: ignore[override]
        return (*self.added, *(self.family.parameters if self.family else ()))

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        return self.family.discrete if self.family else rv.is_discrete(self._own)

    @property
    def filler(self) -> float:  # type: ignore[override]
        """A value that the distribution can give, so that a gap has a finite density."""
        if self.family:
            return self.family.filler
        low, high = self._range
        if self.discrete:
            return max(low, 0.0)
        return (low + high) / 2 if high - low < math.inf else min(max(1.0, low + 1), high - 1)

    def distribution(self, states: Values, p: Values) -> Tensor:
        if self.family:
            return self.family.distribution(*self._for_family(states, p))
        stated = self.traced().observations[self.table]
        try:
            return self._over_time(stated.value, 1 - stated.value.owner.op.ndim_supp, states, p)
        except NotImplementedError:
            raise mistake(
                stated.place,
                "this distribution is made from another random variable, which cannot be observed "
                "through. Make that one a state, or a parameter with random=True.",
            ) from None

    def expected(self, states: Values, p: Values) -> Tensor | None:
        if self.family:
            return self.family.expected(*self._for_family(states, p))
        level = _level(self._own)
        return None if level is None else self._as_table(level, states, p)

    def impossible(self, values: Any) -> tuple[Any, str] | None:
        if self.family:
            return self.family.impossible(values)
        low, high = self._range
        ends = f"{low:g}" + (f" to {high:g}" if high < math.inf else "")
        if self.discrete:
            return (values < low) | (values > high) | (values % 1 > 0), f"whole numbers from {ends}"
        if rv.family(self._own) in ("lognormal", "gamma", "invgamma", "wald", "weibull", "beta"):
            words = "positive numbers" if high == math.inf else "numbers above 0 and below 1"
            return (values <= low) | (values >= high), words
        return (values < low) | (values > high), f"numbers from {ends}"

    def swapped(self, new: Any, design: Design) -> tuple[ObservationModel, dict[str, Setting]]:
        trace, own = self.traced(), self._own
        if not isinstance(new, SeriesObservation) or (level := _level(own)) is None:
            raise InputError("the model's own distribution cannot be exchanged for that one.")
        is_relative = not isinstance(new, NormalObservation | StudentTObservation)
        wants_error = new.uses_sd and new.sd == self.ERROR
        keeps_error = wants_error and _IS_RELATIVE.get(rv.family(own)) is is_relative
        others = [one.value for name, one in trace.observations.items() if name != self.table]
        kept = [level, *others, *trace.steps, *(one.value for one in trace.reports.values())]
        needed = trace.sources([*kept, *([rv.arguments(own)[-1]] if keeps_error else [])])
        dropped = trace.sources([own]) - needed
        settings = {n: Setting(exists=False) for n, v in trace.values.items() if v in dropped}
        if not new.uses_sd:
            new = attrs.evolve(new, sd=1.0)
        if not wants_error or keeps_error:
            return attrs.evolve(self, family=new), settings
        size = 1.0 if is_relative else _size(design.observed[self.table].values)
        error = Parameter(
            f"{self.table}_sd",
            f"The error of {self.table}" + (", relative to their level." if is_relative else "."),
            dims=trace.observations[self.table].dims,
            support=POSITIVE,
            prior=f"HalfNormal({size / 2:g})",
            plausible=(0.1 * size, 0.5 * size),
        )
        if error.name in trace.parameters:  # whose meaning would change
            error = attrs.evolve(error, name=f"{self.table}_error")
        return attrs.evolve(self, family=attrs.evolve(new, sd=error.name), added=(error,)), settings

    @property
    def _own(self) -> Tensor:
        return self.traced().observations[self.table].value

    @property
    def _range(self) -> tuple[float, float]:
        own = self._own
        if not rv.is_discrete(own):
            return rv.range_of(own)
        if hasattr(own.owner.op, "base_rv_op"):
            low, high = (rv.number(end) for end in own.owner.inputs[-2:])
            return 0.0 if low is None else max(
                low.min(), 0
            ), math.inf if high is None else high.max()
        return 0.0, 1.0 if rv.family(own) == "bernoulli" else math.inf

    def _for_family(self, states: Values, p: Values) -> tuple[Values, Values]:
        given = {name: p[name] for name in p}
        if self.family and self.family.uses_sd and self.family.sd == self.ERROR:
            given[self.ERROR] = self._as_table(rv.arguments(self._own)[-1], states, p)
        return Values({self.LEVEL: self._as_table(_level(self._own), states, p)}), Values(given)

    def _as_table(self, value: Tensor, states: Values, p: Values) -> Tensor:
        return pt.atleast_2d(self._argument(value, 1, states, p))

    def _argument(self, value: Tensor, axes: int, states: Values, p: Values) -> Tensor:
        """If it varies in time, with that first and then ``axes`` more."""
        whole = at_all_times(self.traced(), [value], states, p)[0]
        for _ in range(axes - value.ndim if whole.ndim > value.ndim else 0):
            whole = whole[:, None]
        return whole

    def _over_time(self, distribution: Tensor, batch: int, states: Values, p: Values) -> Tensor:
        """Made again from its arguments: PyTensor cannot vectorise the composite distributions."""
        operation, inputs = distribution.owner.op, distribution.owner.inputs

        def part(value: Tensor, axes: int = 0) -> Tensor:
            if rv.family(value):
                component = self._over_time(value, batch, states, p)
                return rv.resized(component, p[self.table].type.shape)
            if rv.draws_in([value]):
                raise NotImplementedError
            return self._argument(value, batch + axes, states, p)

        if hasattr(operation, "base_rv_op"):
            base = operation.base_rv_op.make_node(*inputs[:-2]).outputs[-1]
            return pm.Truncated.dist(*map(part, (base, *inputs[-2:])))
        if type(operation).__name__ == "CensoredRV":
            return pm.Censored.dist(*map(part, inputs))
        if "Mixture" in type(operation).__name__ or "Hurdle" in type(operation).__name__:
            weights, *components = inputs[1:]
            maker = (
                pm.distributions.mixture._Hurdle
                if "Hurdle" in type(operation).__name__
                else pm.Mixture
            )
            return maker.rv_op(part(weights, 1), *map(part, components))
        given = rv.arguments(distribution)
        if rv.draws_in(given):
            raise NotImplementedError
        arguments = map(part, given, operation.ndims_params)
        return getattr(operation, "rv_op", operation)(*arguments)


def _level(distribution: Tensor) -> Tensor | None:
    """The centre that a report draws: the median of a lognormal, and else the mean."""
    kind, given = rv.family(distribution), rv.arguments(distribution)
    if kind == "lognormal":
        return pt.exp(given[0])
    if kind in ("normal", "t", "poisson", "cauchy", "laplace", "multivariate_normal"):
        return given[kind == "t"]
    return rv.mean_of(distribution)


def _size(values: np.ndarray) -> float:
    return float(2.0 ** np.round(np.log2(np.nanmean(np.abs(values)) or 1.0)))
