"""Equations 1.1 to 1.3 of Hutchison et al. (2020), for any species and seasons.

In season q, the biomass of species i follows

    d log(biomass[i]) / dt = growth[q, i] + sum over j of interaction[q, i, j] * biomass[j]

with time in years. One step is a month, and the state is that at the month's end. Optional
process error is then added to log biomass.
"""

from typing import ClassVar, Literal

import attrs
import numpy as np

import ecoplug as ep
from ecoplug.symbolic import pm, pt
from ecoplug_seasonal_web.seasons import Calendar

LOG_BIOMASS = ep.Quantity("log_biomass", "Log biomass.", dims=("species",), log=True)
PEAK = ep.Quantity("peak", "1 if the latest summer was a peak summer, and otherwise 0.")

FEWEST_CYCLE_YEARS = 6
_FREQUENCIES = 200
# Raising the periodogram to this power leaves its highest peak, and keeps the result smooth.
_PEAK_SHARPNESS = 32


def mean_of_seasons(rates: ep.Tensor, shares: ep.Tensor) -> ep.Tensor:
    """The mean of growth rates or interactions over their first axis."""
    return (pt.shape_padright(shares, rates.ndim - 1) * rates).sum(axis=0)


@attrs.frozen(kw_only=True)
class KnownSummers(ep.ProcessModel):
    """The web when a driver gives the kind of each summer, or when that does not matter."""

    states: ClassVar[tuple[ep.Quantity, ...]] = (LOG_BIOMASS,)

    calendar: Calendar
    static: bool
    process_error: bool
    substeps: int

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"log_biomass": pt.log(p.initial_biomass)}

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"log_biomass": pm.Normal.dist(0.0, p.process_sd)} if self.process_error else {}

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        peak = drivers.peak if "peak" in drivers else 0.0
        return {"log_biomass": self._live_a_month(state, p, drivers.month, peak, noise)}

    def outputs(self, state: ep.Values, p: ep.Values) -> dict[str, ep.Tensor]:
        return {"biomass": pt.exp(state.log_biomass)}

    def _live_a_month(
        self, state: ep.Values, p: ep.Values, month: ep.Tensor, peak: ep.Tensor, noise: ep.Values
    ) -> ep.Tensor:
        if self.static:
            shares, grading = p.season_share, 1.0
        else:
            season = np.eye(len(self.calendar.seasons))
            ordinary = pt.constant(season[list(self.calendar.ordinary)])[month - 1]
            in_peak_year = pt.constant(season[list(self.calendar.peak)])[month - 1]
            shares = (1 - peak) * ordinary + peak * in_peak_year
            # A new season meets biomasses far from its own balance, so it opens with short steps.
            grading = pt.constant(1.0 + self.calendar.opens_season)[month - 1]
        growth = mean_of_seasons(p.growth, shares)
        interaction = mean_of_seasons(p.interaction, shares)
        log_biomass = ep.integrate_stiff(
            lambda now: growth + (interaction * pt.exp(now)).sum(axis=1),
            state.log_biomass,
            duration=np.float64(1 / 12),
            substeps=self.substeps,
            grading=grading,
        )
        return log_biomass + noise.log_biomass if self.process_error else log_biomass


@attrs.frozen(kw_only=True)
class NoisyKnownSummers(KnownSummers):
    """With process error as its only noise, all months can be evaluated at once."""

    additive: ClassVar[bool] = True


@attrs.frozen(kw_only=True)
class RuledSummers(KnownSummers):
    """The web when chance, or the biomass of prey, decides each summer as it begins."""

    states: ClassVar[tuple[ep.Quantity, ...]] = (LOG_BIOMASS, PEAK)

    rule: Literal["random", "prey"]

    def start(self, p: ep.Values) -> dict[str, ep.Tensor]:
        return super().start(p) | {"peak": p.first_peak}

    def noise(self, p: ep.Values) -> dict[str, ep.Tensor]:
        chance = {"chance": pm.Normal.dist(0.0, 1.0)} if self.rule == "random" else {}
        return super().noise(p) | chance

    def step(
        self, state: ep.Values, p: ep.Values, drivers: ep.Values, noise: ep.Values
    ) -> dict[str, ep.Tensor]:
        if self.rule == "random":
            chosen = noise.chance < p.peak_quantile
        else:
            chosen = (p.is_trigger * pt.exp(state.log_biomass)).sum() >= p.trigger_biomass
        this_year = pt.switch(drivers.ruled > 0.5, pt.cast(chosen, "float64"), drivers.peak)
        peak = pt.switch(pt.eq(drivers.month, self.calendar.summer[0]), this_year, state.peak)
        return {
            "log_biomass": self._live_a_month(state, p, drivers.month, peak, noise),
            "peak": peak,
        }


def equilibrium(growth: ep.Tensor, interaction: ep.Tensor) -> ep.Tensor:
    """The biomasses at which every growth rate is zero. A negative one cannot be reached."""
    return pt.linalg.solve(interaction, -growth, b_ndim=1)


def leading_eigenvalue(growth: ep.Tensor, interaction: ep.Tensor) -> ep.Tensor:
    """The largest real part among the eigenvalues of the Jacobian at the equilibrium."""
    jacobian = equilibrium(growth, interaction)[:, None] * interaction
    # By way of a month's multipliers, because PyTensor cannot compile a real part for JAX.
    return 12 * pt.log(pt.abs(pt.exp(pt.linalg.eig(jacobian / 12)[0])).max())


def cycle_period(log_biomass: ep.Tensor, years: int) -> ep.Tensor:
    """The period, in years, at the peak of the periodogram of each species' yearly means.

    Periods from two years to half of the series are searched, after removing a linear trend.
    """
    yearly = log_biomass[-12 * years :].reshape((years, 12, -1)).mean(axis=1)
    time = np.arange(years)
    frequencies = np.linspace(2 / years, 0.5, _FREQUENCIES)
    line = np.column_stack([np.ones(years), time])
    detrend = np.eye(years) - line @ np.linalg.pinv(line)
    waves = np.exp(2j * np.pi * np.outer(frequencies, time)) @ detrend
    power = pt.dot(waves.real, yearly) ** 2 + pt.dot(waves.imag, yearly) ** 2 + 1e-30
    weights = (power / power.max(axis=0)) ** _PEAK_SHARPNESS
    return weights.sum(axis=0) / pt.dot(frequencies, weights)


class ChosenSummers(ep.ObservationModel):
    """Records the summers that a rule chose, so that a simulation can write them as a table."""

    discrete = True

    def distribution(self, states: ep.Values, p: ep.Values) -> ep.Tensor:
        return pm.Bernoulli.dist(states.peak)
