"""Two forecasts that need no model: the last value, and the long-run mean.

Each works on the log scale if a model does. Its spread is estimated from the training years, and
Student's t carries the error of that estimate.
"""

import math
from functools import partial

import numpy as np
from scipy import stats

from ecoplug._comparison.entries import LAST_VALUE
from ecoplug._comparison.plan import Plan
from ecoplug._diagnostics.distributions import LEVELS, Event, Prediction, Transform, log_between
from ecoplug._pieces.design import Scaling


def baseline_predictions(name: str, plan: Plan) -> list[Prediction]:
    """A prediction for each of the plan's targets."""
    histories = {
        key: (part["step"].to_numpy(), part["value"].to_numpy(float))
        for key, part in plan.observations.groupby("key")
    }
    standard: dict[int, np.ndarray] = {}
    predictions = []
    for target in plan.targets.to_dict("records"):
        steps, values = histories[target["key"]]
        steps, values = steps[steps <= target["origin"]], values[steps <= target["origin"]]
        shift = 1.0 if target["discrete"] else target["shift"]
        scaling = Scaling(log=target["logged"] or target["discrete"], shift=shift)
        scaled, freedom = scaling.forward(values), len(values) - 1
        if name == LAST_VALUE:
            centre, variance = scaled[-1], np.mean(np.diff(scaled) ** 2 / np.diff(steps))
            variance *= target["step"] - steps[-1]
        else:
            centre, variance = scaled.mean(), scaled.var(ddof=1) * (1 + 1 / len(values))
        if target["discrete"]:  # counts that never changed still hide up to half a unit
            variance = max(variance, math.exp(-2 * centre) / 12)
        if freedom not in standard:
            standard[freedom] = stats.t.ppf(LEVELS, freedom)
        transform = Transform((scaling, Scaling(centre=centre, scale=math.sqrt(variance))))
        event = Event(target["value"], target["low"], target["high"])
        predictions.append(_student(freedom, standard[freedom], transform, event))
    return predictions


def _student(freedom: int, standard: np.ndarray, transform: Transform, event: Event) -> Prediction:
    value, log_jacobian = transform.forward(event.value)
    ends = np.array([value, value])
    if event.is_interval:
        ends = np.array([transform.forward(event.low)[0], transform.forward(event.high)[0]])
        score = log_between(partial(stats.t.logcdf, df=freedom), *ends)
    else:
        score = stats.t.logpdf(value, freedom) + log_jacobian
    below, above = stats.t.logcdf(ends * [1, -1], freedom)
    return Prediction(float(score), below, above, transform.backward(standard))
