"""What one fit says, set against the truth that made its data."""

import numpy as np
from scipy import stats

from ecoplug._fit.intervals import summarise
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.method import Solution, thinned
from ecoplug._recovery.elements import Matching
from ecoplug._recovery.scores import Intervals, score
from ecoplug._recovery.verdicts import CONFOUNDED_ABOVE, CONFOUNDED_IN_DRAWS_ABOVE

_MOST_DRAWS = 1000
_RANKED_DRAWS = 99
_WITHOUT_ERROR = ("on the boundary", "not identified")


def measure(
    problem: Problem, solution: Solution, matching: Matching, truth: np.ndarray
) -> dict[str, np.ndarray]:
    """Arrays with an entry for each row. Those of a pooled row are means over its elements."""
    found = _reported(problem, solution, matching)
    # What the model or the data fix exactly tests nothing, nor does what has no true value.
    is_exact = np.isclose(found.estimate, truth, rtol=1e-7, atol=1e-12)
    counts = np.isfinite(truth) & ~(is_exact & (matching.table["slot"].to_numpy() < 0))
    scores = score(found, truth)
    return {name: matching.pool(np.where(counts, one, np.nan)) for name, one in scores.items()}


def nearly_independent(solution: Solution) -> np.ndarray:
    """Draws to rank against: at most half as many as the least effective sample size."""
    sizes = [solution.summary.get(key, np.inf) for key in ("min_ess_bulk", "min_ess_tail")]
    return thinned(solution.draws, int(np.clip(np.nan_to_num(min(sizes) / 2), 9, _RANKED_DRAWS)))


def fractional_ranks(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each truth's rank among its draws, spread so that it is exactly uniform on (0, 1)."""
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    ranks = (below + (tied + 1) * rng.random(len(truth))) / (len(draws) + 1)
    return np.where(np.isfinite(truth) & ~np.isnan(draws).any(axis=0), ranks, np.nan)


def confounded_pairs(problem: Problem, solution: Solution) -> list[tuple[str, str, float]]:
    """Parameters whose errors move together in this fit, with their correlation."""
    names = problem.names
    if solution.best is None:  # by ranks, since a ridge is usually curved
        rows = stats.rankdata(thinned(solution.draws, _MOST_DRAWS)[:, : len(names)], axis=0)
        correlation = _cosines(rows - rows.mean(axis=0))
    elif solution.directions is None:
        return []
    else:
        correlation = _cosines(solution.directions[:, : len(names)])
        held = _noted(problem, solution, _WITHOUT_ERROR)
        correlation[held] = correlation[:, held] = 0
        if solution.flat_directions is not None:
            open_ = _noted(problem, solution, ("not identified",))
            together = _cosines(solution.flat_directions[:, : len(names)] * open_)
            correlation += np.sign(together) * (np.abs(together) > 0.3)
    least = CONFOUNDED_IN_DRAWS_ABOVE if solution.best is None else CONFOUNDED_ABOVE
    pairs = np.argwhere(np.triu(np.abs(correlation) >= least, 1))
    return [(names[i], names[j], float(correlation[i, j])) for i, j in pairs]


def _cosines(rows: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        unit = np.nan_to_num(rows / np.linalg.norm(rows, axis=0))
    return unit.T @ unit


def _noted(problem: Problem, solution: Solution, notes: tuple[str, ...]) -> np.ndarray:
    given = solution.columns.get("note", {})
    return np.array([given.get(name) in notes for name in problem.names], bool)


def _reported(problem: Problem, solution: Solution, matching: Matching) -> Intervals:
    """The estimates and 95% intervals that ``fit`` would report, and 50% intervals made alike."""
    wide, narrow = (summarise(problem, solution, level) for level in (0.95, 0.5))
    (estimate, sd, lower, upper), (_, _, lower_50, upper_50) = (
        matching.fitted.flatten(one.named, one.expected)[:, matching.in_fitted]
        for one in (wide, narrow)
    )
    found = Intervals(estimate, sd, lower, lower_50, upper_50, upper)
    slots = matching.table["slot"].to_numpy()
    for slot in np.flatnonzero(_noted(problem, solution, _WITHOUT_ERROR)).tolist():
        unknown = problem.study.layout.free[slot]
        sd[slots == slot] = np.nan
        if wide.methods[unknown.block.name].flat[unknown.element] == "wald":
            for end in found[2:]:
                end[slots == slot] = np.nan
    estimate[np.isin(slots, np.flatnonzero(_noted(problem, solution, ("not identified",))))] = (
        np.nan
    )
    return found
