"""How many replicates: where `auto` looks at the outcome, and how many more would decide it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from ecoplug._recovery.margins import Evidence

LOOKS = (25, 50, 100, 200, 400, 800)
"""Each look gets an equal share of both error rates, so their sum holds wherever a run stops."""

_ROUND_NUMBERS = (30, 50, 75, 100, 150, 200, 300, 400, 600, 800, 1000, 1500, 2000, 3000, 5000)
MOST_FORESEEN = 10_000
_CHANCE_OF_DECIDING = 2 / 3
_USUAL_DEPARTURE = 0.1  # of real fits from exact ones, in standard deviations of one replicate


def batches(replicates: int | str) -> list[range]:
    """The numbers of the replicates to run before each look."""
    ends = LOOKS if replicates == "auto" else (int(replicates),)
    return [range(done + 1, end + 1) for done, end in pairwise((0, *ends))]


def replicates_to_decide(tests: Sequence[tuple[Evidence, float]], count: int, doubt: float) -> int:
    """The round number of replicates that has two chances in three of passing or failing.

    Each test comes with the level at which it fails. Its normal score is a random walk over
    replicates, whose drift is the room within the margin. That is taken to be near an exact
    method's, unless the ``count`` replicates so far say otherwise.
    """
    columns = [np.broadcast_arrays(*map(np.atleast_1d, (*one, level))) for one, level in tests]
    beyond, within, room, level = np.hstack(columns)
    # Only the smaller p-value keeps its digits far out. The score is positive within the margin.
    scores = np.sign(within - beyond) * ndtri(np.minimum(beyond, within).clip(1e-300, 0.5))
    room = np.nan_to_num(room, nan=1.0)
    seen = np.where(np.isnan(scores), room, scores / np.sqrt(count))
    surprise = np.where(room - seen > 2.5 / np.sqrt(count), (room - seen) ** 2, 0)
    variance = 1 / (count + 1 / (_USUAL_DEPARTURE**2 + surprise))
    drift = room + (seen - room) * count * variance
    for total in (number for number in _ROUND_NUMBERS if number > count):
        more = total - count
        mean = (count * seen + more * drift) / np.sqrt(total)
        sd = np.sqrt((more + more**2 * variance) / total)
        passing = ndtr((mean + ndtri(doubt)) / sd).prod()
        failing = 1 - ndtr((mean - ndtri(level)) / sd).prod()
        if passing + failing >= _CHANCE_OF_DECIDING:
            return total
    return max(MOST_FORESEEN, 2 * count)
