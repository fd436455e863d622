"""AIC, for the fits that it can compare."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecoplug._comparison.shared import series_values
from ecoplug._diagnostics.labels import is_series
from ecoplug._fit.result import workings
from ecoplug._pieces.model import Fit

COLUMNS = ["model", "aic_group", "n_parameters", "loglik", "aic", "delta_aic"]


def aic_table(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[str]]:
    """Groups of two or more fits of the very same observations, and why the others have no AIC.

    The log likelihood is that of the data in the user's units, whatever scale a model works on.
    """
    groups: dict[Any, list[str]] = {}
    reasons = {}
    for name, fit in fits.items():
        if fit.summary["bayesian"] or "loglik" not in fit.summary:
            reasons[name] = "it is not a maximum-likelihood fit"
        elif fit.summary.get("penalised"):
            reasons[name] = "priors penalise its likelihood"
        elif not fit.converged:
            reasons[name] = "it did not converge"
        else:
            groups.setdefault(_observations(fit), []).append(name)
    rows: list[Any] = []
    for number, names in enumerate((g for g in groups.values() if len(g) > 1), start=1):
        counts = np.array([fits[name].summary["n_parameters"] for name in names])
        logliks = np.array([fits[name].summary["data_loglik"] for name in names])
        aic = 2 * counts - 2 * logliks
        rows += zip(
            names, [number] * len(names), counts, logliks, aic, aic - aic.min(), strict=True
        )
    for (name,) in (names for names in groups.values() if len(names) == 1):
        reasons[name] = "no other such fit has the same observations, treated alike"
    table = pd.DataFrame(rows, columns=COLUMNS).sort_values(["aic_group", "aic"], ignore_index=True)
    return table, [f"{name} has no AIC: {reason}." for name, reason in reasons.items()]


def _observations(fit: Fit) -> Any:
    """Equal for two fits only if their likelihoods are densities of the same numbers."""
    series = series_values(workings(fit).study).sort_index()
    # The density of a zero depends on the constant added to it, and says nothing of the model.
    at_zero = series["shift"].where(series["value"] == 0, 0)
    others = sorted(
        (
            name,
            workings(fit).study.observations[name].discrete,
            _digits(np.sort(one.values, axis=None)),
        )
        for name, one in fit.design.observed.items()
        if not is_series(one)
    )
    treated = tuple(series["discrete"]), tuple(at_zero)
    return tuple(series.index), _digits(series["value"].to_numpy(float)), treated, tuple(others)


def _digits(values: np.ndarray) -> bytes:
    return values[~np.isnan(values)].astype(np.float32).tobytes()
