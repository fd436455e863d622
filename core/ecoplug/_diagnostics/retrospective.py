"""Retrospective peels: how the estimate of the last state changes once later data arrive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecoplug._pieces.design import Timeline

PEEL_COLUMNS = ["quantity", "last_time", "time", "estimate", "full_estimate", "converged"]


def peel_table(
    timeline: Timeline, full: Mapping[str, Any], peels: Mapping[int, Mapping[str, Any]]
) -> pd.DataFrame:
    """Each peel's states up to its last step, beside the full fit's, from their outlines."""
    labels, parts = np.array(timeline.labels), []
    reference = pd.DataFrame(full["states"], index=full["names"])
    for last, peel in peels.items():
        count = last - timeline.first + 1
        part = {
            "quantity": np.repeat(peel["names"], count),
            "last_time": labels[count - 1],
            "time": np.tile(labels[:count], len(peel["names"])),
            "estimate": peel["states"][:, :count].ravel(),
            "full_estimate": reference.reindex(peel["names"]).to_numpy()[:, :count].ravel(),
            "converged": peel["converged"],
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=PEEL_COLUMNS)


def mohns_rho(peels: pd.DataFrame) -> pd.DataFrame:
    """By state, the mean over peels of (last estimate - full estimate) / full estimate.

    A relative change means nothing for a state that can be 0 or negative, so that has no rho.
    """
    positive = (peels["full_estimate"] > 0).groupby(peels["quantity"]).transform("all")
    ends = peels[peels["time"] == peels["last_time"]]
    change = (ends["estimate"] / ends["full_estimate"] - 1).where(positive).astype(float)
    grouped = change.groupby(ends["quantity"], sort=False)
    return pd.DataFrame({"rho": grouped.mean(), "peels": grouped.count()}).reset_index()
