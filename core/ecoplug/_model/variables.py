"""The named arrays of a model, with their labels and roles, and their conversion to xarray."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import xarray as xr

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.study import Study
from ecoplug._model.system import System, unflatten
from ecoplug._pieces.design import Design
from ecoplug._pieces.parameter import Setting

NOISE = "noise_"


@attrs.frozen(eq=False, slots=False)
class Variable:
    """``roles`` gives each element's role, or "" where it is not part of the model."""

    name: str
    help: str
    unit: str
    dims: tuple[str, ...]
    labels: list[list[Any]]
    roles: np.ndarray
    support: tuple[Any, Any]

    @property
    def timed(self) -> bool:
        return self.dims[:1] == ("time",)

    @cached_property
    def names(self) -> np.ndarray:
        return np.array(element_names(self.name, self.labels), object)

    @cached_property
    def series_names(self) -> np.ndarray:
        """Of a variable over time: the names of its elements, with time left out."""
        return np.array(element_names(self.name, self.labels[1:]), object)


def variables(study: Study, system: System) -> dict[str, Variable]:
    """Parameters, then transformed parameters, states, outputs and derived quantities."""
    design, statement, found = study.design, system.statement, {}
    for name, block in study.layout.blocks.items():
        parameter = block.parameter
        completed = name in statement.transformed.outputs
        roles = np.select(
            [block.unknown, block.exists],
            ["random" if parameter.random else "estimated", "fixed"],
            "derived" if completed else "",
        ).reshape(block.shape)
        support = tuple(end.reshape(block.shape) for end in block.support.T)
        found[name] = Variable(
            name, parameter.help, "", parameter.dims, block.labels, roles, support
        )  # type: ignore[arg-type]
    for name, quantity in statement.quantities.items():
        stepped = name in statement.state_shapes or name in statement.output_shapes
        dims = ("time", *quantity.dims) if stepped else quantity.dims
        exists = np.broadcast_to(design.settings.get(name, Setting()).exists, design.shape(dims))
        roles = np.where(exists, "state" if name in statement.state_shapes else "derived", "")
        labels = [design.labels(dim) for dim in dims]
        found[name] = Variable(
            name, quantity.help, quantity.unit, dims, labels, roles, quantity.support
        )
    return {name: variable for name, variable in found.items() if (variable.roles != "").any()}


def labelled(
    arrays: Mapping[str, np.ndarray],
    described: Mapping[str, Variable],
    design: Design,
    leading: tuple[str, ...],
) -> xr.Dataset:
    """Arrays as a Dataset with the user's labels; ``leading`` names the axes before their own."""
    dataset = xr.Dataset()
    for name, variable in described.items():
        if name in arrays:
            about = {
                "description": variable.help,
                **({"units": variable.unit} if variable.unit else {}),
            }
            dataset[name] = ((*leading, *variable.dims), arrays[name], about)
    coords = {dim: design.labels(str(dim)) for dim in dataset.dims if dim not in leading}
    return dataset.assign_coords(coords)


def parameter_arrays(study: Study, points: np.ndarray) -> dict[str, np.ndarray]:
    """Each parameter's array from points (..., point), in NumPy."""
    arrays = {}
    for name, block in study.layout.blocks.items():
        array = np.broadcast_to(block.fixed, (*points.shape[:-1], block.fixed.size))
        if block.exists.any():  # an unused effect for each line and year would fill gigabytes
            array, first = array.copy(), len(study.layout.free) if block.parameter.random else 0
            array[..., block.unknown] = points[..., first + block.slot[block.unknown]]
        array = array.reshape(points.shape[:-1] + block.shape)
        if block.is_correlation:
            array = np.triu(array, 1) + np.triu(array, 1).swapaxes(-1, -2) + np.eye(block.shape[0])
        arrays[name] = array
    return arrays


def noise_dataset(system: System, points: np.ndarray, leading: tuple[str, ...]) -> xr.Dataset:
    """Each step's process errors, by the name that the process gives them."""
    flat = points[..., system.n_free + system.n_effects :]
    flat = flat.reshape(*points.shape[:-1], system.n_steps, system.n_noise)
    dataset = xr.Dataset()
    for name, values in unflatten(flat, system.statement.noise_shapes).items():
        axes = [f"{NOISE}{name}_axis_{i}" for i in range(values.ndim - len(leading) - 1)]
        dataset[NOISE + name] = ((*leading, "step", *axes), values)
    return dataset


def points_from(dataset: xr.Dataset, study: Study, system: System, leading: int) -> np.ndarray:
    """The inverse of the two above. It goes by name, so it outlives any change of layout."""
    shape = next(iter(dataset.data_vars.values())).shape[:leading]
    points = np.empty((*shape, system.n_free + system.n_latent))
    for name, block in study.layout.blocks.items():
        if block.unknown.any():
            first = system.n_free if block.parameter.random else 0
            values = dataset[name].to_numpy().reshape(*shape, block.slot.size)
            points[..., first + block.slot[block.unknown]] = values[..., block.unknown]
    noise = [
        dataset[NOISE + name].to_numpy().reshape(*shape, system.n_steps, math.prod(own))
        for name, own in system.statement.noise_shapes.items()
    ]
    if noise:
        flat = np.concatenate(noise, axis=-1).reshape(*shape, -1)
        points[..., system.n_free + system.n_effects :] = flat
    return points
