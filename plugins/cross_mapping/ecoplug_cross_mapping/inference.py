"""Cross map every pair of series, test each map, and infer who drives whom."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
import pandas as pd

from ecoplug_cross_mapping.embedding import Embedding, library_sizes
from ecoplug_cross_mapping.significance import (
    LEVEL,
    fisher_p_value,
    fisher_threshold,
    surrogate_p_value,
    surrogate_series,
)

# A series and its surrogates share their libraries, so the tests hold with any number of them.
TEST_LIBRARIES = 10


@attrs.frozen
class Settings:
    """How much is sampled. `period` is the number of steps in a year, and 1 means no season."""

    sizes: tuple[int, ...] | None = None
    libraries: int = 100
    surrogates: int = 199
    period: int = 1
    seed: int = 1


def cross_map(
    series: pd.DataFrame, embeddings: Mapping[str, Embedding], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the skill curves and the tested links of the columns of a regular time grid."""
    values = {name: series[name].to_numpy(float) for name in series}
    rng = np.random.default_rng(settings.seed)
    # The curves have a stream of their own, so that asking for more surrogates leaves them alone.
    (test_rng,) = rng.spawn(1)
    nulls = {"spectrum": 1} | ({"season": settings.period} if settings.period > 1 else {})
    surrogates = {
        (name, null): surrogate_series(values[name], period, settings.surrogates, test_rng)
        for name in values
        for null, period in nulls.items()
        if settings.surrogates
    }

    curves, links = [], []
    for source, targets in _maps_with_shared_gaps(values):
        embedding = embeddings[source]
        points = len(embedding.usable(values[source], values[targets[0]]))
        sizes = np.array(settings.sizes or library_sizes(embedding.dimension, points))
        observed = np.column_stack([values[target] for target in targets])
        skills = embedding.skill(values[source], observed, sizes, settings.libraries, rng)
        tests: dict[str, dict[str, float]] = defaultdict(dict)
        for null in nulls if settings.surrogates else ():
            rivals = np.column_stack(
                [part for name in targets for part in (values[name], surrogates[name, null])]
            )
            ends = embedding.skill(values[source], rivals, sizes[[0, -1]], TEST_LIBRARIES, test_rng)
            for target, (first, last) in zip(targets, np.hsplit(ends, len(targets)), strict=True):
                tests[target][f"p_{null}"] = surrogate_p_value(last)
                # The season's surrogates come last, and are the ones kept: they are the stricter.
                tests[target]["p_convergence"] = surrogate_p_value(last - first)
        for target, curve in zip(targets, skills.T, strict=True):
            curves += [(source, target, *point) for point in zip(sizes, curve, strict=True)]
            links.append(
                {
                    "cause": target,
                    "effect": source,
                    "library_size": sizes[-1],
                    "skill": curve[-1],
                    "gain": curve[-1] - curve[0],
                    "fisher_threshold": fisher_threshold(sizes[-1]),
                    "p_fisher": fisher_p_value(curve[-1], sizes[-1]),
                    **tests[target],
                }
            )
    skill = pd.DataFrame(curves, columns=["source", "target", "library_size", "skill"])
    return skill, _with_verdicts(pd.DataFrame(links), settings)


def _maps_with_shared_gaps(values: Mapping[str, np.ndarray]) -> Iterator[tuple[str, list[str]]]:
    """Group each source's targets by their gaps: one neighbour search serves a whole group."""
    for source in values:
        groups = defaultdict(list)
        for target in values:
            if target != source:
                groups[np.isnan(values[target]).tobytes()].append(target)
        yield from ((source, targets) for targets in groups.values())


def _with_verdicts(links: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    tests = ["p_spectrum", "p_season", "p_convergence"]
    links = links.reindex(columns=[*links.columns.drop(tests, errors="ignore"), *tests])
    links["inferred"] = (links["skill"] > links["fisher_threshold"]) & (links["gain"] > 0)
    if settings.surrogates:
        null = "p_season" if settings.period > 1 else "p_spectrum"
        links["inferred"] &= (links[null] <= LEVEL) & (links["p_convergence"] <= LEVEL)
    return links
