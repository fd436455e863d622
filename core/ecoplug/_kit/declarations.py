"""Whether a model's names, dims and shapes agree with its design and its equations."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.priors import names_in, parse_prior
from ecoplug._analysis.study import Study
from ecoplug._kit.subject import Subject
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.parameter import Parameter, Quantity
from ecoplug_schemas import InputError, Table, suggest

_LISTS: dict[str, type] = {"tables": Table, "parameters": Parameter, "quantities": Quantity}


def class_faults(model: type[EcosystemModel]) -> Iterator[str]:
    """What is wrong before any table is read."""
    wrong = False
    for name, kind in _LISTS.items():
        items = getattr(model, name, None)
        if name in attrs.fields_dict(model):
            yield f"{name} has an annotation, which makes it an option. Remove it, or use ClassVar."
        elif not (isinstance(items, tuple | list) and all(isinstance(i, kind) for i in items)):
            yield (
                f"{name} must be a tuple of {kind.__name__} declarations. A tuple of one needs a "
                "comma before its closing bracket."
            )
        else:
            continue
        wrong = True
    if wrong:
        return
    groups: list[Any] = [model.tables, (*model.parameters, *model.quantities)]
    for declared in groups:
        for name, count in Counter(item.name for item in declared).items():
            if count > 1:
                yield f"{name} is declared {count} times. Give each its own name."
            if not name.isidentifier() or name.startswith("_"):
                yield f"{name!r} cannot be a name. Use letters, digits and _, with a letter first."
    for parameter in model.parameters:
        yield from _parameter_faults(parameter)


def declarations(subject: Subject) -> Iterator[str]:
    study = subject.study
    if faults := list(_design_faults(study)):
        yield from faults
        return
    try:
        yield from _equation_faults(subject)
    except AttributeError:
        # The likeliest reason why an equation cannot find a parameter.
        yield from _left_out(study)
        raise


def _parameter_faults(parameter: Parameter) -> Iterator[str]:
    name = parameter.name
    if isinstance(parameter.dims, str):
        yield f'The dims of {name} are a text. Give a tuple: dims=("{parameter.dims}",).'
    elif "time" in parameter.dims[1:]:
        yield f'The dims of {name} are {parameter.dims}. Put "time" first.'
    try:
        parse_prior(parameter.prior)
    except InputError as error:
        yield from (f"The prior of {name}: {fault}" for fault in error.faults)
    if parameter.plausible is not None and not isinstance(parameter.support, str):
        low, high = np.min(parameter.plausible[0]), np.max(parameter.plausible[1])
        least, most = parameter.support
        if not (least <= low < high <= most and np.isfinite([low, high]).all()):
            yield (
                f"The plausible range of {name} is {low:g} to {high:g}. Give a finite range, the "
                f"lower end first, within its support of {least:g} to {most:g}."
            )


def _design_faults(study: Study) -> Iterator[str]:
    design, model = study.design, study.model
    added = [p for observation in study.observations.values() for p in observation.parameters]
    declared: Any = (*model.parameters, *added, *model.quantities, *model.process(design).states)
    known = [item.name for item in declared]
    for name in design.settings:
        if name not in known:
            yield f"Design.settings names {name!r}, which is not declared. {suggest(name, known)}"
    for dim, labels in design.coords.items():
        if len(set(labels)) < len(labels):
            yield f"Design.coords repeats a label of {dim!r}. Give each element its own."
    for name, observed in design.observed.items():
        shape = observed.values.shape
        # Records may run along an axis that has no labels.
        sizes = tuple(
            design.shape([dim])[0] if dim == "time" or dim in design.coords else size
            for dim, size in zip(observed.dims, shape, strict=False)
        )
        if sizes != shape or len(observed.dims) != len(shape):
            yield (
                f"Observed {name!r} has the shape {shape}, which is not that of its dims "
                f"{observed.dims}. Put it on the timeline with Tables.series, or correct the dims."
            )


def _equation_faults(subject: Subject) -> Iterator[str]:
    from ecoplug._model.checks import miscounted, truncated
    from ecoplug._numerics.jax_runtime import jax

    study, problem = subject.study, subject.problem
    system, statement = problem.system, problem.system.statement

    def everything(theta: Any, latent: Any, data: Any) -> Any:
        return system.expand(system.point(theta, latent, data), data)

    jax.eval_shape(everything, problem.start, np.zeros(system.n_latent), problem.data)
    yield from miscounted(subject.probe)
    yield from truncated(subject.probe)
    graphs = ("transformed", "start", "shape_noise", "step", "outputs", "log_densities", "derived")
    used = {name for graph in graphs for name in getattr(statement, graph).reads}
    used |= {name for effect in study.layout.effects for name in names_in(effect.prior)}
    for name, block in study.layout.blocks.items():
        if block.unknown.any() and name not in used:
            yield (
                f"{name} is estimated, but no equation uses it. Use it, remove it, or leave it out "
                "for these options with Setting(exists=False)."
            )


def _left_out(study: Study) -> Iterator[str]:
    coords = study.design.coords
    for parameter in study.model.parameters:
        for dim in parameter.dims:
            if dim != "time" and dim not in coords:
                yield (
                    f"{parameter.name} is left out, because the design has no dim {dim!r}. If it "
                    f"is needed, correct its dims or Design.coords. {suggest(dim, coords)}"
                )
