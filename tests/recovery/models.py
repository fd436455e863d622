"""An autoregression with a covariate, into which faults can be planted.

The faults are switched by constants, so that right and wrong models share compiled code.
"""

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug._methods.settings import MaximumLikelihood
from ecoplug.symbolic import pm, pt


@attrs.frozen
class Autoregression(ep.ProcessModel):
    states: ClassVar = (ep.Quantity("level", "The state.", dims=("series",)),)
    additive: ClassVar = True
    linear: ClassVar = True

    def start(self, p):
        return {"level": pt.zeros(1)}

    def noise(self, p):
        return {"level": pm.Normal.dist(pt.zeros(1), p.process_sd**p.power)}

    def step(self, state, p, drivers, noise):
        forcing = p.gain * p.effect * drivers.weather
        return {"level": p.memory * state.level + forcing + noise.level}


@attrs.frozen(kw_only=True)
class Planted(ep.EcosystemModel):
    tables: ClassVar = (ep.SeriesTable("survey", "Values."), ep.SeriesTable("weather", "Driver."))
    parameters: ClassVar = (
        ep.Parameter("memory", "Autoregression.", prior="Cauchy(0, 5)", plausible=(0.0, 0.8)),
        ep.Parameter("effect", "Of the weather.", prior="Cauchy(0, 5)", plausible=(0.5, 1.5)),
        ep.Parameter("gain", "Multiplies the effect.", prior="Cauchy(0, 5)", plausible=(0.5, 1.5)),
        ep.Parameter(
            "process_sd", "Noise.", support=ep.POSITIVE, prior="HalfNormal(5)", plausible=(0.2, 0.5)
        ),
        ep.Parameter("survey_sd", "Survey error.", support=ep.POSITIVE, prior="0.1"),
    )
    quantities: ClassVar = (ep.Quantity("half_memory", "A derived quantity."),)

    variance_as_sd: bool = ep.option(False, "A fault.")
    lag: int = ep.option(0, "A fault, unless 0.")
    free_gain: bool = ep.option(False, "A fault: it only appears times the effect.")
    ignores_data: bool = ep.option(False, "A fault.")

    def prepare(self, tables):
        timeline = tables.timeline("survey")
        series = tables.series("survey", timeline)
        return ep.Design(
            timeline=timeline,
            coords={"series": list(series.values.columns)},
            observed={"survey": ep.Observed(series.values, ("time", "series"), series=series)},
            drivers={"weather": tables.driver("weather", timeline, lag=self.lag, scalar=True)},
            constants={"power": 1.0 + self.variance_as_sd, "seen": 1.0 - self.ignores_data},
            settings={"gain": ep.Setting(fixed=np.nan if self.free_gain else 1.0)},
        )

    def process(self, design):
        return Autoregression()

    def observations(self, design):
        return {"survey": ep.NormalObservation(state="level", sd="survey_sd", factor="seen")}

    def derived(self, states, p, design):
        return {"half_memory": p.memory / 2}


@attrs.frozen(kw_only=True)
class Spoiled(ep.FitMethod):
    """Maximum likelihood with normal intervals, made wrong."""

    width: float = ep.option(1.0, "Multiplies the standard errors.")
    shift: float = ep.option(0.0, "Standard errors added to the estimate of the effect.")

    def solve(self, problem, seed):
        right = MaximumLikelihood(draws=1, starts=1, intervals="wald").solve(problem, seed)
        best, effect = right.best.copy(), problem.names.index("effect")
        best[effect] += self.shift * np.linalg.norm(right.directions[:, effect])
        return ep.Solution(
            draws=best[None, None],
            converged=right.converged,
            best=best,
            directions=self.width * right.directions,
        )


FAULTS = {
    "variance as sd": {"options": {"variance_as_sd": True}},
    "covariate a year off": {"options": {"lag": 1}},
    "ignores the data": {"options": {"ignores_data": True}},
}
PRODUCT = {"options": {"free_gain": True}}
QUICK_ML = {"method": "ml", "starts": 1, "intervals": "wald"}
QUICK_NUTS = {"method": "nuts", "chains": 2, "tune": 100, "draws": 500, "cores": 1}


def analysis(label="Cod", **sections):
    ep.register("planted", Planted)
    ep.register("spoiled", Spoiled)
    rng = np.random.default_rng(0)
    survey = pd.DataFrame({"year": range(1961, 2021), label: rng.normal(size=60)})
    survey.loc[[10, 11, 30], label] = np.nan
    weather = pd.DataFrame({"year": range(1960, 2021), "ice": rng.normal(size=61)})
    data = {"survey": survey, "weather": weather}
    return {"model": "planted", "data": data, "fit": QUICK_ML, **sections}
