"""One-step-ahead residuals (Thygesen et al. 2017).

With the parameters at their estimates, each value is predicted from the data of earlier times. Its
place in that prediction, as a normal score, is standard normal and independent over time if the
model is right. Residuals from the fitted states are neither, since those states saw the value.
"""

from collections.abc import Collection, Iterator

import attrs
import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from ecoplug._diagnostics.cells import Cell
from ecoplug._diagnostics.distributions import Event, Prediction
from ecoplug._diagnostics.labels import is_series, series_labels
from ecoplug._diagnostics.prediction import Predictor, from_moments
from ecoplug._fit.result import workings
from ecoplug._likelihood.kalman.engine import Kalman
from ecoplug._likelihood.kalman.predict import predicted_moments
from ecoplug._likelihood.problem import Problem
from ecoplug._pieces.model import Fit

COLUMNS = ["table", "series", "time", "observed", "predicted", "residual"]
_DRAWS = 512
_MOST_TIMES = 60
_IMPOSSIBLE = 1e6  # the residual of a value that the model cannot give


def one_step_residuals(fit: Fit, hidden: Collection[str] = ()) -> tuple[pd.DataFrame, list[str]]:
    """The residuals with each one's `position` on the timeline, and notes on what was left out.

    `hidden` names observed arrays that may inform no prediction.
    """
    problem, design = workings(fit).problem, fit.design
    rng = np.random.default_rng([fit.summary["seed"], 2])
    points = workings(fit).central_points(1000)
    theta = np.median(problem.thetas_of(points), axis=0)
    statement = problem.system.statement
    joint = [
        n for n in design.observed if statement.joint_axes(n) and n not in statement.marginalised
    ]
    cells = [cell for cell in _cells(problem) if cell.table not in (*joint, *hidden)]
    notes = [
        f"{name} has no residuals: its values cannot be predicted one by one." for name in joint
    ]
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
                predictions += _predict_from_the_past(problem, theta, by_time[time], hidden, rng)
                cells += by_time[time]
            except FloatingPointError:
                failed.append(str(design.timeline.labels[time]))
        if failed:
            notes.append(f"The states could not be predicted for {', '.join(failed)}.")
    labels = {name: series_labels(design, name) for name in {cell.table for cell in cells}}
    shown, rows = design.timeline.labels, []
    for cell, one in zip(cells, predictions, strict=True):
        residual = normal_score(one, cell.event, rng)
        place_in_data = (cell.table, labels[cell.table][cell.column], shown[cell.time])
        rows.append(
            (*place_in_data, cell.event.value, np.median(one.quantiles), residual, cell.time)
        )
    return pd.DataFrame(rows, columns=[*COLUMNS, "position"]), notes


def normal_score(prediction: Prediction, event: Event, rng: np.random.Generator) -> float:
    """From the logarithm of the nearer tail, so that no outlier is too far out to be measured."""
    share, tails = rng.uniform(), np.array([prediction.log_below, prediction.log_above])
    if event.is_interval:  # a count takes a random place in its probability (Dunn and Smyth 1996)
        tails = np.logaddexp(tails, prediction.log_score + np.log([share, 1 - share]))
    distance = -ndtri_exp(tails.min() - np.logaddexp(*tails))
    return float(min(distance, _IMPOSSIBLE) * (1 if tails[1] < tails[0] else -1))


def _cells(problem: Problem) -> Iterator[Cell]:
    """Every value of a series but its first, which tells more of the start than of the dynamics."""
    for name, observed in problem.design.observed.items():
        if not is_series(observed):
            continue
        discrete = problem.study.observations[name].discrete
        for column, values in enumerate(observed.values.reshape(len(observed.values), -1).T):
            for time in np.flatnonzero(~np.isnan(values))[1:]:
                value = values[time]
                event = Event(value, value - 0.5, value + 0.5) if discrete else Event(value)
                yield Cell(name, int(time), column, event)


def _predict_from_the_past(
    problem: Problem,
    theta: np.ndarray,
    cells: list[Cell],
    hidden: Collection[str],
    rng: np.random.Generator,
) -> list[Prediction]:
    """The engine that integrates the states out is run on the data before the cells' time."""
    study, time = problem.study, cells[0].time
    # Catches are hidden too: beside the fitted fishing rates they would give the biomass away.
    earlier = {
        name: np.where((observed.positions < time) & (name not in hidden), observed.values, np.nan)
        for name, observed in study.design.observed.items()
    }
    past = attrs.evolve(study, design=study.design.with_observed(earlier))
    partial = Problem(past, bayesian=study.method.bayesian, system=problem.system)
    engine, thetas = partial.engine, np.tile(theta, (_DRAWS, 1))
    half = rng.standard_normal((_DRAWS // 2, engine.n_normals))
    latents = engine.latents(theta, np.zeros_like(thetas), np.vstack([half, -half]))
    return Predictor(partial, partial.points(thetas, latents)).predict(cells, rng, tails=True)
