"""``@ecoplug.model``: from a function to an ``EcosystemModel``."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, overload

import attrs
import numpy as np

from ecoplug._analysis.mistakes import explained, guarded_tensors, mistake
from ecoplug._function import checks
from ecoplug._function.builder import ModelBuilder
from ecoplug._function.observation import FunctionObservation, at_all_times
from ecoplug._function.priors import central_range
from ecoplug._function.process import FunctionProcess, is_output
from ecoplug._function.tables import TYPICAL, declared_tables, observed_design, with_inputs
from ecoplug._function.trace import Trace
from ecoplug._ode.runge_kutta import current_refinement, refined
from ecoplug._pieces.design import Design
from ecoplug._pieces.model import EcosystemModel, Fit
from ecoplug._pieces.observation import ObservationModel
from ecoplug._pieces.options import option
from ecoplug._pieces.parameter import POSITIVE, Quantity, Setting
from ecoplug._pieces.process import ProcessModel
from ecoplug._pieces.tables import Tables
from ecoplug._pieces.values import Tensor, Values
from ecoplug_schemas import InputError

Function = Callable[..., None]
Defaults = Mapping[str, Mapping[str, Any]]


@overload
def model(function: Function, /) -> type[EcosystemModel]: ...
@overload
def model(
    *, citation: str = "", fit_defaults: Defaults | None = None
) -> Callable[[Function], type[EcosystemModel]]: ...
def model(
    function: Function | None = None, /, *, citation: str = "", fit_defaults: Defaults | None = None
) -> Any:
    """Make a model of a function, which states it through its first argument, a ``ModelBuilder``.

    Further arguments are the model's ``[options]``. Each takes the type of its annotation or its
    default, and ``Annotated[int, "A sentence."]`` adds its help. The docstring describes the model.

    Args:
        citation: What to cite for the model.
        fit_defaults: By method, settings that suit it, as in ``{"nuts": {"target_accept": 0.95}}``.

    Returns:
        An ``EcosystemModel`` class, to give as an analysis's ``model`` or to ``Piece``.
    """
    if function is None:
        return partial(model, citation=citation, fit_defaults=fit_defaults)
    if not inspect.isfunction(function) or not inspect.signature(function).parameters:
        raise InputError("@ecoplug.model takes a function with a first argument: def ricker(m).")
    names = ("__module__", "__qualname__", "__doc__")
    body = {name: getattr(function, name) for name in names}
    fields, hints = _options(function)
    body |= {"function": staticmethod(function), "citation": citation, **fields}
    body["fit_defaults"] = fit_defaults or {}
    made = type(function.__name__, (FunctionModel,), body | {"__annotations__": hints})
    return attrs.frozen(kw_only=True, slots=False)(made)


def _options(function: Function) -> tuple[dict[str, Any], dict[str, Any]]:
    _, *arguments = inspect.signature(function, eval_str=True).parameters.values()
    fields, hints = {}, {}
    for argument in arguments:
        name, default = argument.name, argument.default
        if name in (*dir(EcosystemModel), *vars(FunctionModel)) or "VAR" in argument.kind.name:
            raise mistake(_place(function), f"{name} cannot name an option. Rename it.")
        hint, about = argument.annotation, ""
        if typing.get_origin(hint) is typing.Annotated:
            hint, about, *_ = typing.get_args(hint)
        elif hint is argument.empty:
            hint = type(default) if isinstance(default, bool | int | float | str) else Any
        fields[name] = option(attrs.NOTHING if default is argument.empty else default, str(about))
        hints[name] = hint
    return fields, hints


def _place(function: Function) -> str:
    code = function.__code__
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}, {function.__name__}"


class _Surveyed:
    """A declaration that is read from the function. On the class, it is for the default options."""

    def __init__(self, read: Callable[[Trace], Any]) -> None:
        self._read = read

    def __get__(self, instance: FunctionModel | None, owner: type[FunctionModel]) -> Any:
        if not (hasattr(owner, "function") and "__attrs_attrs__" in vars(owner)):
            return None  # Python and attrs look at every attribute as they make a class
        if instance is None:
            if needed := [f.name for f in attrs.fields(owner) if f.default is attrs.NOTHING]:
                raise InputError(f"{owner.__name__} needs the option {needed[0]}. Give it a value.")
            instance = owner()
        return self._read(instance._run(None, {}))


def _quantities(trace: Trace) -> tuple[Quantity, ...]:
    logged = [one for one in trace.states.values() if one.is_logged]
    found = [Quantity(one.name, one.help, dims=one.dims, support=POSITIVE) for one in logged]
    for name, one in trace.reports.items():
        is_whole_path = trace.varies_in_time(one.value) and not is_output(trace, name)
        found.append(Quantity(name, one.help, dims=("time",) * is_whole_path + one.dims))
    return tuple(found)


def _harvest(trace: Trace) -> tuple[str, str] | None:
    if trace.harvest is None:
        return None
    rate, catch = trace.harvest
    return trace.states[rate].kept_as if rate in trace.states else rate, catch


@attrs.frozen(kw_only=True, slots=False)
class FunctionModel(EcosystemModel):
    function: ClassVar[Function]
    tables: ClassVar[Any] = _Surveyed(declared_tables)
    parameters: ClassVar[Any] = _Surveyed(lambda trace: tuple(trace.parameters.values()))
    quantities: ClassVar[Any] = _Surveyed(_quantities)
    harvest: ClassVar[Any] = _Surveyed(_harvest)

    def prepare(self, tables: Tables) -> Design:
        survey = self._run(None, {})
        design = observed_design(survey, tables)
        trace = self._traced(design)
        if _names(trace) != _names(survey):
            raise mistake(
                _place(type(self).function),
                "which parameters, states and tables there are depends on the data. Give one "
                "parameter or state dims, in place of a loop over labels.",
            )
        checks.check_against_data(trace, design)
        for sentence in checks.unobserved(trace):
            tables.warn(sentence)
        for name in trace.sized:
            size = design.constants[TYPICAL + name]
            tables.note(f"Default priors take the values of {name} to be around {size:g}.")
        settings = {
            name: Setting(
                prior=one.prior,
                plausible=one.plausible,
                support=None if isinstance(one.support, str) else one.support,
            )
            for name, one in trace.parameters.items()
        }
        lagged = [state for state in trace.states.values() if state.lags]
        settings |= {state.lags_kept_as: Setting(exists=False) for state in lagged}
        lags = {s.lag_dim: [str(n + 1) for n in range(max(s.lags))] for s in lagged}
        design = attrs.evolve(design, settings=settings, coords={**design.coords, **lags})
        return with_inputs(design, trace, tables, self.fill)

    def process(self, design: Design) -> ProcessModel:
        return FunctionProcess(partial(self._traced, design), design)

    def observations(self, design: Design) -> Mapping[str, ObservationModel]:
        traced = partial(self._traced, design)
        return {name: FunctionObservation(traced, name) for name in design.observed}

    def derived(self, states: Values, p: Values, design: Design) -> dict[str, Tensor]:
        trace, found = self._traced(design), {}
        for name, one in trace.reports.items():
            if not is_output(trace, name):
                value = one.value + np.zeros(design.shape(one.dims))
                found[name] = at_all_times(trace, [value], states, p)[0]
        return found

    def remarks(self, fit: Fit) -> list[str]:
        """A random start is part of the likelihood, so one that the data contradict bends it."""
        blocks, said = fit._study.layout.blocks, []
        estimates = fit.estimates.set_index("parameter")["estimate"]
        for state in self._traced(fit.design).states:
            block = blocks.get(f"initial_{state}")
            for place in np.flatnonzero(block.unknown) if block and block.parameter.random else ():
                prior, name = block.priors[place], block.names[place]
                ends = central_range(prior, 0.995)
                if ends and not np.min(ends[0]) <= estimates.get(name, np.nan) <= np.max(ends[1]):
                    said.append(
                        f"{name} is near {estimates.get(name, np.nan):.3g}, far outside its "
                        f"distribution, {prior}, which then distorts the other estimates. Give "
                        f"initial_{state} one that suits the data, under [priors]."
                    )
        return said

    def _traced(self, design: Design) -> Trace:
        """The function's statement for these labels, at the substeps that are asked for now."""
        dims = self._run(None, {}).dims_used
        sizes = {n.removeprefix(TYPICAL): v for n, v in design.constants.items() if TYPICAL in n}
        trace = self._run({dim: design.coords[dim] for dim in dims}, sizes)
        current_refinement().used |= trace.integrates
        return trace

    def _run(self, labels: Mapping[str, Sequence[str]] | None, sizes: Mapping[str, float]) -> Trace:
        factor = 1 if labels is None else current_refinement().factor
        traces, key = vars(self).setdefault("_traces", {}), repr((labels, sizes, factor))
        if key not in traces:
            function, builder = type(self).function, ModelBuilder(labels, sizes)
            own = [f.name for f in attrs.fields(type(self)) if not f.inherited]
            with refined(factor) as substeps, explained(everything=True), guarded_tensors():
                function(builder, **{name: getattr(self, name) for name in own})
            builder._trace.integrates = substeps.used
            checks.check_statement(builder._trace, _place(function))
            traces[key] = builder._trace
        return traces[key]


def _names(trace: Trace) -> list[list[str]]:
    return [[*one] for one in (trace.parameters, trace.states, trace.observations, trace.reports)]
