"""Small models and data for the tests of comparison and diagnostics."""

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import ecoplug as ep
from ecoplug.symbolic import pm, pt

FIRST = 1990
KEPT, PROCESS_SD, OBSERVATION_SD = 0.7, 0.6, 0.3


@attrs.frozen
class Growth(ep.ProcessModel):
    states = (ep.Quantity("log_size", "Log size.", dims=("series",), log=True),)
    additive = True

    ricker: bool

    def start(self, p):
        return {"log_size": p.level + p.initial}

    def noise(self, p):
        return {"log_size": pm.Normal.dist(0, p.process_sd * pt.ones_like(p.level))}

    def step(self, state, p, drivers, noise):
        excess = state.log_size - p.level - p.capacity
        crowding = pt.exp(excess) - 1 if self.ricker else excess
        return {"log_size": state.log_size - p.rate * crowding + noise.log_size}


@attrs.frozen(kw_only=True)
class Ricker(ep.EcosystemModel):
    """With `ricker = false` it is a Gompertz model that does not declare itself linear."""

    tables = (ep.SeriesTable("survey", "Sizes."),)
    parameters = (
        ep.Parameter("rate", "Growth.", prior="Normal(1, 1)", plausible=(0.5, 1.5)),
        ep.Parameter("capacity", "Log capacity.", prior="Normal(0, 1)", plausible=(-0.5, 0.5)),
        ep.Parameter(
            "process_sd", "Noise.", support=ep.POSITIVE, prior="HalfNormal(1)", plausible=(0.1, 0.5)
        ),
        ep.Parameter(
            "error", "Error.", support=ep.POSITIVE, prior="HalfNormal(1)", plausible=(0.1, 0.3)
        ),
        ep.Parameter("initial", "Start.", dims=("series",), prior="Normal(0, 3)", random=True),
    )

    ricker: bool = True
    counts: bool = False
    fails_at: tuple[int, ...] = ()

    def prepare(self, tables):
        if tables.training_end in self.fails_at:
            raise RuntimeError("a fault for the test")
        timeline = tables.timeline("survey")
        series = tables.series("survey", timeline)
        return ep.Design(
            timeline=timeline,
            coords={"series": list(series.values)},
            observed={"survey": ep.Observed(series.values, ("time", "series"), series=series)},
            # Careless on purpose: it reads all years, not just those for training.
            constants={"level": np.log(series.values.mean().to_numpy())},
        )

    def process(self, design):
        return Growth(self.ricker)

    def observations(self, design):
        family = ep.PoissonObservation if self.counts else ep.LognormalObservation
        return {"survey": family(state="log_size", log_state=True, sd="error")}


def ricker(table, priors=None, **options):
    ep.register("ricker-for-tests", Ricker)
    return {
        "model": "ricker-for-tests",
        "data": {"survey": table},
        "options": options,
        "priors": priors or {"error": 0.1},
        "fit": {"method": "ml"},
    }


def gompertz(table, priors=None, **options):
    return {
        "model": "gompertz",
        "data": {"observations": table},
        "options": {"interactions": "self", "observation_error": OBSERVATION_SD, **options},
        "priors": priors or {},
        "fit": {"method": "ml", "draws": 200},
    }


def known_ricker(table, error=OBSERVATION_SD, **options):
    """The known autoregression again, but for the engines that any model can use."""
    priors = {"rate": 1 - KEPT, "capacity": 0, "process_sd": PROCESS_SD, "error": error}
    return ricker(table, priors, ricker=False, **options)


def known_gompertz(table, observation_sd=OBSERVATION_SD, **options):
    priors = {"intercept": 0, "interaction": KEPT, "process_sd": PROCESS_SD}
    return gompertz(table, {**priors, "observation_sd": observation_sd}, **options)


def survey(seed, years=30, kept=KEPT, process_sd=PROCESS_SD, error=OBSERVATION_SD, level=4.0):
    """Two series whose logs are autoregressions, seen with error."""
    rng, states = np.random.default_rng(seed), np.zeros((years + 20, 2))
    for time in range(1, len(states)):
        states[time] = kept * states[time - 1] + rng.normal(0, process_sd, 2)
    return as_table(np.exp(level + states[20:] + rng.normal(0, error, (years, 2))))


def as_table(values):
    years = FIRST + np.arange(len(values))
    return pd.DataFrame({"year": years, "Cod": values[:, 0], "Hake": values[:, 1]})


def conditional(values, known, time, observation_sd=OBSERVATION_SD):
    """The known autoregression at `time` given its first `known` values, by a dense solve."""
    times = np.arange(len(values))
    weights = np.tril(KEPT ** np.abs(times[:, None] - times)) * np.where(times, PROCESS_SD, 3)
    covariance = weights @ weights.T + observation_sd**2 * np.eye(len(values))
    seen = np.flatnonzero(~np.isnan(values[:known]))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, time])
    variance = covariance[time, time] - gain @ covariance[seen, time]
    return stats.norm(gain @ values[seen], np.sqrt(variance))
