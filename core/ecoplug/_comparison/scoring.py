"""From predictions to the tables of scores."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecoplug._comparison.differences import Difference
from ecoplug._comparison.entries import LAST_VALUE
from ecoplug._comparison.monte_carlo import MonteCarlo
from ecoplug._diagnostics.distributions import LEVELS, Prediction
from ecoplug_schemas import format_step

_MIDDLE = [len(LEVELS) // 2 - 1, len(LEVELS) // 2]
_LOWER, _UPPER = (int(np.abs(LEVELS - level).argmin()) for level in (0.025, 0.975))


def forecast_table(
    predictions: Mapping[str, Sequence[Prediction]], targets: pd.DataFrame, per_year: int
) -> pd.DataFrame:
    """A row for each model and target, with the targets in the same order for every model."""
    values, discrete = targets["value"].to_numpy(float), targets["discrete"].to_numpy(bool)
    floor = np.where(discrete | targets["logged"], np.minimum(values, 0), -np.inf)[:, None]
    common = {
        "series": targets["series"].to_numpy(),
        "origin": [format_step(step, per_year) for step in targets["origin"]],
        "horizon": targets["horizon"].to_numpy(),
        "time": [format_step(step, per_year) for step in targets["step"]],
        "observed": values,
    }

    def logs(numbers: np.ndarray) -> np.ndarray:
        """NaN for a series with negative values. Counts have 1 added, as the baselines do."""
        least = np.where(discrete, 1, targets["floor"])[:, None]
        return np.log(np.clip(numbers + discrete[:, None], least, np.finfo(float).max))

    parts = []
    for name, own in predictions.items():
        quantiles = np.array([one.quantiles for one in own])
        # What a model puts below zero is a forecast of zero, and a count is a whole number.
        quantiles = np.maximum(np.where(discrete[:, None], quantiles.round(), quantiles), floor)
        lower, upper = quantiles[:, _LOWER], quantiles[:, _UPPER]
        part = {
            "estimate": np.where(discrete, quantiles[:, _MIDDLE[0]], quantiles[:, _MIDDLE].mean(1)),
            "lower": lower,
            "upper": upper,
            "log_score": [one.log_score for one in own],
            "crps": crps(quantiles, values),
            "covered": (lower <= values) & (values <= upper),
            "rough": [bool(one.rough) for one in own],
            "log_crps": crps(logs(quantiles), logs(values[:, None])[:, 0]),
            "mc_se": [np.linalg.norm(one.deviations) for one in own],
        }
        parts.append(pd.DataFrame({"model": name, **common, **part}))
    return pd.concat(parts, ignore_index=True)


def crps(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Twice the mean quantile loss. Unlike a mean over draws, one wild draw cannot swamp it."""
    error = values[:, None] - quantiles
    return 2 * (error * (LEVELS - (error < 0))).mean(axis=1)


def mean_scores(forecasts: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Means by model and the columns `by`.

    `relative_crps` is the mean over series of the CRPS as a share of the last value's, which
    gives each series the same say whatever its units. `scaled_crps` is the same on the log scale,
    for each series that has one, so that no long upper tail can swamp it either.
    """
    keys, within = ["model", *by], list(dict.fromkeys([*by, "series"]))
    table = forecasts.groupby(keys, sort=False).agg(
        log_score=("log_score", "mean"),
        crps=("crps", "mean"),
        coverage=("covered", "mean"),
        n_forecasts=("covered", "size"),
        log_crps=("log_crps", "mean"),
    )

    def share_of_last_value(scores: pd.Series) -> pd.Series:
        each = forecasts.assign(own=scores).groupby(["model", *within], sort=False)["own"].mean()
        each = each.reset_index()
        reference = each[each["model"] == LAST_VALUE].drop(columns="model")
        each = each.merge(reference, on=within, suffixes=("", "_reference"))
        each["share"] = each["own"] / each["own_reference"].where(each["own_reference"] > 0)
        return each.groupby(keys)["share"].mean()

    table.insert(2, "relative_crps", share_of_last_value(forecasts["crps"]))
    table["scaled_crps"] = share_of_last_value(forecasts["log_crps"].fillna(forecasts["crps"]))
    return table.reset_index()


def breakdown(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Means by horizon, by series, and by both. A blank stands for all."""
    groupings = (["horizon"], ["series"], ["series", "horizon"])
    table = pd.concat([mean_scores(forecasts, by) for by in groupings], ignore_index=True)
    table["horizon"] = table["horizon"].astype("Int64")
    first = ["model", "series", "horizon"]
    return table[[*first, *table.columns.drop(first)]]


def differences(ranked: Sequence[str], errors: MonteCarlo) -> pd.DataFrame:
    """For each pair, the log score of the higher ranked `model` less that of the `other`."""
    rows = [
        (*pair, *errors.lead(*pair), errors.error(*pair))
        for pair in itertools.combinations(ranked, 2)
    ]
    return pd.DataFrame(rows, columns=["model", "other", *Difference._fields, "mc_se"])
