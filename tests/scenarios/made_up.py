"""Fits without fitting, and a small fished model whose answers can be worked out by hand."""

from contextlib import contextmanager
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug._model.simulation import Simulator
from ecoplug._registry.registry import installed
from ecoplug.symbolic import pm, pt

YEARS = np.arange(1991, 2021)


@contextmanager
def registered(name, piece):
    ep.register(name, piece)
    try:
        yield
    finally:
        for kind, shelf in installed().pieces.items():
            if name in shelf and shelf[name].target is piece:
                del shelf[name], installed().origins[kind, name]


@attrs.frozen(kw_only=True)
class Plausible(ep.FitMethod):
    """Stands in for a posterior with the true values that a simulation would draw."""

    draws: int = 8

    def solve(self, problem, seed):
        simulator, rng = Simulator(problem.study, problem.system), np.random.default_rng(seed)
        points = np.array([simulator.point(rng) for _ in range(self.draws)])
        return ep.Solution(draws=points[None], converged=True, messages=("Not fitted.",))


def pretend_fit(analysis, draws=8, **more):
    with registered("plausible", Plausible):
        return ep.fit(analysis, set={"fit": {"method": "plausible", "draws": draws}}, **more)


@attrs.frozen
class Fishing(ep.ProcessModel):
    """Stocks grow, and then fleets that get in each other's way take a share of them."""

    states: ClassVar = (
        ep.Quantity("biomass", "", dims=("stock",), support=ep.POSITIVE),
        ep.Quantity("catch", "", dims=("stock",), support=ep.POSITIVE),
    )

    def start(self, p):
        return {"biomass": p.capacity, "catch": pt.zeros(2)}

    def noise(self, p):
        return {"error": pm.Normal.dist(0, p.process_sd, shape=2)}

    def step(self, state, p, drivers, noise):
        growth = p.growth * (1 - state.biomass / p.capacity) + p.good_year + noise.error
        grown = state.biomass * pt.exp(growth + 0.1 * drivers.warmth)
        catch = grown * (1 - pt.exp(-p.rate)) / (1 + 0.2 * p.rate[::-1])
        return {"biomass": grown - catch, "catch": catch}


@attrs.frozen(kw_only=True)
class Fishery(ep.EcosystemModel):
    tables: ClassVar = (ep.SeriesTable("survey", ""), ep.SeriesTable("warmth", ""))
    parameters: ClassVar = (
        ep.Parameter("growth", "", prior="Normal(0, 1)", plausible=(0.4, 0.6)),
        *(
            ep.Parameter(
                name, "", dims=dims, support=ep.POSITIVE, prior="HalfNormal(9)", plausible=to
            )
            for name, dims, to in (
                ("capacity", ("stock",), (80, 120)),
                ("process_sd", (), (0.05, 0.1)),
                ("year_sd", (), (0.05, 0.2)),
                ("rate", ("time", "stock"), (0.05, 0.2)),
            )
        ),
        ep.Parameter("good_year", "", dims=("time",), prior="Normal(0, year_sd)", random=True),
    )
    harvest: ClassVar = ("rate", "catch")

    def prepare(self, tables):
        warmth = tables.driver("warmth", tables.timeline("survey"), lag=1, scalar=True)
        return tables.design("survey", dim="stock", positive=True, drivers={"warmth": warmth})

    def process(self, design):
        return Fishing()

    def observations(self, design):
        return {"survey": ep.LognormalObservation(state="biomass", sd=0.2)}


def fishery(**sections):
    """An analysis of Fishery. Its driver acts a year later, and stops a year before the survey."""
    rng = np.random.default_rng(0)
    survey = {"year": YEARS, "Cod": rng.uniform(50, 90, 30), "Hake": rng.uniform(50, 90, 30)}
    warmth = {"year": YEARS[:-1], "warmth": rng.normal(size=29)}
    data = {"survey": pd.DataFrame(survey), "warmth": pd.DataFrame(warmth)}
    return {"model": "fishery", "data": data, **sections}
