"""Equations 1 and 5 to 7 of Dupont et al. (2021), in the units of the tables, with SciPy alone."""

import numpy as np
from scipy import stats


def predation(predators, rates, prey, reference_years):
    """``rates`` gives each predator's (usual rate, rate when the prey is scarce)."""
    scarce = prey < prey.loc[reference_years[0] : reference_years[1]].mean()
    return np.log(
        sum(predators[name] * np.where(scarce, *two[::-1]) for name, two in rates.items())
    )


def expected_log_numbers(numbers, spawning, intercept, dependence, effect, plus_group):
    """From last year's numbers, and the spawning biomass that gave rise to the youngest age."""
    source = np.r_[spawning, numbers[:-1]]
    if plus_group:
        source[-1] += numbers[-1]
    return intercept + (1 - dependence) * np.log(source) + effect


def process_log_density(log_numbers, expected, sd, correlation):
    errors = stats.multivariate_normal(cov=correlation * np.outer(sd, sd))
    return errors.logpdf(log_numbers[1:] - expected).sum()


def survey_log_density(survey, log_numbers, bias, limited, sd):
    level = np.exp(log_numbers) * (1 - bias * limited)
    return np.nansum(stats.lognorm.logpdf(survey, sd, scale=level))
