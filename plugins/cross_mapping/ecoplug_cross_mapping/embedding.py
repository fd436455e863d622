"""Lag vectors of a series on a regular time grid, and how well they estimate other series."""

import attrs
import numpy as np
from scipy.spatial import KDTree

from ecoplug_cross_mapping.neighbours import library_sums

LARGEST_DIMENSION = 10
FEWEST_POINTS = 15


@attrs.frozen
class Embedding:
    """How a series is unfolded: `dimension` values, `lag` steps apart.

    Vectors within `exclusion_radius` steps of each other are never neighbours.
    """

    dimension: int
    lag: int = 1
    exclusion_radius: int = 0

    def vectors(self, series: np.ndarray) -> np.ndarray:
        """Return (lag, time), with NaN wherever a vector would reach over a gap or the start."""
        reach = (self.dimension - 1) * self.lag
        padded = np.concatenate([np.full(reach, np.nan), series])
        windows = np.lib.stride_tricks.sliding_window_view(padded, reach + 1)
        whole = np.isfinite(windows).all(axis=1)
        return np.where(whole, windows[:, :: -self.lag].T, np.nan)

    def usable(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return the times that have both a whole lag vector of `source` and a `target`."""
        return np.flatnonzero(np.isfinite(self.vectors(source)[0]) & np.isfinite(target))

    def skill(
        self,
        source: np.ndarray,
        targets: np.ndarray,
        sizes: np.ndarray,
        libraries: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Return (size, target): the mean skill of random libraries, drawn without replacement.

        `targets` is (time, target). A time is used only if every target has a value then.
        """
        times = self.usable(source, targets.sum(axis=1))
        if max(sizes) > len(times):
            raise ValueError(f"a library of {max(sizes)} needs more than {len(times)} points")
        vectors = self.vectors(source / np.nanstd(source))[:, times]
        known = targets[times]
        orders = rng.permuted(
            np.tile(np.arange(len(times), dtype=np.uint32), (libraries, 1)), axis=1
        )
        sums = np.zeros((libraries, len(sizes), targets.shape[1], 6))
        library_sums(
            np.ascontiguousarray(vectors),
            times,
            KDTree(vectors.T).indices.astype(np.uint32),
            np.ascontiguousarray((known - known.mean(axis=0)).T),
            np.ascontiguousarray(orders),
            np.array(sizes, dtype=np.int64),
            self.exclusion_radius,
            sums,
        )
        return _correlation(sums).mean(axis=0)


def _correlation(sums: np.ndarray) -> np.ndarray:
    count, *moments = np.moveaxis(sums, -1, 0)
    guess, truth, guess_square, truth_square, product = np.array(moments) / np.maximum(count, 1)
    guess_variance, truth_variance = guess_square - guess**2, truth_square - truth**2
    # An estimate that never varies has no skill.
    varies = (guess_variance > 1e-12 * truth_variance) & (truth_variance > 0)
    scale = np.sqrt(np.where(varies, guess_variance * truth_variance, np.inf))
    return np.clip((product - guess * truth) / scale, -1, 1)


def simplex_skill(series: np.ndarray, lag: int = 1, exclusion_radius: int = 0) -> np.ndarray:
    """Return the skill of leave-one-out forecasts, one lag ahead, for dimensions 1, 2, ...

    All dimensions forecast the same values, so that their skills compare. Dimensions are tried
    while they keep half of those values, and up to the square root of their number.
    The result is empty if the series is too short for any.
    """
    following = np.concatenate([series, np.full(lag, np.nan)])[lag:]
    embeddings = [
        Embedding(dimension, lag, exclusion_radius) for dimension in range(1, LARGEST_DIMENSION + 1)
    ]
    times = [embedding.usable(series, following) for embedding in embeddings]
    tried = sum(
        len(kept) >= max(FEWEST_POINTS, len(times[0]) / 2, embedding.dimension**2)
        for embedding, kept in zip(embeddings, times, strict=True)
    )
    shared = times[tried - 1]
    target = np.full((len(series), 1), np.nan)
    target[shared, 0] = following[shared]
    # The whole library is used, so the generator only breaks ties.
    rng = np.random.default_rng(0)
    sizes = np.array([len(shared)])
    return np.array(
        [embedding.skill(series, target, sizes, 1, rng).item() for embedding in embeddings[:tried]]
    )


def best_dimension(skills: np.ndarray) -> int:
    """Return the dimension of greatest skill from 2 up: one value alone reconstructs no state."""
    return int(np.argmax(skills[1:])) + 2


def library_sizes(dimension: int, points: int, count: int = 10) -> np.ndarray:
    """Return sizes from a small library to all points, evenly spaced on a log scale."""
    smallest = max(dimension + 2, min(10, points // 3))
    return np.unique(np.geomspace(smallest, points, count).round().astype(np.int64))
