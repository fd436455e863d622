"""Stacking (Yao et al. 2018): the mixture of the forecasts that has the best log score."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ecoplug._diagnostics.distributions import LEVELS, Prediction

_MOST_ITERATIONS = 5000


def stacking_weights(log_scores: np.ndarray) -> np.ndarray:
    """From scores (model, forecast), by expectation-maximisation.

    One imaginary forecast is shared equally. It makes the answer unique when models agree, and
    keeps a few early years from ruling a model out for good.
    """
    count, forecasts = log_scores.shape
    densities = np.exp(log_scores - log_scores.max(axis=0))
    weights = np.full(count, 1 / count)
    for _ in range(_MOST_ITERATIONS):
        credit = weights * (densities @ (1 / (weights @ densities)))
        before, weights = weights, (credit + 1 / count) / (forecasts + 1)
        if np.abs(weights - before).max() < 1e-9:
            break
    return weights


def ensemble_predictions(
    members: Sequence[Sequence[Prediction]],
    targets: pd.DataFrame,
    first_draws: Sequence[Sequence[Prediction]] | None = None,
) -> list[Prediction]:
    """At each origin the weights come only from forecasts of values that were known by then.

    They are learnt from the `first_draws`, since later values decide which folds draw more.
    """
    scores = np.array([[one.log_score for one in member] for member in first_draws or members])
    weights = {
        origin: stacking_weights(scores[:, (targets["step"] <= origin).to_numpy()])
        for origin in targets["origin"].unique()
    }
    return [
        _mixture(parts, weights[origin])
        for origin, *parts in zip(targets["origin"], *members, strict=True)
    ]


def _mixture(parts: Sequence[Prediction], weights: np.ndarray) -> Prediction:
    scores, below, above, quantiles, _, deviations = map(np.array, zip(*parts, strict=True))
    order = np.argsort(quantiles, axis=None, kind="stable")
    reached = np.cumsum(np.repeat(weights / len(LEVELS), len(LEVELS))[order])
    score = float(logsumexp(scores, b=weights))
    return Prediction(
        score,
        logsumexp(below, b=weights),
        logsumexp(above, b=weights),
        quantiles.ravel()[order][np.searchsorted(reached, LEVELS)],
        deviations=(weights * np.exp(scores - score)) @ deviations,
    )
