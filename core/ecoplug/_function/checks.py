"""Mistakes that show only once a function has stated its whole model."""

import re
from collections.abc import Iterator

import numpy as np

from ecoplug._analysis.mistakes import mistake
from ecoplug._function import linearity
from ecoplug._function.linearity import LINEAR, LOG_LINEAR
from ecoplug._function.priors import central_range
from ecoplug._function.process import state_forms
from ecoplug._function.tables import check_dimensions
from ecoplug._function.trace import State, Trace
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.design import Design
from ecoplug._pieces.values import Tensor
from ecoplug_schemas import suggest

_NAMED_AS_LOG = re.compile(r"(?:log|ln)(?:_|[A-Z]|[a-z]$)|.*_(?:log|ln)$")


def check_statement(trace: Trace, place: str) -> None:
    if not trace.observations:
        raise mistake(place, "the model observes nothing. Add m.observe(table, distribution).")
    check_dimensions(trace)
    for name in (*trace.sized, *trace.errors):
        if name not in trace.observations:
            advice = suggest(name, trace.observations)
            raise mistake(trace.sized.get(name, place), f"{name!r} is no observed table. {advice}")
    for name in {one.table for one in trace.covariates} & set(trace.observations):
        raise mistake(
            trace.observations[name].place,
            f"{name} is both observed and a driver, so forecasts would be given their own answers. "
            "Use a state, or m.lag of a state, in place of the driver.",
        )
    for name, observed in trace.observations.items():
        if name in trace.values:
            raise mistake(observed.place, f"{name} is both a table and a parameter. Rename one.")
        if set(rv.draws_in([observed.value])) & set(rv.draws_in(trace.steps)):
            raise mistake(observed.place, "observe the state itself, and not its step.")
    for state in trace.states.values():
        _check_state(state, trace)
    _check_scales(trace)


def check_against_data(trace: Trace, design: Design) -> None:
    """A state whose start suits the logarithms of the values that are taken to be the state."""
    for name, observed in trace.observations.items():
        first = design.observed[name].values
        first = first[~np.isnan(first)][:5]
        for state in trace.states.values():
            if state.is_logged or not _is_centre(state, observed.value) or first.min() <= 0:
                continue
            if (ends := _start_range(state, trace)) is not None:
                low, high = ends
                is_far = np.median(first) > high + 3 * (high - low)
                if is_far and low < np.log(np.median(first)) < high:
                    reason = f"it starts from {low:.2g} to {high:.2g}, and {name} near {first[0]:g}"
                    raise _log_taken_as_plain(observed.place, state, reason)


def unobserved(trace: Trace) -> Iterator[str]:
    """Warnings of what the data can say nothing about."""
    seen = trace.sources(one.value for one in trace.observations.values())
    starts = {state.start for state in trace.states.values() if state.value not in seen}
    for name, state in trace.states.items():
        if state.value not in seen and name not in (trace.harvest or ()):
            yield (
                f"No observation depends on the state {name}, even indirectly ({state.place}), so "
                "no data correct it. Check the equations, or give it with m.report."
            )
    for name, value in trace.values.items():
        is_fixed = isinstance(trace.parameters[name].prior, float)
        if value not in seen and not is_fixed and not (value in starts and "initial_" in name):
            yield (
                f"No observation depends on the parameter {name}, even indirectly, so the data say "
                "nothing of it. Use it in an equation, or fix it under [priors]."
            )


def _check_state(state: State, trace: Trace) -> None:
    taken = {*trace.values, *trace.reports, *trace.states} - {state.name}
    if state.kept_as in taken:
        raise mistake(
            state.step_place,
            f"{state.name} has a lognormal step, so its logarithm is reported as {state.kept_as}. "
            "Rename the other thing of that name.",
        )
    if state.step is not None and set(rv.inputs_of([state.step])) & set(trace.errors.values()):
        raise mistake(state.step_place, "a standard error belongs in m.observe, not in a step.")
    if state.lags and state.history is not None and state.history.ndim > len(state.dims):
        given = state.history.type.shape[0]
        if given is not None and given < max(state.lags):
            problem = f"the history has {given} values, and the longest lag is {max(state.lags)}"
            raise mistake(state.place, f"{problem}. Give a value for each step back.")
    if state.is_logged and (ends := _start_range(state, trace, whole=True)) and ends[0] < 0:
        raise mistake(
            state.place,
            f"{state.name} has a lognormal step, so it must start above 0, and this start need "
            "not. Give its start on its own scale, not in logarithms, as with pm.LogNormal.dist.",
        )


def _check_scales(trace: Trace) -> None:
    known = state_forms(trace)
    stated = [(one.value, one.place) for one in trace.observations.values()]
    stated += [(s.step, s.step_place) for s in trace.states.values() if s.step is not None]
    for distribution, place in stated:
        is_lognormal = rv.family(distribution) == "lognormal"
        if is_lognormal and linearity.forms(rv.arguments(distribution)[:1], known) == [LOG_LINEAR]:
            raise mistake(
                place,
                "the first argument of a LogNormal is the logarithm of its median, and this is the "
                "median itself. Put pt.log around it.",
            )
    for observed in trace.observations.values():
        for state in trace.states.values():
            if _needs_positive(state, observed.value) and (why := _why_a_logarithm(state, trace)):
                raise _log_taken_as_plain(observed.place, state, why)


def _log_taken_as_plain(place: str, state: State, reason: str) -> Exception:
    return mistake(
        place,
        f"{state.name} is on the log scale ({reason}), but is observed as if it were not. Observe "
        "pt.exp of it. Or give it a LogNormal step, which keeps it on its own scale.",
    )


def _centre(distribution: Tensor) -> Tensor | None:
    """On the scale of the data."""
    kind = rv.family(distribution)
    if kind == "lognormal":
        return _inside(rv.arguments(distribution)[0], "Log")
    if kind == "negative_binomial":  # PyMC has made it p = n / (mean + n)
        ratio = _bare(rv.arguments(distribution)[1]).owner
        total = ratio and len(ratio.inputs) == 2 and _bare(ratio.inputs[1]).owner
        return total.inputs[0] if total else None
    return rv.arguments(distribution)[kind == "t"] if kind in ("poisson", "normal", "t") else None


def _bare(value: Tensor) -> Tensor:
    while value.owner and type(value.owner.op).__name__ == "DimShuffle":
        value = value.owner.inputs[0]
    return value


def _inside(value: Tensor, function: str) -> Tensor | None:
    node = _bare(value).owner
    is_it = node and type(getattr(node.op, "scalar_op", None)).__name__ == function
    return node.inputs[0] if is_it else None


def _is_centre(state: State, distribution: Tensor) -> bool:
    return (centre := _centre(distribution)) is not None and _bare(centre) is state.value


def _needs_positive(state: State, distribution: Tensor) -> bool:
    if state.is_logged or rv.family(distribution) in ("normal", "t"):
        return False
    centre = _centre(distribution)
    return centre is not None and linearity.forms([centre], {state.value: LINEAR}) == [LINEAR]


def _why_a_logarithm(state: State, trace: Trace) -> str:
    if _NAMED_AS_LOG.match(state.name):
        return "by its name"
    if _inside(state.start, "Log") is not None:
        return "it starts from a logarithm"
    from pytensor.graph import ancestors

    everything = [*trace.steps, *(one.value for one in trace.reports.values())]
    if any(_inside(one, "Exp") is state.value for one in ancestors(everything)):
        return "the model takes its exponential elsewhere"
    return ""


def _start_range(state: State, trace: Trace, *, whole: bool = False) -> tuple[float, float] | None:
    """Where a state may start, or with ``whole`` where it can, if one prior or number says."""
    if (value := rv.number(state.start)) is not None:
        return (-1.0 if whole and value.min() == 0 else value.min()) - (not whole), value.max() + 1
    for name, parameter in trace.parameters.items():
        if trace.values[name] is state.start and not isinstance(parameter.prior, float):
            ends = parameter.prior.bounds if whole else central_range(parameter.prior, 0.995)
            return None if ends is None else (float(np.min(ends[0])), float(np.max(ends[1])))
    return None
