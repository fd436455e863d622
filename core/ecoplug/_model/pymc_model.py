"""A study as a PyMC model: the graphs of its statement, joined by PyTensor's scan.

It shares no code with the engines, nor with the transforms and prior density in JAX.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.block import Block
from ecoplug._analysis.layout import Unknown
from ecoplug._analysis.priors import distribution_of, is_joint, is_lined_up, names_in
from ecoplug._analysis.study import Study
from ecoplug._model.distributions import from_standard_normal
from ecoplug._model.graph import Tensors
from ecoplug._model.statement import Statement, as_input
from ecoplug._model.system import with_calendar
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.values import Tensor
from ecoplug._stock.priors import LogUniform, Uniform
from ecoplug.symbolic import pm, pt


def as_pymc_model(study: Study) -> Any:
    design, statement = study.design, Statement(study)
    times = design.timeline.labels
    with pm.Model(coords={"time": times, "step": times[1:], **design.coords}, model=None) as model:
        p = {name: pt.constant(as_input(value)) for name, value in design.constants.items()}
        for name, block in study.layout.blocks.items():
            p[name] = _effects(study, block, p) if block.parameter.random else _free(study, block)
        p |= statement.transformed.symbolic(p)
        paths = _paths(study, statement, p)
        seen = {name: _on_model_scale(study, name) for name in design.observed}
        p |= {name: pt.constant(values) for name, values in seen.items()}
        named = p | paths | statement.derived.symbolic(paths, p)
        dims = {n: b.parameter.dims for n, b in study.layout.blocks.items() if b.exists.any()}
        for name, quantity in statement.quantities.items():
            if np.any(getattr(design.settings.get(name), "exists", True)):
                dims[name] = ("time",) * (name in paths) + quantity.dims
        for name in dims:
            if name not in model.named_vars:
                named[name] = pm.Deterministic(name, named[name], dims=dims[name])
        for name, values in seen.items():
            _observe(study, statement, name, values, [{n: named[n] for n in paths}, p])
    return model


def _free(study: Study, block: Block) -> Tensor:
    """One variable for each prior among its elements. Often that is the parameter itself."""
    model, whole = pm.modelcontext(None), pt.constant(np.nan_to_num(block.fixed))
    groups: dict[Any, list[Unknown]] = {}
    slots = {slot: study.layout.free[slot] for slot in sorted({*block.slot[block.unknown]})}
    for one in slots.values():
        groups.setdefault((getattr(one.prior, "joint", one.prior), one.bounds()), []).append(one)
    for number, ((prior, bounds), members) in enumerate(groups.items(), start=1):
        if len(members) == block.fixed.size:
            distribution = _cut(prior, bounds, block.shape)
            return model.register_rv(distribution, block.name, dims=block.parameter.dims)
        name = f"{block.name}_free" + (f"_{number}" if len(groups) > 1 else "")
        model.add_coord(f"{name}_element", [one.name for one in members])
        if block.is_correlation:
            pairs = pm.LKJCorr(name, n=block.shape[0], eta=prior.eta)
            values = pairs if pairs.ndim == 1 else pairs[np.triu_indices(block.shape[0], 1)]
        elif is_joint(prior):
            rows = (len(members) // block.shape[-1], block.shape[-1])
            values = model.register_rv(_cut(prior, bounds, rows), name).ravel()
        else:
            distribution = _cut(prior, bounds, (len(members),))
            values = model.register_rv(distribution, name, dims=f"{name}_element")
        places = {block.slot[one.element]: place for place, one in enumerate(members)}
        elements = np.flatnonzero(np.isin(block.slot, list(places)))
        whole = pt.set_subtensor(whole[elements], values[[places[s] for s in block.slot[elements]]])
    whole = whole.reshape(block.shape)
    if block.is_correlation:
        upper = whole * np.triu(np.ones(block.shape), 1)
        return upper + upper.T + np.eye(block.shape[0])
    return whole


def _cut(prior: Prior, bounds: tuple[float, float], shape: rv.Shape) -> Tensor:
    low, high = map(float, bounds)
    if isinstance(prior, Uniform):
        return pm.Uniform.dist(low, high, shape=shape)
    if isinstance(prior, LogUniform):  # a Pareto distribution of shape 0, in the limit
        return pm.Truncated.dist(pm.Pareto.dist(1e-9, low), low, high, shape=shape)
    whole = attrs.evolve(prior, lower=-math.inf, upper=math.inf).distribution()
    least, most = rv.range_of(whole)
    cuts = {"lower": low if low > least else None, "upper": high if high < most else None}
    if is_joint(prior) or set(cuts.values()) == {None}:
        return rv.resized(whole, shape)
    if least > -math.inf:  # PyMC's transform keeps only to the ends that it is told
        cuts["lower"] = low
    return pm.Truncated.dist(whole, **cuts, shape=shape)


def _effects(study: Study, block: Block, p: Tensors) -> Tensor:
    whole = pt.constant(np.nan_to_num(block.fixed).reshape(block.shape))
    if not block.unknown.any():
        return whole
    if block.unknown.all():
        standard = pm.Normal(f"{block.name}_z", dims=block.parameter.dims, shape=block.shape)
    else:
        elements = np.flatnonzero(block.unknown)
        free = pm.Normal(f"{block.name}_z", shape=len(elements))
        standard = pt.set_subtensor(pt.zeros(block.fixed.size)[elements], free).reshape(block.shape)
    for prior in block.distinct_priors:
        given = {name: p[name] for name in names_in(prior)}
        for name in given if is_lined_up(prior) else ():
            if name in study.layout.blocks:
                own = study.layout.blocks[name].parameter.dims
                axes = tuple(slice(None) if dim in own else None for dim in block.parameter.dims)
                given[name] = p[name][axes]
        drawn = from_standard_normal(block.name, distribution_of(prior, given), standard)
        has_it = block.unknown & np.array([one == prior for one in block.priors])
        whole = pt.where(has_it.reshape(block.shape), drawn, whole)
    return whole


def _paths(study: Study, statement: Statement, p: Tensors) -> dict[str, Tensor]:
    """The states and outputs, with time first."""
    import pytensor

    design, states = study.design, list(statement.state_shapes)
    first = {**p, **{name: p[name][0] for name in statement.timed}}
    start = statement.start.symbolic(first)
    start |= statement.outputs.symbolic(start, first)
    if len(design.timeline) < 2 or not start:
        return {name: value[None] for name, value in start.items()}
    known = {name: driver.along(design.timeline) for name, driver in design.drivers.items()}
    rows: dict[tuple[str, str], Tensor] = {
        ("drivers", name): pt.constant(as_input(values))
        for name, values in with_calendar(known, design.timeline).items()
    }
    rows |= {("p", name): p[name][1:] for name in statement.timed}
    for name, shape in statement.noise_shapes.items():
        dims = (
            statement.quantities[name].dims if statement.state_shapes.get(name) == shape else None
        )
        rows["noise", name] = pm.Normal(
            f"noise_{name}_z",
            shape=(len(design.timeline) - 1, *shape),
            dims=None if dims is None else ("step", *dims),
        )

    steady = {name: value for name, value in p.items() if name not in statement.timed}

    def advance(*given: Tensor) -> list[Tensor]:
        last = len(rows) + len(states)
        fixed = dict(zip(steady, given[last:], strict=True))
        now: dict[str, dict[str, Tensor]] = {"drivers": {}, "p": fixed, "noise": {}}
        for (kind, name), value in zip(rows, given, strict=False):
            now[kind][name] = value
        noise = statement.shape_noise.symbolic(now["p"], now["noise"])
        before = dict(zip(states, given[len(rows) : last], strict=True))
        after = statement.step.symbolic(before, now["p"], now["drivers"], noise)
        after |= statement.outputs.symbolic(after, now["p"])
        return [pt.specify_shape(after[name], start[name].type.shape) for name in start]

    carried = [start[name] if name in states else None for name in start]
    later = pytensor.scan(
        advance, list(rows.values()), carried, list(steady.values()), return_updates=False
    )
    return {
        name: pt.concatenate([start[name][None], path])
        for name, path in zip(start, later if len(start) > 1 else [later], strict=True)
    }


def _on_model_scale(study: Study, name: str) -> np.ndarray:
    observed = study.design.observed[name]
    values = observed.scaling.forward(observed.values)
    return np.where(np.isnan(values), study.observations[name].filler, values)


def _observe(
    study: Study,
    statement: Statement,
    name: str,
    values: np.ndarray,
    groups: list[Mapping[str, Any]],
) -> None:
    """The values of a joint distribution share their row's density equally."""
    observed, distribution = study.design.observed[name], statement.distributions[name]
    present = ~np.isnan(observed.values)
    if not present.any():
        return
    draw = rv.resized(distribution, values.shape)
    density = statement.log_densities.outputs[name]
    used = set(rv.inputs_of([draw, density]))
    inputs = {
        tensor: pt.specify_shape(pt.cast(group[key], tensor.dtype), tensor.type.shape)
        for own, group in zip(statement.observing, groups, strict=True)
        for key, tensor in own.items()
        if tensor in used and tensor is not statement.observing[1][name]
    }
    masks = {one: pt.constant(present) for one in used if one.name == f"{name} present"}
    cells = ... if present.all() else np.nonzero(present)

    def given(parameters: Any, value: Tensor) -> dict[Tensor, Tensor]:
        shaped = {
            tensor: pt.specify_shape(one, tensor.type.shape)
            for tensor, one in zip(inputs, parameters, strict=True)
        }
        return shaped | masks | {statement.observing[1][name]: value}

    def sample(*parameters: Tensor) -> Tensor:
        whole = rv.replaced([draw], given(parameters[:-1], pt.constant(values)))[0]
        return whole[cells]

    def log_density(value: Tensor, *parameters: Tensor) -> Tensor:
        filled = pt.set_subtensor(pt.constant(values)[cells], value)
        whole = rv.replaced([density], given(parameters, pt.specify_shape(filled, values.shape)))[0]
        axes = statement.joint_axes(name)
        each = pt.shape_padright(whole, len(axes)) / np.maximum(present.sum(axes, keepdims=True), 1)
        return (each + np.zeros(values.shape))[cells]

    is_labelled = present.all() and set(observed.dims) <= {"time", *study.design.coords}
    model = pm.modelcontext(None)
    pm.CustomDist(
        f"{name}_observed" if name in model.named_vars or name in model.coords else name,
        *inputs.values(),
        dist=sample,
        logp=log_density,
        observed=values[cells].astype(distribution.dtype),
        dims=observed.dims if is_labelled else None,
    )
