"""What the diagnostics show, in words. Limits allow for the number of series that are tested."""

import numpy as np
import pandas as pd
from scipy import stats

from ecoplug._diagnostics.labels import named

_LEVEL = 0.05
# Hurtado-Ferro et al. (2015) suggest -0.22 to 0.30 for short-lived species, and less for others.
RHO_LIMITS = (-0.22, 0.30)


def residual_findings(summary: pd.DataFrame) -> list[str]:
    if summary.empty:
        return []
    level, count = _LEVEL / (3 * len(summary)), summary["n"]
    labels = summary["series"].where(summary["series"] != "", summary["table"])
    biased = 2 * stats.t.sf(summary["mean"].abs() / summary["sd"] * np.sqrt(count), count - 1)
    wide = stats.chi2.sf((count - 1) * summary["sd"] ** 2, count - 1)
    tests = {
        "are autocorrelated, so the dynamics miss something": summary["p_value"] < level,
        "do not centre on 0, so predictions are biased": biased < level,
        "spread too widely, so predictions are too sure": wide < level,
    }
    return [
        f"The one-step residuals of {named(labels[failed])} {text}."
        for text, failed in tests.items()
        if failed.any()
    ]


def check_findings(extreme: pd.DataFrame) -> list[str]:
    labels = extreme["series"].where(extreme["series"] != "", extreme["table"])
    listed = named(labels + " (" + extreme["statistic"] + ")")
    return [f"Replicated data differ from the data in {listed}."] if len(extreme) else []


def rho_findings(rho: pd.DataFrame) -> list[str]:
    beyond = rho[(rho["rho"] < RHO_LIMITS[0]) | (rho["rho"] > RHO_LIMITS[1])]
    if beyond.empty:
        return []
    listed = named(beyond["quantity"] + beyond["rho"].map(" ({:+.2f})".format))
    return [f"Later data revise the last estimate one way: Mohn's rho is large for {listed}."]
