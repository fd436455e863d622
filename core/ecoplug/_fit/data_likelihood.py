"""The log likelihood in the units of the user's data, which is the one to compare models by."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecoplug._analysis.study import Study


def in_data_units(study: Study, summary: Mapping[str, Any]) -> dict[str, float]:
    """``loglik`` is a density of the logged and standardised values. This undoes both."""
    if "loglik" not in summary:
        return {}
    total = summary["loglik"]
    for name, observed in study.design.observed.items():
        if not study.observations[name].discrete:
            jacobian = observed.scaling.log_jacobian(observed.values)
            total += np.where(np.isnan(observed.values), 0, jacobian).sum()
    return {"data_loglik": float(total), "data_aic": float(2 * len(study.layout.free) - 2 * total)}
