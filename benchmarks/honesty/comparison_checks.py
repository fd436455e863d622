"""False alarms and power of the tests of score differences and of residuals, in three minutes.

The product's own tests are fed simulated scores and residuals. The tables are those of
docs/comparison.md. The exit status is 1 if a test raises too many false alarms.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from ecoplug._comparison.differences import LEVEL, difference
from ecoplug._diagnostics.findings import residual_findings
from ecoplug._diagnostics.labels import MOST_SERIES
from ecoplug._diagnostics.residual_tests import COLUMNS, statistics

SCORE_TRIALS, RESIDUAL_TRIALS = 5000, 1500
MOST_FALSE_ALARMS, LEAST_POWER_KEPT = 0.08, 0.8
LEADS = (2.4, 3.2, 4.2)  # in standard errors of the mean

# The power of the tests in the first release (commit 875998a), which took the lag-1 autocorrelation
# at face value and pooled series as independent. They were run on these very same simulations.
FIRST_RELEASE = {
    ("scores", 6, 1): [0.359, 0.548, 0.733],
    ("scores", 10, 1): [0.452, 0.676, 0.868],
    ("scores", 15, 1): [0.524, 0.756, 0.929],
    ("scores", 20, 1): [0.524, 0.773, 0.944],
    ("scores", 40, 1): [0.589, 0.843, 0.972],
    ("scores", 10, 3): [0.306, 0.473, 0.645],
    ("scores", 20, 3): [0.398, 0.593, 0.777],
    ("residuals", 30, 1): [0.835, 0.697, 0.691],
    ("residuals", 30, 8): [0.717, 0.429, 0.467],
    ("residuals", 5, 30): [0.693, 0.723, 0.715],
    ("residuals", 10, 30): [0.725, 0.738, 0.739],
    ("residuals", 20, 100): [0.76, 0.745, 0.749],
    ("residuals", 40, 30): [0.814, 0.726, 0.745],
}


def score_gaps(origins: int, horizon: int, persistence: float) -> tuple[np.ndarray, ...]:
    """Rows of gaps in score, their times and steps ahead. Each sums the shocks that it spans."""
    rng = np.random.default_rng([origins, horizon])
    covariance = persistence ** np.abs(np.subtract.outer(range(origins), range(origins)))
    shocks = rng.standard_normal((SCORE_TRIALS, origins)) @ np.linalg.cholesky(covariance).T
    spans = [(o, t) for o in range(origins) for t in range(o, min(o + horizon, origins))]
    weights = np.array([[o <= year <= t for year in range(origins)] for o, t in spans], float)
    return shocks @ weights.T, *np.transpose([(t, t - o + 1) for o, t in spans])


def told_apart(origins: int, horizon: int, persistence: float = 0, lead: float = 0) -> float:
    gaps, steps, ahead = score_gaps(origins, horizon, persistence)
    gaps += lead * gaps.mean(axis=1).std()
    return np.mean(
        [difference(row, 0 * row, steps, horizon, ahead).p_value < LEVEL for row in gaps]
    )


def residuals(times: int, series: int, correlation: float = 0) -> np.ndarray:
    """(trial, time, series): standard normal, with this correlation between any two series."""
    rng = np.random.default_rng([times, series])
    own, common = (rng.standard_normal((RESIDUAL_TRIALS, times, n)) for n in (series, 1))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own


def _autocorrelated(values: np.ndarray, size: float) -> np.ndarray:
    for time in range(1, values.shape[1]):
        values[:, time] = size * values[:, time - 1] + np.sqrt(1 - size**2) * values[:, time]
    return values


# Each is as large, in standard errors, whatever the number n of values that are tested together.
FAULTS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "autocorrelation": lambda values, n: _autocorrelated(values, min(4 / np.sqrt(n), 0.9)),
    "bias": lambda values, n: values + 3 / np.sqrt(n),
    "spread": lambda values, n: values * (1 + 2 / np.sqrt(n)),
}


def summaries(trials: np.ndarray) -> np.ndarray:
    """(trial, row, column). As in a diagnosis, more than 24 series are tested as one table."""
    parts = trials[:, None] if trials.shape[2] > MOST_SERIES else trials.swapaxes(1, 2)[..., None]
    return np.array([[statistics(part) for part in trial] for trial in parts])


def alarms(tables: np.ndarray) -> float:
    """The share of trials with any finding. To save time, those with no small p are passed over."""
    suspect = tables[tables[..., -3:].min(axis=(1, 2)) < LEVEL / tables.shape[1]]
    frames = (pd.DataFrame(rows, columns=COLUMNS).assign(table="t", series="") for rows in suspect)
    return sum(bool(residual_findings(frame)) for frame in frames) / len(tables)


def residual_power(times: int, series: int, fault: str) -> float:
    """Among series that are tested one by one, only the first has the fault."""
    values, faulty = residuals(times, series), series if series > MOST_SERIES else 1
    values[..., :faulty] = FAULTS[fault](values[..., :faulty], times * faulty)
    return alarms(summaries(values))


SCORE_DESIGNS = [(6, 1), (10, 1), (15, 1), (20, 1), (40, 1), (10, 3), (20, 3)]
RESIDUAL_DESIGNS = [(30, 1), (30, 8), (5, 30), (10, 30), (20, 100), (40, 30)]


def powers() -> dict[tuple[str, int, int], list[float]]:
    found = {("scores", *d): [told_apart(*d, lead=lead) for lead in LEADS] for d in SCORE_DESIGNS}
    return found | {
        ("residuals", *d): [residual_power(*d, f) for f in FAULTS] for d in RESIDUAL_DESIGNS
    }


def main() -> None:
    power, missed = powers(), []

    def show(kind: str, design: tuple[int, int], sizes: list[float], trials: int) -> None:
        pairs = list(zip(power[kind, *design], FIRST_RELEASE[kind, *design], strict=True))
        cells = [
            *design,
            *(f"{size:.1%}" for size in sizes),
            *(f"{a:.0%} ({b:.0%})" for a, b in pairs),
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if max(sizes) > MOST_FALSE_ALARMS + 3 * np.sqrt(MOST_FALSE_ALARMS / trials):
            missed.append(f"{kind} {design}: too many false alarms")
        if (kept := min(now / before for now, before in pairs)) < LEAST_POWER_KEPT:
            print(f"    keeps only {kept:.0%} of the first release's power", file=sys.stderr)

    print("origins | horizon | false alarms at autocorrelation 0, 0.3, 0.5, 0.8 | power at", LEADS)
    for design in SCORE_DESIGNS:
        show("scores", design, [told_apart(*design, r) for r in (0, 0.3, 0.5, 0.8)], SCORE_TRIALS)
    print(
        "\ntimes | series | findings at correlation 0, 0.3, 0.7 | worst test | power for", *FAULTS
    )
    for design in RESIDUAL_DESIGNS:
        trials = [summaries(residuals(*design, correlation)) for correlation in (0, 0.3, 0.7)]
        worst = (trials[1][..., -3:] < LEVEL).mean(axis=(0, 1)).max()
        show("residuals", design, [*map(alarms, trials), worst], RESIDUAL_TRIALS)
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
