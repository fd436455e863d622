"""From a user's table to series that can be cross mapped, or to the reasons why not."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping.embedding import (
    FEWEST_POINTS,
    Embedding,
    best_dimension,
    simplex_skill,
)
from ecoplug_cross_mapping.neighbours import PLACE_BITS


def check_whole_numbers(least: Mapping[str, int], **given: Any) -> None:
    """Refuse settings, single or listed, that are not whole numbers from their least value."""
    faults = [
        f"{name} is {value!r}. Give a whole number from {least[name]}."
        for name, setting in given.items()
        if setting is not None
        for value in np.ravel(np.array(setting, dtype=object))
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least[name]
    ]
    if faults:
        raise ep.InputError(*faults)


def join_months(values: pd.DataFrame, months: Sequence[int]) -> pd.DataFrame:
    """Keep these months of a monthly grid, so that one year's last leads to the next's first."""
    return values[np.isin(values.index % 12 + 1, months)]


def nearly_constant(series: np.ndarray) -> bool:
    """Whether nine values in ten are the same but for rounding, as after settling to a point."""
    lower, middle, upper = np.nanquantile(series, [0.05, 0.5, 0.95])
    return bool(upper - lower <= max(1e-5 * abs(middle), 1e-12 * np.nanmax(np.abs(series))))


def check_series(values: pd.DataFrame, source: str) -> None:
    if values.shape[1] < 2:
        raise ep.InputError(
            f"{source}: cross mapping needs two series or more. Add or choose another."
        )
    if len(values) > PLACE_BITS:
        raise ep.InputError(f"{source}: {len(values):,} times are too many. Keep {PLACE_BITS:,}.")
    faults = []
    for name, column in values.items():
        if column.count() <= FEWEST_POINTS:
            faults.append(
                f"{source}: {name!r} has {column.count()} values, and cross mapping needs more "
                f"than {FEWEST_POINTS}. Leave it out by naming the others with --columns."
            )
        elif nearly_constant(column.to_numpy()):
            faults.append(
                f"{source}: {name!r} is nearly constant at {column.median():g}, so its neighbours "
                "would be chosen by rounding error. Name only the others with --columns."
            )
    if faults:
        raise ep.InputError(*faults)


def choose_embeddings(
    values: pd.DataFrame, source: str, dimension: int | None, lag: int, exclusion_radius: int
) -> tuple[dict[str, Embedding], pd.DataFrame]:
    """Return each series' embedding, and the skills that chose it if it was not given."""
    columns = ["series", "embedding", "skill", "chosen"]
    if dimension is not None:
        given = Embedding(dimension, lag, exclusion_radius)
        return dict.fromkeys(values, given), pd.DataFrame(columns=columns)
    embeddings, rows, faults = {}, [], []
    for name, column in values.items():
        skills = simplex_skill(column.to_numpy(), lag, exclusion_radius)
        if len(skills) < 2:
            faults.append(
                f"{source}: {name!r} has too few unbroken runs of three values, at lag "
                f"{lag}, to choose an embedding by. Give --embedding, or drop it with --columns."
            )
            continue
        best = best_dimension(skills)
        embeddings[name] = Embedding(best, lag, exclusion_radius)
        rows += [(name, tried, skill, tried == best) for tried, skill in enumerate(skills, 1)]
    if faults:
        raise ep.InputError(*faults)
    return embeddings, pd.DataFrame(rows, columns=columns)


def check_pairs(
    values: pd.DataFrame,
    source: str,
    embeddings: Mapping[str, Embedding],
    sizes: Sequence[int] | None,
) -> None:
    """Refuse pairs whose whole lag vectors are too few for the embedding and the libraries."""
    faults = []
    for name, target in permutations(values, 2):
        embedding = embeddings[name]
        times = embedding.usable(values[name].to_numpy(), values[target].to_numpy())
        found = (
            f"{source}: {len(times)} times have both a value of {target!r} and an unbroken lag "
            f"vector of {name!r} (embedding {embedding.dimension}, lag {embedding.lag})"
        )
        needed = max(FEWEST_POINTS, embedding.dimension + 4)
        if len(times) < needed:
            faults.append(
                f"{found}, and {needed} are needed. Choose a smaller --embedding or --lag, leave "
                "one out with --columns, or join the months that were surveyed with --months."
            )
        elif len(times) < needed + 2 * embedding.exclusion_radius:
            faults.append(f"{found}: too few to have neighbours. Lower --exclusion-radius.")
        elif sizes and max(sizes) > len(times):
            faults.append(f"{found}, so no library holds {max(sizes)}. Lower --library-sizes.")
        elif sizes and min(sizes) < embedding.dimension + 2:
            faults.append(
                f"A library of {min(sizes)} is too small for {name!r}, whose embedding is "
                f"{embedding.dimension}. Start --library-sizes from {embedding.dimension + 2}."
            )
        elif any(nearly_constant(values[each].to_numpy()[times]) for each in (name, target)):
            faults.append(f"{found}, and one is nearly constant then. Leave it out with --columns.")
    if faults:
        raise ep.InputError(*dict.fromkeys(faults))
