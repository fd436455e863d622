"""A fit's report: the evidence for its verdict."""

from typing import Any

import numpy as np
import pandas as pd

from ecoplug._fit.result import workings
from ecoplug._methods.nuts.convergence import (
    LATENT_R_HAT_LIMIT,
    LEAST_ESS,
    LEAST_LATENT_ESS,
    R_HAT_LIMIT,
)
from ecoplug._methods.search import GRADIENT_LIMIT
from ecoplug._page.cells import format_number
from ecoplug._page.page import Report
from ecoplug._page.plots import INK, panels, set_title
from ecoplug._pieces.model import Fit
from ecoplug._report.fit.priors import draws_of

_MOST_TRACES = 4
_POINTS_OF_A_TRACE = 250
_MOST_ROWS = 8
_FEWEST_DRAWS = 100

# By key of the summary. A method of someone else's gets the rows for the keys that it has.
_CHECKS = {
    "max_r_hat": ("Largest R-hat (agreement of the chains)", f"at most {R_HAT_LIMIT}"),
    "min_ess_bulk": ("Fewest effective draws (ESS), bulk", f"at least {LEAST_ESS}"),
    "min_ess_tail": ("Fewest effective draws (ESS), tails", f"at least {LEAST_ESS}"),
    "max_latent_r_hat": ("Largest R-hat of a latent value", f"at most {LATENT_R_HAT_LIMIT}"),
    "min_latent_ess": ("Least ESS of a latent value", f"at least {LEAST_LATENT_ESS}"),
    "divergences": ("Divergent draws", "0"),
    "draws_at_max_depth": ("Draws that reached the longest path allowed", ""),
    "max_gradient": ("Largest gradient", f"below {GRADIENT_LIMIT:g}"),
    "hessian_positive_definite": ("Hessian positive definite (a true peak)", "yes"),
    "searches": ("Searches for the highest optimum", ""),
    "data_loglik": ("Log likelihood, in the units of the data", ""),
    "data_aic": ("AIC, in the units of the data: the one to compare", ""),
    "loglik": ("Log likelihood, on the model's own scale", ""),
}


def add_diagnostics(fit: Fit, report: Report) -> None:
    summary = fit.summary
    report.heading("Diagnostics")
    if fit.converged and summary["messages"]:
        report.text(summary["messages"][0])
    report.text(
        "These checks tell whether the computation can be trusted, not whether the model suits "
        "the data. To judge that, score its forecasts with ecoplug compare."
    )
    rows = [
        (label, _shown(key, summary[key]), wanted)
        for key, (label, wanted) in _CHECKS.items()
        if key in summary
    ]
    if rows:
        report.table(pd.DataFrame(rows, columns=["Check", "Found", "Needed"]))
    if not workings(fit).study.layout.free:
        return
    if {"r_hat", "ess_bulk", "ess_tail"} <= set(fit.estimates):
        _add_chains(fit, report)
    _add_correlations(fit, report)


def _shown(key: str, value: Any) -> Any:
    if value is None or isinstance(value, bool | np.bool_ | int):
        return value
    if "ess" in key.split("_"):
        return f"{value:.0f}"
    return f"{value:.3f}" if key.endswith(("loglik", "aic")) else format_number(value)


def _add_chains(fit: Fit, report: Report) -> None:
    unknowns = {unknown.name: unknown for unknown in workings(fit).study.layout.free}
    table = fit.estimates[fit.estimates["parameter"].isin(unknowns)]
    # How far each parameter has gone towards the nearer of its limits.
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    strain = (LEAST_ESS / ess).clip(lower=(table["r_hat"] - 1) / (R_HAT_LIMIT - 1))
    worst = table.loc[strain.sort_values(ascending=False, na_position="first").index[:_MOST_ROWS]]
    columns = {
        "Parameter": worst["parameter"],
        "R-hat": worst["r_hat"],
        "ESS, bulk": worst["ess_bulk"].round(),
        "ESS, tails": worst["ess_tail"].round(),
    }
    report.table(pd.DataFrame(columns), "The parameters that were hardest to sample.")
    names = worst["parameter"].iloc[:_MOST_TRACES]
    diverging = fit.sample_stats.get("diverging")
    diverged = np.flatnonzero(diverging.any("chain")) if diverging is not None else np.zeros(0)
    figure, axes = panels(len(names), height=2.0)
    for panel, name in zip(axes, names, strict=True):
        draws = draws_of(fit, unknowns[name])
        kept = np.arange(0, draws.shape[1], max(1, draws.shape[1] // _POINTS_OF_A_TRACE))
        panel.plot(kept, draws[:, kept].T, linewidth=0.6, alpha=0.75)
        if diverged.size:
            foot = panel.get_xaxis_transform()
            panel.plot(diverged, np.full(diverged.size, 0.03), "|", color=INK, transform=foot)
        panel.set_xlabel("Draw")
        set_title(panel, name)
    caption = "Their traces, one colour a chain. The chains should overlap, and none should drift."
    report.figure(figure, caption + (" Black ticks mark divergences." if diverged.size else ""))


def _add_correlations(fit: Fit, report: Report) -> None:
    # A parameter without a standard error was held still, or has draws that mean nothing.
    usable = set(fit.estimates.loc[fit.estimates["sd"] > 0, "parameter"])
    free = [unknown for unknown in workings(fit).study.layout.free if unknown.name in usable]
    draws = pd.DataFrame({unknown.name: draws_of(fit, unknown).ravel() for unknown in free})
    draws = draws.loc[:, draws.max() > draws.min()]
    if draws.shape[1] < 2 or len(draws) < _FEWEST_DRAWS:
        return
    matrix = np.corrcoef(draws.rank().to_numpy(), rowvar=False)
    first, second = np.triu_indices(len(matrix), 1)
    strongest = np.argsort(-np.abs(matrix[first, second]))[:5]
    first, second = first[strongest], second[strongest]
    columns = {
        "Parameter": draws.columns[first],
        "With": draws.columns[second],
        "Correlation": [f"{value:+.2f}" for value in matrix[first, second]],
    }
    report.table(
        pd.DataFrame(columns),
        f"The strongest correlations between estimates, by rank among {len(draws):,} draws. Near "
        "+1 or -1, the data cannot tell the two parameters apart.",
    )
