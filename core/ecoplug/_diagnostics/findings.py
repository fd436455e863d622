"""What the diagnostics show, in words. Limits allow for the number of series that are tested."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ecoplug._diagnostics.labels import named

_LEVEL = 0.05
# Hurtado-Ferro et al. (2015) suggest -0.22 to 0.30 for short-lived species, and less for others.
RHO_LIMITS = (-0.22, 0.30)


def residual_findings(summary: pd.DataFrame) -> list[str]:
    if summary.empty:
        return []
    level = _LEVEL / (3 * len(summary))
    # In a short series the Ljung-Box p-value is too small far out, where many series put the limit.
    ljung_box = level / len(summary) ** 0.3
    labels = summary["series"].where(summary["series"] != "", summary["table"])
    tests = {
        "are autocorrelated, so the dynamics miss something": summary["p_value"] < ljung_box,
        "do not centre on 0, so predictions are biased": summary["p_mean"] < level,
        "spread too widely, so predictions are too sure": summary["p_sd"] < level,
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


def digest(warnings: Mapping[int | str, Sequence[str]], refits: str) -> list[str]:
    """One sentence for the warnings of many refits, each given under the label of its last time."""
    if not (warned := sorted(last for last, own in warnings.items() if own)):
        return []
    return [
        f"{len(warned)} of {len(warnings)} {refits} had warnings of their own "
        f"(to {named(map(str, warned))}). For {warned[-1]}: {warnings[warned[-1]][0]}"
    ]
