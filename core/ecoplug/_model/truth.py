"""True values to simulate from: stated ones, or draws from the plausible ranges."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ecoplug._analysis.block import Block, is_correlation_matrix
from ecoplug._analysis.layout import Unknown
from ecoplug._analysis.study import Study
from ecoplug._model import transforms
from ecoplug._model.graph import Graph
from ecoplug._model.variables import parameter_arrays
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.random_variables import resized
from ecoplug._stock.priors import LKJ, LogUniform, Uniform
from ecoplug._stock.pymc_priors import PartOfJoint
from ecoplug_schemas import InputError

_ATTEMPTS = 1000
_BATCH = 1000


def draw_values(
    study: Study, rng: np.random.Generator, stated: Mapping[int, Prior | float] | None = None
) -> np.ndarray:
    """Values of the free parameters that the model finds plausible, unless all are ``stated``."""
    free, stated = study.layout.free, stated or {}
    sources = [stated.get(slot, u.plausible or u.prior) for slot, u in enumerate(free)]
    no_effects = np.zeros(len(study.layout.effects))
    for _ in range(_ATTEMPTS):
        values = draw_from(study, sources, rng)
        arrays = parameter_arrays(study, np.concatenate([values, no_effects]))
        settled = all(isinstance(source, float) for source in sources)
        if settled or study.model.is_plausible(arrays, study.design):
            return values
    raise InputError(
        f"In {_ATTEMPTS} draws of true values, the model found none plausible (a stable system, "
        "for example). Check the values fixed under [priors] and [truth], or state all in [truth]."
    )


def draw_from(study: Study, sources: list[Prior | float], rng: np.random.Generator) -> np.ndarray:
    """One value for each free parameter: the number given, or a draw from the distribution."""
    free = study.layout.free
    values = np.array(
        [
            np.nan if unknown.block.is_correlation else draw_one(source, unknown, rng)
            for unknown, source in zip(free, sources, strict=True)
        ]
    )
    for block in study.layout.blocks.values():
        if block.is_correlation and block.unknown.any():
            slots = block.slot[block.unknown]
            values[slots] = _correlations(block, [sources[slot] for slot in slots], rng)
    for slot, source in enumerate(sources):
        if isinstance(source, PartOfJoint) and source.position == 0:
            vector = list(range(slot, slot + source.size))
            if all(isinstance(sources[other], PartOfJoint) for other in vector):
                values[vector] = _vector(source.joint, [free[other] for other in vector], rng)
    return values


def draw_one(source: Prior | float, unknown: Unknown, rng: np.random.Generator) -> float:
    if isinstance(source, float):
        return source
    return float(draw_prior(source, unknown.block.support[unknown.element], rng, 1)[0])


def draw_prior(
    prior: Prior, support: tuple[float, float], rng: np.random.Generator, size: int
) -> np.ndarray:
    """Draws from a scalar prior, within its bounds and the support."""
    low, high = max(prior.bounds[0], support[0]), min(prior.bounds[1], support[1])
    if isinstance(prior, Uniform):
        return rng.uniform(low, high, size)
    if isinstance(prior, LogUniform):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))
    kept = np.zeros(0)
    for _ in range(_ATTEMPTS):
        try:
            batch = _sampler(prior).draw(rng)["draws"]
        except NotImplementedError:
            raise InputError(
                f"Nothing can be drawn from {prior}. Give a proper prior, or a value under [truth]."
            ) from None
        kept = np.append(kept, batch[(batch > low) & (batch < high)])
        if len(kept) >= size:
            return kept[:size]
    raise InputError(f"{prior} has almost no weight between {low:g} and {high:g}. Change it.")


def _vector(joint: Prior, unknowns: list[Unknown], rng: np.random.Generator) -> np.ndarray:
    low, high = np.transpose([unknown.bounds() for unknown in unknowns])
    batch = _sampler(joint).draw(rng)["draws"]
    if not (inside := ((batch > low) & (batch < high)).all(axis=1)).any():
        raise InputError(f"{joint} has almost no weight within the parameter's range. Change it.")
    return batch[inside][0]


@cache
def _sampler(prior: Prior) -> Graph:
    distribution = prior.distribution()
    return Graph([], {"draws": resized(distribution, (_BATCH, *distribution.type.shape))})


def _correlations(
    block: Block, sources: list[Prior | float], rng: np.random.Generator
) -> np.ndarray:
    size = block.shape[0]
    rows, columns = np.triu_indices(size, 1)
    if all(isinstance(source, LKJ) for source in sources):
        shape = sources[0].eta + (size - 2 - rows) / 2  # type: ignore[union-attr]
        partial = 2 * rng.beta(shape, shape) - 1
        return np.asarray(transforms.correlations(partial, size)[0])
    matrix = np.zeros((size, size))
    if all(isinstance(source, float) for source in sources):
        matrix[rows, columns] = np.array(sources)
        if is_correlation_matrix(matrix):
            return matrix[rows, columns]
    raise InputError(
        f"[truth] must give {block.name} for every pair or for none, as values that do not "
        "contradict each other."
    )
