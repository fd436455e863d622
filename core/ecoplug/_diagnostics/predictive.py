"""Posterior predictive checks: do data drawn from the fit look like the data that were seen?

Each draw of the fit yields one replicate of every observed array, at the same times and places.
The p-value of a statistic is the share of replicates in which it is larger than in the data, with
ties counted half (Gelman, Meng and Stern 1996).
"""

import warnings
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from ecoplug._diagnostics.draws import Draws, with_new_noise
from ecoplug._diagnostics.labels import MOST_SERIES, series_labels
from ecoplug._fit.result import workings
from ecoplug._pieces.design import Design
from ecoplug._pieces.method import thinned
from ecoplug._pieces.model import Fit

COLUMNS = ["table", "series", "statistic", "observed", "replicated", "lower", "upper", "p_value"]
EXTREME = 0.01
_REPLICATES = 400
_FEWEST_REPLICATES = 100
_MOST_NUMBERS = 4_000_000
_FEWEST_VALUES = 3


@attrs.frozen(kw_only=True, eq=False)
class Sample:
    """The values of one series or table on the user's scale, and their replicates in rows."""

    table: str
    series: str
    discrete: bool
    observed: np.ndarray
    replicated: np.ndarray


@attrs.frozen(kw_only=True, eq=False)
class PredictiveChecks:
    table: pd.DataFrame
    samples: list[Sample]
    notes: list[str]

    @property
    def extreme(self) -> pd.DataFrame:
        """The checks whose statistic lies in either outer 1% of the replicates."""
        return self.table[(self.table["p_value"] - 0.5).abs() > 0.5 - EXTREME]


def predictive_checks(fit: Fit) -> PredictiveChecks:
    """Check every series, or every table as a whole if it holds records or very many series."""
    problem, design = workings(fit).problem, fit.design
    rng = np.random.default_rng([fit.summary["seed"], 1])
    most = np.clip(_MOST_NUMBERS // problem.system.cost, _FEWEST_REPLICATES, _REPLICATES)
    points = thinned(workings(fit).points, int(most))
    draws, afresh = Draws(problem, points), None
    rows, samples, notes = [], [], []
    if draws.lost:
        notes.append(f"Left out {draws.lost} of {len(points)} draws, whose states are not finite.")
    for name, observed in design.observed.items():
        present, model = ~np.isnan(observed.values), workings(fit).study.observations[name]
        if present.sum() < _FEWEST_VALUES:
            continue
        seen = np.asarray(problem.data["observed"][name])
        drawn = np.where(present, draws.replicate(name, rng), seen)
        densities = [draws.log_density(name, values, present) for values in (seen, drawn)]
        for series, cells in groups(design, name):
            if cells.sum() < _FEWEST_VALUES:
                continue
            values = drawn[:, cells]
            exact = not model.discrete and _reproduces(values, seen[cells])
            if exact:  # given its states, a series without error can only repeat itself
                afresh = afresh or Draws(problem, with_new_noise(problem, points, rng))
                values = afresh.replicate(name, rng)[:, cells]
                notes.append(
                    f"{series or name} has next to no observation error, so its replicates have "
                    "new process errors instead."
                )
            usable = np.isfinite(values).all(axis=1)
            if not usable.any():
                notes.append(f"No replicate of {series or name} is finite.")
                continue
            scaling = attrs.evolve(
                observed.scaling,
                centre=np.broadcast_to(observed.scaling.centre, cells.shape)[cells],
                scale=np.broadcast_to(observed.scaling.scale, cells.shape)[cells],
            )
            with np.errstate(over="ignore"):
                replicated = scaling.backward(values[usable])
            sample = Sample(
                table=name,
                series=series,
                discrete=model.discrete,
                observed=observed.values[cells],
                replicated=replicated,
            )
            pairs = _statistics(sample)
            if not exact and densities[0].shape[1:] == cells.shape:  # not so if multivariate
                first, second = (-2 * d[usable][:, cells].sum(axis=1) for d in densities)
                pairs["deviance"] = first, second
            samples.append(sample)
            rows += [(name, series, key, *_summary(*pair)) for key, pair in pairs.items()]
    return PredictiveChecks(table=pd.DataFrame(rows, columns=COLUMNS), samples=samples, notes=notes)


def groups(design: Design, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each series with a mask of its values, or else "" with a mask of the whole array's."""
    observed = design.observed[name]
    present = ~np.isnan(observed.values)
    timed = observed.dims[:1] == ("time",) and len(present) > 1
    if not timed or present.ndim == 1 or present[0].size > MOST_SERIES:
        yield "", present
        return
    columns = np.arange(present[0].size).reshape(present.shape[1:])
    for column, label in enumerate(series_labels(design, name)):
        yield label, present & (columns == column)


def _reproduces(replicated: np.ndarray, observed: np.ndarray) -> bool:
    return bool(np.nanmedian(np.abs(replicated - observed)) < 0.01 * observed.std())


def _statistics(sample: Sample) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    functions = {
        "mean": lambda values: values.mean(axis=-1),
        "standard deviation": lambda values: values.std(axis=-1, ddof=1),
        "smallest": lambda values: values.min(axis=-1),
        "largest": lambda values: values.max(axis=-1),
    }
    if sample.discrete:
        functions["share of zeros"] = lambda values: (values == 0).mean(axis=-1)
    elif not sample.series:  # a heap of records, such as distances, can show its shape
        functions["lower quartile"] = lambda values: np.quantile(values, 0.25, axis=-1)
        functions["upper quartile"] = lambda values: np.quantile(values, 0.75, axis=-1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return {key: (f(sample.observed), f(sample.replicated)) for key, f in functions.items()}


def _summary(observed: np.ndarray, replicated: np.ndarray) -> tuple[float, ...]:
    replicated = np.where(np.isnan(replicated), np.inf, replicated)  # an overflow
    p_value = np.mean((replicated > observed) + (replicated == observed) / 2)
    ends = np.quantile(replicated, [0.5, 0.025, 0.975], method="nearest")
    return float(np.median(observed)), *ends, float(p_value)
