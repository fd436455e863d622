"""The compiled neighbour search behind both simplex projection and cross mapping.

Points are handled a block at a time, with the block as the innermost loop and no branch in it,
so that the compiler turns each loop into vector instructions. A block's points lie close together,
so most candidates are too far from all of them, and are passed over with one comparison.
"""

from collections.abc import Callable

import numba
import numpy as np

import ecoplug as ep

BLOCK = 64
# Keeps the weights finite where a lag vector has an exact twin; series are standardised.
SMALLEST_DISTANCE = 1e-9
EXCLUDED = 1e300
# A neighbour is one integer: its squared distance's leading bits, then its place in the library.
# Positive floats sort as their bits do, so integer minima and maxima keep the nearest in order.
PLACE_BITS = 2**22 - 1
NO_NEIGHBOUR = np.float64(EXCLUDED).view(np.int64)


def compiled(function: Callable) -> Callable:
    fastmath = {"reassoc", "contract"}
    return ep.cached_njit(function, nogil=True, error_model="numpy", fastmath=fastmath)


@compiled
def library_sums(
    vectors: np.ndarray,
    times: np.ndarray,
    queue: np.ndarray,
    targets: np.ndarray,
    orders: np.ndarray,
    sizes: np.ndarray,
    exclusion_radius: int,
    sums: np.ndarray,
) -> None:
    """Estimate each target at each point from the nearest lag vectors in each library.

    `vectors` is (lag, point) and `targets` is (target, point). `queue` lists the points, with those
    that are near each other together. Each row of `orders` is a shuffle of the points, and its
    first `size` entries are a library. One pass along a shuffle therefore serves every size, breaks
    ties at random, and needs no full matrix of distances.

    `sums` is (shuffle, size, target, 6), and gains what a correlation needs: the sums of one,
    estimate, truth, estimate squared, truth squared, and estimate times truth.
    """
    lags, points = vectors.shape
    wanted = lags + 1
    squared = np.empty((points, BLOCK))
    bits = squared.view(np.int64)
    closest = np.empty(points, np.int64)
    block = np.zeros((lags, BLOCK))
    block_times = np.zeros(BLOCK, np.int64)
    nearest = np.empty((wanted, BLOCK), np.int64)
    nearest_squared = nearest.view(np.float64)
    moving = np.empty(BLOCK, np.int64)
    neighbours = np.empty((wanted, BLOCK), np.uint32)
    weights = np.empty((wanted, BLOCK))
    total = np.empty(BLOCK)
    estimate = np.empty(BLOCK)

    for first in range(0, points, BLOCK):
        filled = min(BLOCK, points - first)
        for point in range(BLOCK):
            own = queue[first + min(point, filled - 1)]
            block_times[point] = times[own]
            for lag in range(lags):
                block[lag, point] = vectors[lag, own]
        for other in range(points):
            for point in range(BLOCK):
                too_close = abs(times[other] - block_times[point]) <= exclusion_radius
                squared[other, point] = 2 * EXCLUDED if too_close else 0.0
            for lag in range(lags):
                there = vectors[lag, other]
                for point in range(BLOCK):
                    squared[other, point] += (block[lag, point] - there) ** 2
            closest[other] = _least(bits, other) & ~PLACE_BITS

        for shuffle in range(len(orders)):
            nearest[:] = NO_NEIGHBOUR & ~PLACE_BITS
            scanned, farthest = 0, NO_NEIGHBOUR
            for size in range(len(sizes)):
                for place in range(scanned, sizes[size]):
                    candidate = orders[shuffle, place]
                    if closest[candidate] > farthest:
                        continue
                    for point in range(BLOCK):
                        moving[point] = (bits[candidate, point] & ~PLACE_BITS) | place
                    for slot in range(wanted):
                        for point in range(BLOCK):
                            held, offered = nearest[slot, point], moving[point]
                            nearest[slot, point] = min(held, offered)
                            moving[point] = max(held, offered)
                    farthest = _greatest(nearest, wanted - 1)
                scanned = sizes[size]

                total[:] = 0.0
                for slot in range(wanted):
                    for point in range(BLOCK):
                        scale = max(nearest_squared[0, point], SMALLEST_DISTANCE**2)
                        weight = _decay(np.sqrt(nearest_squared[slot, point] / scale))
                        found = nearest_squared[slot, point] < EXCLUDED / 2
                        weights[slot, point] = weight if found else 0.0
                        total[point] += weights[slot, point]
                    for point in range(BLOCK):
                        kept = np.uint32(nearest[slot, point] & PLACE_BITS)
                        neighbours[slot, point] = orders[shuffle, kept]

                for target in range(len(targets)):
                    estimate[:] = 0.0
                    for slot in range(wanted):
                        for point in range(BLOCK):
                            value = targets[target, neighbours[slot, point]]
                            estimate[point] += weights[slot, point] * value
                    count = guesses = truths = guess_squares = truth_squares = products = 0.0
                    for point in range(filled):
                        # A point whose whole library is excluded has no estimate.
                        used = 1.0 if total[point] > 0 else 0.0
                        guess = estimate[point] / max(total[point], 1e-300)
                        truth = used * targets[target, queue[np.uint32(first + point)]]
                        count += used
                        guesses += guess
                        truths += truth
                        guess_squares += guess * guess
                        truth_squares += truth * truth
                        products += guess * truth
                    parts = (count, guesses, truths, guess_squares, truth_squares, products)
                    for part in range(6):
                        sums[shuffle, size, target, part] += parts[part]


@numba.njit(inline="always")
def _least(table: np.ndarray, row: int) -> int:
    found = table[row, 0]
    for point in range(BLOCK):
        found = min(found, table[row, point])
    return found


@numba.njit(inline="always")
def _greatest(table: np.ndarray, row: int) -> int:
    found = table[row, 0]
    for point in range(BLOCK):
        found = max(found, table[row, point])
    return found


@numba.njit(inline="always")
def _decay(distance: float) -> float:
    """Return exp(-distance) to within 1e-10, by arithmetic: a call of exp is not vectorised."""
    small = min(distance, 60.0) / 256
    value = 1 - small * (1 - small / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5))))
    return (((value**4) ** 4) ** 4) ** 4
