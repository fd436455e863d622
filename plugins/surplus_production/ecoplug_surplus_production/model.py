"""What the surplus-production model takes, estimates and reports."""

from typing import Literal

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_surplus_production.equations import Stock


@attrs.frozen(kw_only=True)
class SurplusProduction(ep.EcosystemModel):
    """With B the biomass at the start of a year, and lognormal errors:

    production[t] = growth_rate / shape * B[t] * (1 - (B[t] / capacity) ** shape)
    B[t+1] = (B[t] + production[t] - catch[t]) * process error
    index[t] = catchability * B[t] * observation error
    """

    citation = (
        "Meyer, R. and Millar, R. B. 1999. BUGS in Bayesian stock assessments. Canadian Journal of "
        "Fisheries and Aquatic Sciences 56."
    )
    tables = (
        ep.SeriesTable("catch", "Catch in each year. Several fleets are added up."),
        ep.SeriesTable("index", "Surveys, or catch per unit effort, in proportion to biomass."),
    )
    # fmt: off
    parameters = (
        ep.Parameter("growth_rate", "Intrinsic rate of increase.", support=ep.POSITIVE,
                     prior="LogNormal(-1.2, 0.7)", plausible=(0.2, 0.6)),
        ep.Parameter("capacity", "Unfished biomass. Its prior is scaled by the largest catch.",
                     support=ep.POSITIVE, prior="LogNormal(2, 1)"),
        ep.Parameter("shape", "1 is Schaefer's curve; near 0, Fox's.", support=ep.POSITIVE,
                     prior="LogNormal(0, 0.7)", plausible=(0.5, 2)),
        ep.Parameter("initial_depletion", "First biomass over capacity.", support=ep.POSITIVE,
                     prior="1", plausible=(0.5, 1)),
        ep.Parameter("process_sd", "Process error of log biomass.", support=ep.POSITIVE,
                     prior="LogNormal(-2.8, 0.5)", plausible=(0.03, 0.1)),
        ep.Parameter("catchability", "Index per unit of biomass.", dims=("series",),
                     support=ep.POSITIVE, prior="LogUniform(1e-15, 1e15)"),
        ep.Parameter("observation_sd", "Error of the log index.", dims=("series",),
                     support=ep.POSITIVE, prior="LogNormal(-2, 0.7)", plausible=(0.08, 0.25)),
    )
    # fmt: on
    quantities = (
        ep.Quantity("biomass", "At the start of the year, in units of catch.", support=ep.POSITIVE),
        ep.Quantity("msy", "Maximum sustainable yield, without noise.", support=ep.POSITIVE),
        ep.Quantity("biomass_at_msy", "The biomass that gives that yield.", support=ep.POSITIVE),
    )
    fit_defaults = {"nuts": {"target_accept": 0.95, "draws": 2000}}  # process_sd mixes slowly

    curve: Literal["schaefer", "pella-tomlinson"] = ep.option(
        "schaefer", "Hold the shape of the production curve at 1, or estimate it."
    )

    def prepare(self, tables: ep.Tables) -> ep.Design:
        timeline = tables.timeline("catch", "index", yearly=True, dynamic=True)
        catch = tables.driver("catch", timeline, lag=1, minimum=0)
        # Catches may be in kilograms or megatonnes, so the data set the scale of two parameters.
        size = 8 * tables.training(catch.used(timeline)).sum(axis=1).max()
        if not size > 0:
            raise ep.InputError(f"{catch.source}: no catch before the last year. Add some.")
        ratio = tables.training(tables["index"].values).max().to_numpy() / size
        prior = f"LogNormal({np.log(size):.6g}, 1)"
        settings = {
            "capacity": ep.Setting(prior=prior, plausible=(size, 2 * size)),
            "catchability": ep.Setting(plausible=(ratio / 2, ratio)),
            "shape": ep.Setting(fixed=1 if self.curve == "schaefer" else np.nan),
        }
        return tables.design(
            "index", timeline=timeline, positive=True, drivers={"catch": catch}, settings=settings
        )

    def process(self, design: ep.Design) -> ep.ProcessModel:
        return Stock()

    def observations(self, design: ep.Design) -> dict[str, ep.ObservationModel]:
        index = ep.LognormalObservation(state="biomass", factor="catchability", sd="observation_sd")
        return {"index": index}

    def derived(self, states: ep.Values, p: ep.Values, design: ep.Design) -> dict[str, ep.Tensor]:
        biomass = p.capacity * (1 + p.shape) ** (-1 / p.shape)
        return {"msy": p.growth_rate / (1 + p.shape) * biomass, "biomass_at_msy": biomass}
