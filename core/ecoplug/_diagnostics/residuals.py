"""One-step-ahead residuals (Thygesen et al. 2017), and their autocorrelation.

With the parameters at their estimates, each value is predicted from the data of earlier times. Its
place in that prediction, as a normal score, is standard normal and independent over time if the
model is right. Residuals from the fitted states are neither, since those states saw the value.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from ecoplug._analysis.study import Study
from ecoplug._diagnostics.distributions import Event, Prediction
from ecoplug._diagnostics.labels import MOST_SERIES, series_labels
from ecoplug._diagnostics.prediction import Cell, Predictor, from_moments
from ecoplug._fit.result import workings
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.kalman.predict import predicted_moments
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.model import Fit

COLUMNS = ["table", "series", "time", "observed", "predicted", "residual"]
LAGS = 5
_DRAWS = 512
_MOST_TIMES = 60
_FEWEST_PAIRS = 4
_SMALLEST_TAIL = 1e-15


def one_step_residuals(fit: Fit) -> tuple[pd.DataFrame, list[str]]:
    """The residuals with each one's `position` on the timeline, and notes on what was left out."""
    problem, design = workings(fit).problem, fit.design
    rng = np.random.default_rng([fit.summary["seed"], 2])
    points = workings(fit).central_points(1000)
    theta = np.median(problem.thetas_of(points), axis=0)
    cells, notes = list(_cells(workings(fit).study)), []
    if not cells:
        notes.append("No series has a second value to predict, so there are no residuals.")
        predictions = []
    elif isinstance(problem.engine, Kalman):
        predictions = from_moments(design, predicted_moments(problem.engine, theta[None]), cells)
    else:
        by_time: dict[int, list[Cell]] = {}
        for cell in cells:
            by_time.setdefault(cell.time, []).append(cell)
        times = sorted(by_time)[-_MOST_TIMES:]
        if len(times) < len(by_time):
            notes.append(f"Residuals cover the last {_MOST_TIMES} times that have data.")
        cells, predictions, failed = [], [], []
        for time in times:
            try:
                predictions += _predict_from_the_past(problem, theta, by_time[time], rng)
                cells += by_time[time]
            except FloatingPointError:
                failed.append(str(design.timeline.labels[time]))
        if failed:
            notes.append(f"The states could not be predicted for {', '.join(failed)}.")
    labels = {name: series_labels(design, name) for name in {cell.table for cell in cells}}
    shown, rows = design.timeline.labels, []
    for cell, one in zip(cells, predictions, strict=True):
        # A count takes a random place within its own probability (Dunn and Smyth 1996).
        place = one.below + rng.uniform() * (one.through - one.below)
        tail = 0.5 / _DRAWS if cell.event.is_interval else _SMALLEST_TAIL
        residual = ndtri(np.clip(place, tail, 1 - tail))
        place_in_data = (cell.table, labels[cell.table][cell.column], shown[cell.time])
        rows.append(
            (*place_in_data, cell.event.value, np.median(one.quantiles), residual, cell.time)
        )
    return pd.DataFrame(rows, columns=[*COLUMNS, "position"]), notes


def residual_summary(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series, or by table where those are many: mean, spread, autocorrelations and their test.

    Pairs never span a gap. `p_value` is that of a Ljung-Box test on the first lags.
    """
    lags = [f"lag_{lag}" for lag in range(1, LAGS + 1)]
    rows = []
    for table, part in residuals.groupby("table", sort=False):
        wide = part.pivot(index="position", columns="series", values="residual")
        wide = wide.reindex(range(wide.index.min(), wide.index.max() + 1))
        labels = list(part["series"].unique())
        chosen = {"": labels} if len(labels) > MOST_SERIES else {x: [x] for x in labels}
        for series, columns in chosen.items():
            values = wide[columns].to_numpy()
            seen = values[~np.isnan(values)]
            spread = seen.std(ddof=1) if len(seen) > 1 else np.nan
            rows.append((table, series, len(seen), seen.mean(), spread, *_correlations(values)))
    return pd.DataFrame(rows, columns=["table", "series", "n", "mean", "sd", *lags, "p_value"])


def _correlations(values: np.ndarray) -> list[float]:
    centred = values - np.nanmean(values)
    count, total = np.isfinite(values).sum(), np.nansum(centred**2)
    found, statistic, tested = [], 0.0, 0
    for lag in range(1, LAGS + 1):
        products = centred[lag:] * centred[:-lag]
        pairs = np.isfinite(products).sum()
        found.append(np.nansum(products) / total if pairs >= _FEWEST_PAIRS and total else np.nan)
        if np.isfinite(found[-1]):
            statistic, tested = statistic + count * (count + 2) * found[-1] ** 2 / pairs, tested + 1
    return [*found, chdtrc(tested, statistic) if tested else np.nan]


def _cells(study: Study) -> Iterator[Cell]:
    """Every value of a series but its first, which tells more of the start than of the dynamics."""
    for name, observed in study.design.observed.items():
        if observed.dims[:1] != ("time",) or observed.known_ahead:
            continue
        discrete = study.observations[name].discrete
        for column, values in enumerate(observed.values.reshape(len(observed.values), -1).T):
            for time in np.flatnonzero(~np.isnan(values))[1:]:
                value = values[time]
                event = Event(value, value - 0.5, value + 0.5) if discrete else Event(value)
                yield Cell(name, int(time), column, event)


def _predict_from_the_past(
    problem: Problem, theta: np.ndarray, cells: list[Cell], rng: np.random.Generator
) -> list[Prediction]:
    """The engine that integrates the states out is run on the data before the cells' time."""
    study, time = problem.study, cells[0].time
    # Catches are hidden too: beside the fitted fishing rates they would give the biomass away.
    earlier = {
        name: np.where(observed.positions < time, observed.values, np.nan)
        for name, observed in study.design.observed.items()
    }
    past = attrs.evolve(study, design=study.design.with_observed(earlier))
    partial = Problem(past, bayesian=study.method.bayesian, system=problem.system)
    engine, thetas = partial.engine, np.tile(theta, (_DRAWS, 1))
    half = rng.standard_normal((_DRAWS // 2, engine.n_normals))
    latents = engine.latents(theta, np.zeros_like(thetas), np.vstack([half, -half]))
    return Predictor(partial, partial.points(thetas, latents)).predict(cells, rng)
