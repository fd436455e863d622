"""The states and steps of a function, as a ``ProcessModel``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecoplug._analysis.priors import distribution_of, names_in
from ecoplug._function import linearity
from ecoplug._function.linearity import CONSTANT, LINEAR, LOG_LINEAR, Form
from ecoplug._function.tables import covariate_now, over_time
from ecoplug._function.trace import State, Trace
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.design import Design
from ecoplug._pieces.parameter import POSITIVE, REAL, Quantity
from ecoplug._pieces.process import ProcessModel
from ecoplug._pieces.values import Tensor, Values
from ecoplug.symbolic import pm, pt

# By PyTensor's name of a family: its noise, from the arguments other than its centre.
_NOISES: dict[str, Callable[..., Tensor]] = {
    "normal": lambda zero, sd: pm.Normal.dist(zero, sd),
    "lognormal": lambda zero, sd: pm.Normal.dist(zero, sd),
    "multivariate_normal": lambda zero, covariance: pm.MvNormal.dist(zero, covariance),
    "t": lambda zero, nu, scale: pm.StudentT.dist(nu, mu=zero, sigma=scale),
}


class FunctionProcess(ProcessModel):
    """``traced`` is asked each time, since a check of the substeps needs a finer trace."""

    def __init__(self, traced: Callable[[], Trace], design: Design) -> None:
        self._traced, self._design = traced, design
        trace = traced()
        structure: Any = {
            "states": tuple(q for state in trace.states.values() for q in _kept(state)),
            "additive": _is_additive(trace),
            "linear": _is_linear(trace),
        }
        vars(self).update(structure)

    def start(self, p: Values) -> dict[str, Tensor]:
        trace, first = self._traced(), {}
        known = parameters_in(trace, p) | {k: v[0] for k, v in over_time(trace, p).items()}
        for state in trace.states.values():
            shape = self._design.shape(state.dims)
            value = known[state.value] = _filled(rv.replaced([state.start], known)[0], shape)
            first[state.kept_as] = _kept_scale(state, value)
            if state.lags:
                given = value if state.history is None else rv.replaced([state.history], known)[0]
                earlier = given[::-1][: max(state.lags)] if given.ndim > len(shape) else given
                earlier = _filled(earlier, (max(state.lags), *shape))
                known |= {lag: earlier[steps - 1] for steps, lag in state.lags.items()}
                first[state.lags_kept_as] = _kept_scale(state, earlier)
        return first

    def noise(self, p: Values) -> dict[str, Tensor]:
        trace, found = self._traced(), {}
        for state in trace.states.values() if self.additive else ():
            spread = rv.replaced(_centre_and_spread(state.step)[1], parameters_in(trace, p))
            zero = np.zeros(self._design.shape(state.dims))
            found[state.kept_as] = _NOISES[rv.family(state.step)](zero, *spread)
        return found

    def step(self, state: Values, p: Values, drivers: Values, noise: Values) -> dict[str, Tensor]:
        trace, stepped = self._traced(), {}
        known = parameters_in(trace, p) | states_in(trace, state)
        known |= {
            v: covariate_now(c, self._design, drivers, p) for c, v in trace.covariates.items()
        }
        for name, value in trace.calendar.items():
            known[value] = drivers.month - 1 if name == "season" else drivers[name]
        draws = rv.draws_in(trace.steps)
        logged = [one for one in trace.states.values() if one.is_logged]
        on_log_scale = {}
        for draw in () if self.additive else draws:  # once each, so that states can share one
            known[draw] = rv.replaced([draw], known)[0]
            if owners := [one for one in logged if one.step is draw]:
                shape = self._design.shape(owners[0].dims)
                on_log_scale[draw] = pm.Normal.dist(*rv.arguments(known[draw]), shape=shape)
                known[draw] = pt.exp(on_log_scale[draw])
        for one in trace.states.values():
            name = one.kept_as
            if self.additive:
                stepped[name] = (
                    rv.replaced([_centre_and_spread(one.step)[0]], known)[0] + noise[name]
                )
            elif one.step is None:
                stepped[name] = state[name]
            else:
                stepped[name] = (
                    on_log_scale[one.step] if one.is_logged else rv.replaced([one.step], known)[0]
                )
            if one.lags:
                earlier = state[one.lags_kept_as]
                stepped[one.lags_kept_as] = pt.concatenate([state[name][None], earlier[:-1]])
        return stepped

    def outputs(self, state: Values, p: Values) -> dict[str, Tensor]:
        trace = self._traced()
        known = parameters_in(trace, p) | states_in(trace, state)
        found = {name: known[one.value] for name, one in trace.states.items() if one.is_logged}
        reports = {name: one.value for name, one in trace.reports.items() if is_output(trace, name)}
        return found | dict(zip(reports, rv.replaced(reports.values(), known), strict=True))


def is_output(trace: Trace, report: str) -> bool:
    """Whether it follows from one time's states and parameters, and so exists in forecasts."""
    value = trace.reports[report].value
    return trace.varies_in_time(value) and not trace.reads_tables(value)


def parameters_in(trace: Trace, p: Values) -> dict[Tensor, Tensor]:
    return {value: p[name] for name, value in trace.values.items()}


def states_in(trace: Trace, kept: Values, *, all_times: bool = False) -> dict[Tensor, Tensor]:
    """What stands for each state and lag on the author's scale, given them as they are kept."""
    found: dict[Tensor, Tensor] = {}
    for state in trace.states.values():
        values = {state.value: kept[state.kept_as]}
        for steps, lag in state.lags.items():
            earlier = kept[state.lags_kept_as]
            values[lag] = earlier[:, steps - 1] if all_times else earlier[steps - 1]
        found |= {key: pt.exp(one) if state.is_logged else one for key, one in values.items()}
    return found


def state_forms(trace: Trace) -> dict[Tensor, Form]:
    """How each state and lag depends on what is kept."""
    return {
        value: LOG_LINEAR if state.is_logged else LINEAR
        for state in trace.states.values()
        for value in (state.value, *state.lags.values())
    }


def _kept(state: State) -> list[Quantity]:
    about, is_logged = state.help, state.is_logged
    if is_logged:
        about = f"The logarithm of {state.name}."
    is_drawn = state.step is not None and rv.family(state.step) and not is_logged
    support = POSITIVE if is_drawn and rv.range_of(state.step)[0] >= 0 else REAL
    kept = Quantity(state.kept_as, about, dims=state.dims, log=is_logged, support=support)
    dims = (state.lag_dim, *state.dims)
    return [kept, *([Quantity(state.lags_kept_as, "", dims=dims)] if state.lags else [])]


def _kept_scale(state: State, value: Tensor) -> Tensor:
    return pt.log(value) if state.is_logged else value


def _filled(value: Tensor, shape: rv.Shape) -> Tensor:
    return value if value.type.shape == shape else value + np.zeros(shape)


def _centre_and_spread(step: Tensor) -> tuple[Tensor, list[Tensor]]:
    *before, centre, width = rv.arguments(step)
    return centre, [*before, width]


def _is_additive(trace: Trace) -> bool:
    """Every state has noise of its own, whose size depends on parameters alone."""
    steps = [state.step for state in trace.states.values()]
    if any(
        s.lags or s.step is None or rv.family(s.step) not in _NOISES for s in trace.states.values()
    ):
        return False
    parts = [_centre_and_spread(step) for step in steps]
    spreads = [one for _, spread in parts for one in spread]
    return (
        len(set(steps)) == len(steps) > 0
        and not rv.draws_in([*spreads, *(centre for centre, _ in parts)])
        and set(rv.inputs_of(spreads)) <= set(trace.values.values())
    )


def _is_linear(trace: Trace) -> bool:
    effects = _effect_forms(trace)
    observed = [one.value for one in trace.observations.values()]
    if not trace.states or set(effects) & set(rv.inputs_of([*trace.steps, *observed])):
        return False
    # A lognormal draw within a step is not normal noise, unless it is the state's own.
    logged = {state.step for state in trace.states.values() if state.is_logged}
    others = set(rv.draws_in(trace.steps)) - logged
    if any(rv.family(one) not in ("normal", "multivariate_normal") for one in others):
        return False
    known = state_forms(trace)
    for state in trace.states.values():
        given = [one for one in (state.start, state.history, state.step) if one is not None]
        if not set(linearity.forms(given, known | effects)) <= {CONSTANT, known[state.value]}:
            return False
    return True


def _effect_forms(trace: Trace) -> dict[Tensor, Form]:
    """How each random effect depends on its standard normal."""
    found: dict[Tensor, Form] = {}
    for name, parameter in trace.parameters.items():
        if parameter.random and not isinstance(prior := parameter.prior, float):
            given = {one: trace.values[one] for one in names_in(prior)}
            found[trace.values[name]] = linearity.forms([distribution_of(prior, given)], found)[0]
    return found
