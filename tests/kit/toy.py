"""The smallest model that passes every check. With no noise, it is also the quickest."""

import attrs
import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug.symbolic import pt

YEARS = np.arange(2001, 2013)


class Growth(ep.ProcessModel):
    states = (ep.Quantity("log_size", "Log size.", log=True),)

    def start(self, p):
        return {"log_size": pt.log(p.first)}

    def step(self, state, p, drivers, noise):
        return {"log_size": state.log_size + self.rate(state, p, drivers, noise)}

    def rate(self, state, p, drivers, noise):
        return p.growth


@attrs.frozen(kw_only=True)
class Toy(ep.EcosystemModel):
    """Exponential growth."""

    tables = (ep.SeriesTable("sizes", "Sizes."),)
    parameters = (
        ep.Parameter("growth", "Rate.", prior="Normal(0, 1)", plausible=(-0.1, 0.1)),
        ep.Parameter(
            "first", "Start.", support=ep.POSITIVE, prior="LogNormal(3, 2)", plausible=(20, 40)
        ),
        ep.Parameter(
            "sd", "Error.", support=ep.POSITIVE, prior="HalfNormal(1)", plausible=(0.1, 0.2)
        ),
    )
    dynamics = Growth

    def prepare(self, tables):
        return tables.design("sizes", positive=True)

    def process(self, design):
        return self.dynamics()

    def observations(self, design):
        return {"sizes": ep.LognormalObservation(state="log_size", log_state=True, sd="sd")}


def analysis(model):
    errors = np.random.default_rng(0).normal(0, 0.15, len(YEARS))
    sizes = pd.DataFrame({"year": YEARS, "pond": 30 * np.exp(0.05 * (YEARS - 2001) + errors)})
    return {"model": model, "data": {"sizes": sizes}, "fit": {"method": "ml"}}
