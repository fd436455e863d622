"""From a row's statistics to its verdict.

A fault is declared only on evidence, corrected for the number of tests, and so is recovery: what is
neither has too few replicates. Ranks face a strict test, and all else the margins.
"""

import warnings
from collections.abc import Mapping

import attrs
import numpy as np

from ecoplug._recovery import margins
from ecoplug._recovery.margins import Evidence
from ecoplug._recovery.statistics import Columns

RECOVERED, WEAK, BIASED, MISCALIBRATED, TOO_FEW = VERDICTS = (
    "recovered",
    "weakly identified",
    "biased",
    "miscalibrated",
    "too few replicates to tell",
)
FAULTS = (BIASED, MISCALIBRATED)

LEAST_CONTRACTION = 0.5
MOST_WITHOUT_INTERVAL = 0.25
CONFOUNDED_ABOVE = 0.95
# Priors cut a ridge short: the factors of an exact product then correlate by only 0.9 to 0.98.
CONFOUNDED_IN_DRAWS_ABOVE = 0.9
FEWEST_FITS = 5  # to call a row weak
TESTS_OF_A_ROW = 5  # whose margins it can be at together: bias, shift, two coverages and spread

# Knowing only the sum of two alike parameters already halves the variance of each.
_LEAST_CONTRACTION_IF_CONFOUNDED = 0.75
_PRIOR_HAS_A_SAY = 0.25  # a fit's variance over its prior's
_TOO_WIDE = ("high coverage_50", "low spread")
# The spread shows the same far sooner, so a pass asks only that these are seen to be within.
_AS_SEEN = ("low coverage_50", "high coverage_50")


@attrs.frozen(eq=False)
class Verdicts:
    """Arrays with an entry for each row.

    sound: shown to lie within every margin, as a weak row may be too.
    unanswered: its intervals hold the truth too seldom, because many fits give none.
    pooled: it counts in the pooled spread.
    tests: what a pass needs, each with the rows that it applies to.
    """

    words: np.ndarray
    sound: np.ndarray
    unanswered: np.ndarray
    pooled: np.ndarray
    tests: list[tuple[Evidence, np.ndarray]]


def verdicts(
    rows: Columns,
    measured: Mapping[str, np.ndarray],
    *,
    fits: int,
    level: np.ndarray,
    doubt: float,
    prior_sd: np.ndarray,
    confounded: np.ndarray,
    uneven_ranks: np.ndarray,
) -> Verdicts:
    """Of ``fits`` used, a test shows a fault at its row's ``level``, and none at ``doubt``."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        evidence = margins.of_rows(rows, measured)
        held = (rows["coverage_95"] * rows["replicates"] / rows["intervals"]).clip(max=1)
        given = margins.share(held, rows["intervals"], margins.LEAST_COVERAGE_95, ideal=0.95)
    lacking = rows["intervals"] < (1 - MOST_WITHOUT_INTERVAL) * fits
    least = np.where(confounded, _LEAST_CONTRACTION_IF_CONFOUNDED, LEAST_CONTRACTION)
    weak = ((rows["contraction"] < least) | lacking) & (fits >= FEWEST_FITS)
    # A prior pulls every fit the same way, unless truths are drawn from it. That is its job, so
    # long as the 95% intervals still hold the truth.
    pulled = (rows["median_sd"] ** 2 > _PRIOR_HAS_A_SAY * prior_sd**2) & np.isnan(
        rows["calibration_p"]
    )
    pulled &= rows["coverage_95"] >= margins.LEAST_COVERAGE_95

    applies = dict.fromkeys(evidence, ~pulled) | {"coverage_95": np.ones_like(pulled)}
    # Where the data say little, intervals that always hold the truth are to be expected.
    applies |= dict.fromkeys(_TOO_WIDE, ~pulled & ~weak)
    beyond = {name: applies[name] & (one.beyond < level) for name, one in evidence.items()}
    within = {
        name: ~applies[name]
        | (one.within <= one.beyond if name in _AS_SEEN else one.within < doubt)
        for name, one in evidence.items()
    }
    # Standard errors that are too small shift the standardised errors too, without a large bias.
    biased = beyond["bias"] | (beyond["shift"] & (evidence["bias"].beyond < 0.5))
    short = beyond.pop("coverage_95") | beyond.pop("low coverage_50")
    unanswered = short & (lacking | (fits == 0)) & ~(given.beyond < level)
    off = uneven_ranks | (short & ~unanswered) | np.any(list(beyond.values()), axis=0)
    sound = np.all(list(within.values()), axis=0)
    words = np.select([biased, off, weak, sound], [BIASED, MISCALIBRATED, WEAK, RECOVERED], TOO_FEW)
    tests = [(one, applies[name]) for name, one in evidence.items() if name not in _AS_SEEN]
    return Verdicts(words.astype(object), sound, unanswered, ~weak & ~pulled, tests)
