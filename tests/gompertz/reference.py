"""The Gompertz model as one dense multivariate normal, written from the paper's equations alone."""

import numpy as np
from scipy import stats


def joint_states(first_mean, first_sd, drift, interaction, covariance):
    """Mean and covariance of all states, stacked by time. ``drift`` has a row for each step."""
    n, times = len(first_mean), len(drift) + 1
    operator = np.eye(n * times) - np.kron(np.eye(times, k=-1), interaction)
    shocks = np.kron(np.eye(times), covariance)
    shocks[:n, :n] = np.diag(np.square(first_sd))
    inverse = np.linalg.inv(operator)
    return inverse @ np.concatenate([first_mean, np.ravel(drift)]), inverse @ shocks @ inverse.T


def observe(mean, covariance, values, state_of_series, offset, sd):
    """The log likelihood of values (time, series), and the states' moments given them."""
    times, n = len(values), len(mean) // len(values)
    seen = ~np.isnan(values).ravel()
    loading = np.kron(np.eye(times), np.eye(n)[state_of_series])[seen]
    errors = np.broadcast_to(sd, values.shape).ravel()[seen]
    gap = (values - offset).ravel()[seen] - loading @ mean
    total = loading @ covariance @ loading.T + np.diag(errors**2)
    gain = np.linalg.solve(total, loading @ covariance).T
    return (
        stats.multivariate_normal(cov=total).logpdf(gap),
        (mean + gain @ gap).reshape(times, n),
        covariance - gain @ loading @ covariance,
    )
