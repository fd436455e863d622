import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study

QUICK = {"method": "ml", "intervals": "wald", "starts": 1, "draws": 200}


def table(first=2000, **series):
    frame = pd.DataFrame(series)
    return frame.assign(year=first + np.arange(len(frame)))


def problem_of(model, data, **sections):
    study = open_study(load_analysis({"model": model, "data": data, **sections}))
    return ep.Problem(study, bayesian=False)


def log_likelihood(problem, **values):
    return problem.log_likelihood(problem.theta(values))[0]


def estimates(fit):
    return fit.estimates.set_index("parameter")["estimate"]


def path(states, quantity):
    return states.loc[
        states["quantity"] == quantity, "value" if "value" in states else "estimate"
    ].to_numpy()
