"""Replicates whose fits are known in closed form, in the shape that the judge takes."""

import numpy as np
from scipy import stats

from ecoplug._recovery.judgement import judge
from ecoplug._recovery.measures import fractional_ranks


def judge_normal(rng, replicates, parameters=5, count=9, *, shift=0.0, width=1.0, blind=False):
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
    return judged(rows, 1.0, 1.0, likelihood_ranks)


def measured(truth, estimate, sd):
    error = estimate - truth
    inside = {f"coverage_{n}": abs(error) <= stats.norm.isf(0.5 - n / 200) * sd for n in (50, 95)}
    return {"truth": truth, "estimate": estimate, "sd": sd, "squared_error": error**2} | {
        name: held.astype(float) for name, held in inside.items()
    }


def judged(rows, reference_sd, prior_sd, likelihood_ranks=None):
    replicates, parameters = rows["truth"].shape
    reference = {
        "parameter": [f"mean[{i}]" for i in range(parameters)],
        "role": ["estimated"] * parameters,
        "reference_sd": np.full(parameters, reference_sd),
        "prior_sd": np.full(parameters, prior_sd),
    }
    results = [
        {
            "status": "converged",
            "pairs": [],
            "rows": {name: values[i] for name, values in rows.items()},
            "likelihood_rank": np.nan if likelihood_ranks is None else likelihood_ranks[i],
        }
        for i in range(replicates)
    ]
    return judge(reference, results)
