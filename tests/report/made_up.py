"""Fits of any size made from random numbers, so that reports are tested without compiling."""

from types import SimpleNamespace

import numpy as np
import xarray as xr

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.layout import lay_out
from ecoplug._fit.delta_method import Estimate
from ecoplug._fit.result import workings
from ecoplug._fit.tables import estimates_table, fitted_table, states_table
from ecoplug._model.variables import Variable
from ecoplug._pieces.design import Design, Observed, Timeline
from ecoplug._pieces.model import Fit
from ecoplug._pieces.parameter import POSITIVE, REAL, Parameter

PARAMETERS = [
    Parameter("growth", "Growth rate", prior="Normal(0, 1)"),
    Parameter("vague", "Not informed", prior="Normal(0, 1)"),
    Parameter("clash", "Far from its prior", prior="Normal(0, 1)"),
    Parameter("twin", "Mirrors growth", prior="Normal(0, 1)"),
    Parameter("line_effect", "Line effect", dims=("line",), prior="Normal(0, 1)", random=True),
]


def made_up_fit(lines, timeline=None, *, bayesian=False, own_sections=None, **summary):
    timeline = timeline or Timeline(2000, 2014)
    random = np.random.default_rng(1)
    level = 3 + random.normal(0, 0.1, (len(timeline), len(lines))).cumsum(axis=0)
    counts = random.poisson(np.exp(level)).astype(float)
    counts[3] = np.nan
    observed = {"counts": Observed(counts, ("time", "line"))}
    design = Design(timeline=timeline, observed=observed, coords={"line": lines})
    study = SimpleNamespace(
        design=design,
        readings={},
        layout=lay_out(PARAMETERS, design, {"twin": "Normal(0, 2)"}, (), ""),
        analysis=Analysis(model="lines", data={"counts": {"path": "private/counts.csv"}}),
        model=SimpleNamespace(citation="A citation.", report=own_sections or (lambda *_: None)),
    )
    growth, vague, clash, twin = random.normal(size=(4, 2, 200))
    draws = {"growth": 0.1 * growth, "vague": vague, "clash": 9 + 0.1 * clash}
    draws["twin"] = -draws["growth"] + 0.001 * twin

    def around(values, transform=lambda x: x):
        spread = np.full(np.shape(values), 0.1)
        return Estimate(transform(values), spread, transform(values - 0.2), transform(values + 0.2))

    estimates = {name: Estimate.from_draws(values.ravel()) for name, values in draws.items()}
    estimates |= {
        "line_effect": around(level[0]),
        "log_density": around(level),
        "density": around(level - 1, np.exp),
        "total": around(np.log(np.exp(level).sum(axis=1)), np.exp),
    }

    def variable(name, dims, role, support=REAL):
        labels = [design.labels(dim) for dim in dims]
        return Variable(name, name, "", dims, labels, np.full(design.shape(dims), role), support)

    variables = [
        *(variable(p.name, p.dims, "random" if p.random else "estimated") for p in PARAMETERS),
        variable("log_density", ("time", "line"), "state"),
        variable("density", ("time", "line"), "derived", POSITIVE),
        variable("total", ("time",), "derived", POSITIVE),
    ]
    described = {one.name: one for one in variables}
    ess = dict.fromkeys(draws, 900.0)
    chains = {"r_hat": dict.fromkeys(draws, 1.0) | {"clash": 1.3}, "ess_bulk": ess, "ess_tail": ess}
    fit = Fit(
        estimates=estimates_table(study, described, estimates, chains if bayesian else {}),
        states=states_table(described, estimates),
        fitted=fitted_table(study, {"counts": around(level, np.exp)}),
        posterior=xr.Dataset({name: (("chain", "draw"), x) for name, x in draws.items()}),
        sample_stats=xr.Dataset({"diverging": (("chain", "draw"), vague > 2)}),
        summary={
            "model": "lines",
            "method": "nuts" if bayesian else "ml",
            "bayesian": bayesian,
            "seed": 1,
            "converged": True,
            "messages": ["All is well."],
            "warnings": [],
            "n_parameters": len(draws),
            "n_observations": int(np.isfinite(counts).sum()),
            "n_values": counts.size,
            "settings": {},
            "notes": ["Two rows were left out."],
            **summary,
        },
        study=study,
        best=None if bayesian else xr.Dataset(),
    )
    workings(fit).variables = described
    return fit
