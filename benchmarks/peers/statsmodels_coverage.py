"""How often statsmodels' 95% intervals hold the truth: `statsmodels_coverage.py DESIGN SERIES`.

It runs in the peers' environment, and prints JSON. Each fit uses the library's defaults.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import statsmodels.api as sm

sys.path.insert(0, str(Path(__file__).parents[1]))
from coverage_designs import AHEAD, DESIGNS, simulate


def covered(name: str, number: int) -> list[float]:
    """The shares for interactions, states, and forecasts 1 and 5 years ahead."""
    design, (states, values) = DESIGNS[name], simulate(name, number)
    if values.shape[1] == 1:
        model = sm.tsa.SARIMAX(np.log(values), order=(1, 0, 0), trend="c", measurement_error=True)
    else:
        model = sm.tsa.VARMAX(np.log(values), error_cov_type="diagonal", measurement_error=True)
    fit = model.fit(disp=False)
    lagged = ["L1" in parameter for parameter in model.param_names]
    lower, upper = fit.conf_int()[lagged].T
    truth = np.ravel(design.interaction)
    later = model.clone(np.vstack([model.endog, np.full((AHEAD, values.shape[1]), np.nan)]))
    smoothed = later.smooth(fit.params)
    errors = np.sqrt(np.diagonal(smoothed.smoothed_state_cov).clip(0))
    inside = np.abs(smoothed.smoothed_state.T - states) <= 1.96 * errors
    parts = (lower <= truth) & (truth <= upper), inside[:-AHEAD], inside[-AHEAD], inside[-1]
    return [float(part.mean()) for part in parts]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for number in range(int(sys.argv[2])):
        try:
            rows.append(covered(sys.argv[1], number))
        except (np.linalg.LinAlgError, ValueError):  # a fit that fails covers nothing
            rows.append([0.0] * 4)
    print(json.dumps(np.mean(rows, axis=0).tolist()))
