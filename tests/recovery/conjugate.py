"""Replicates whose fits are known in closed form, in the shape that the judge takes."""

from functools import partial

import attrs
import numpy as np
from scipy import special

from ecoplug._recovery.judgement import judge, judge_until_decided
from ecoplug._recovery.looks import batches
from ecoplug._recovery.measures import fractional_ranks
from ecoplug._recovery.scores import Intervals, score


def judge_normal(rng, replicates, parameters=5, **settings):
    draw = partial(_posteriors, rng, parameters=parameters, **settings)
    return judged_in_looks(draw, reference(parameters, 1.0, 1.0), replicates)


def _posteriors(rng, replicates, parameters, count=9, *, shift=0.0, width=1.0, blind=False):
    """Means with a Normal(0, 1) prior, each seen `count` times with an error of 1.

    `shift` and `width` spoil the posterior, in its standard deviations. A `blind` fit is the prior.
    """
    truth = rng.normal(size=(replicates, parameters))
    seen = truth + rng.normal(size=truth.shape) / np.sqrt(count)
    sd = 1.0 if blind else (count + 1) ** -0.5
    mean = 0 * seen if blind else seen * count / (count + 1) + shift * sd
    draws = mean + width * sd * rng.normal(size=(99, *truth.shape))
    ranks = fractional_ranks(truth.ravel(), draws.reshape(99, -1), rng).reshape(truth.shape)
    fit_of_truth, fit_of_draws = (-((x - seen) ** 2).sum(axis=-1) for x in (truth, draws))
    likelihood_ranks = fractional_ranks(fit_of_truth, fit_of_draws, rng)
    rows = measured(truth, mean, np.full(truth.shape, width * sd)) | {"rank": ranks}
    return as_results(rows, likelihood_ranks)


@attrs.frozen
class SampleMeans:
    """The means of 30 draws from a multivariate normal, with Student's exact intervals.

    `width` multiplies the standard errors and `shift` adds so many true ones to the estimates, of
    the first parameter `alone` or of all. In the share `failing` of replicates the fit fails, and
    in the share `silent` it gives no interval for the first parameter.
    """

    parameters: int = 1
    correlation: float = 0.0
    width: float = 1.0
    shift: float = 0.0
    alone: bool = False
    failing: float = 0.0
    silent: float = 0.0
    draws: int = 30

    def results(self, rng, replicates):
        own = rng.normal(size=(self.draws, replicates, self.parameters))
        shared = rng.normal(size=(self.draws, replicates, 1))
        sample = (1 - self.correlation) ** 0.5 * own + self.correlation**0.5 * shared
        spoiled = (np.arange(self.parameters) == 0) | (not self.alone)
        estimate = sample.mean(axis=0) + spoiled * self.shift / self.draws**0.5
        sd = sample.std(axis=0, ddof=1) / self.draws**0.5 * np.where(spoiled, self.width, 1)
        sd[rng.random(replicates) < self.silent, 0] = np.nan
        rows = measured(np.zeros_like(estimate), estimate, sd, freedom=self.draws - 1)
        fails = rng.random(replicates) < self.failing
        fits = zip(as_results(rows), fails, strict=True)
        return [{"status": "failed"} if failed else fit for fit, failed in fits]

    def judge(self, rng, replicates):
        """With a number of replicates, or "auto"."""
        return judged_in_looks(
            partial(self.results, rng), reference(self.parameters, 1.0, np.inf), replicates
        )


def judged_in_looks(draw_results, known, replicates):
    results = []

    def run_more(_, numbers):
        results.extend(draw_results(len(numbers)))
        return [(known, results)]

    return judge_until_decided(run_more, batches(replicates))[0]


def measured(truth, estimate, sd, freedom=np.inf):
    ends = (estimate + special.stdtrit(freedom, level) * sd for level in (0.025, 0.25, 0.75, 0.975))
    return score(Intervals(estimate, sd, *ends), truth)


def reference(parameters, reference_sd, prior_sd):
    return {
        "parameter": [f"mean[{i}]" for i in range(parameters)],
        "role": ["estimated"] * parameters,
        "reference_sd": np.full(parameters, reference_sd),
        "prior_sd": np.full(parameters, prior_sd),
        "prior_range": prior_sd * np.tile([-np.inf, -1.28, 1.28, np.inf], (parameters, 1)),
    }


def as_results(rows, likelihood_ranks=None):
    return [
        {
            "status": "converged",
            "pairs": [],
            "rows": {name: values[i] for name, values in rows.items()},
            "likelihood_rank": np.nan if likelihood_ranks is None else likelihood_ranks[i],
        }
        for i in range(len(rows["truth"]))
    ]


def judged(rows, reference_sd, prior_sd):
    return judge(reference(rows["truth"].shape[1], reference_sd, prior_sd), as_results(rows))
