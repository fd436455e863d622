"""The Kalman filter and its gradient as plain compiled loops, for a model of any size.

Values are filtered one at a time, which needs no matrix inverse, and so takes gaps and exact
observations as they come. With small matrices these loops are several times faster than JAX's.

    x[t] ~ Normal(intercept[t] + transition[t] x[t-1], added[t]), with no x before the first time
    values[t, k] ~ Normal(loading[t, k] x[t], variance[t, k])

The last of the matrices ``transition`` and ``added`` serves all later times.
"""

import math
from functools import partial

import numpy as np

from ecoplug._numerics.numba_runtime import native

_compiled = partial(native, reorder=True)


Arrays = tuple[np.ndarray, ...]


@_compiled
def _views(packed: np.ndarray, times: int, n: int, series: int) -> Arrays:
    """Intercept, transition, added, values, loading and variance, which lie end to end."""
    matrices = (len(packed) - times * (n + series * (n + 2))) // (2 * n * n)
    transition = times * n
    added = transition + matrices * n * n
    values = added + matrices * n * n
    loading = values + times * series
    variance = loading + times * series * n
    return (
        packed[:transition].reshape((times, n)),
        packed[transition:added].reshape((matrices, n, n)),
        packed[added:values].reshape((matrices, n, n)),
        packed[values:loading].reshape((times, series)),
        packed[loading:variance].reshape((times, series, n)),
        packed[variance:].reshape((times, series)),
    )


@_compiled
def _workspace(times: int, n: int, series: int) -> Arrays:
    """Means and covariances, with time t in row t + 1; products, shareds, totals and errors."""
    return (
        np.zeros((times + 1, n)),
        np.zeros((times + 1, n, n)),
        np.zeros((times, n, n)),
        np.zeros((times, series, n)),
        np.zeros((times, series)),
        np.zeros((times, series)),
    )


@_compiled
def _predict(model: Arrays, kept: Arrays, t: int) -> None:
    """With T the transition: mean = intercept + T mean, covariance = T covariance T' + added."""
    intercept, transition, added = model[:3]
    means, covariances, products = kept[:3]
    n, now, m = intercept.shape[1], t + 1, min(t, len(transition) - 1)
    for i in range(n):
        mean = intercept[t, i]
        for j in range(n):
            mean += transition[m, i, j] * means[t, j]
            product = 0.0
            for k in range(n):
                product += transition[m, i, k] * covariances[t, j, k]
            products[t, i, j] = product
        means[now, i] = mean
        for j in range(i + 1):
            entry = (added[m, i, j] + added[m, j, i]) / 2
            for k in range(n):
                entry += products[t, i, k] * transition[m, j, k]
            covariances[now, i, j] = covariances[now, j, i] = entry


@_compiled
def _expect(model: Arrays, kept: Arrays, t: int, s: int) -> None:
    """Of value s: its error from loading mean, its total variance, and its covariance with x."""
    values, loading, variance = model[3:]
    means, covariances, _, shareds, totals, errors = kept
    total, error = variance[t, s], values[t, s]
    for i in range(means.shape[1]):
        shared = 0.0
        for j in range(means.shape[1]):
            shared += covariances[t + 1, i, j] * loading[t, s, j]
        shareds[t, s, i] = shared
        total += loading[t, s, i] * shared
        error -= loading[t, s, i] * means[t + 1, i]
    totals[t, s], errors[t, s] = total, error


@_compiled
def _condition_on(kept: Arrays, t: int, s: int) -> float:
    """With K = shared / total: mean += K error, covariance -= K shared'. Gives the log density."""
    means, covariances, _, shareds, totals, errors = kept
    total, error = totals[t, s], errors[t, s]
    for i in range(means.shape[1]):
        gain = shareds[t, s, i] / total
        means[t + 1, i] += gain * error
        for j in range(means.shape[1]):
            covariances[t + 1, i, j] -= gain * shareds[t, s, j]
    return -(math.log(2 * math.pi * total) + error * error / total) / 2


@_compiled
def _forward(model: Arrays, present: np.ndarray, kept: Arrays, ahead: np.ndarray) -> float:
    """The log likelihood. Unless ``ahead`` is empty, it gets each time's predictions."""
    log_likelihood = 0.0
    for t in range(len(present)):
        _predict(model, kept, t)
        for s in range(ahead.shape[2]):
            _expect(model, kept, t, s)
            ahead[0, t, s] = model[3][t, s] - kept[5][t, s]
            ahead[1, t, s] = math.sqrt(max(kept[4][t, s], model[5][t, s]))
        for s in range(present.shape[1]):
            if present[t, s]:
                _expect(model, kept, t, s)
                log_likelihood += _condition_on(kept, t, s)
    return log_likelihood


@_compiled
def _backward(model: Arrays, present: np.ndarray, kept: Arrays, slopes: Arrays) -> None:
    """The forward pass in reverse. ``d_x`` is the log likelihood's derivative with respect to x."""
    _, transition, _, _, loading, _ = model
    means, covariances, products, shareds, totals, errors = kept
    d_intercept, d_transition, d_added, d_values, d_loading, d_variance = slopes
    times, n = d_intercept.shape
    d_mean, d_shared = np.zeros(n), np.zeros(n)
    d_covariance, pulled = np.zeros((n, n)), np.zeros((n, n))
    for t in range(times - 1, -1, -1):
        now, m = t + 1, min(t, len(transition) - 1)
        for s in range(present.shape[1] - 1, -1, -1):
            if not present[t, s]:
                continue
            precision, ratio = 1 / totals[t, s], errors[t, s] / totals[t, s]
            along, twice_along = 0.0, 0.0
            for i in range(n):
                shared, inner = shareds[t, s, i], 0.0
                means[now, i] -= shared * ratio  # undoes the update
                for j in range(n):
                    covariances[now, i, j] += shared * precision * shareds[t, s, j]
                    inner += d_covariance[i, j] * shareds[t, s, j]
                d_shared[i] = d_mean[i] * ratio - 2 * inner * precision
                along += d_mean[i] * shared
                twice_along += inner * shared
            d_error = along * precision - ratio
            d_total = (
                twice_along * precision - along * ratio - 0.5
            ) * precision + ratio * ratio / 2
            d_values[t, s], d_variance[t, s] = d_error, d_total
            for i in range(n):
                d_shared[i] += d_total * loading[t, s, i]
            for i in range(n):
                slope = d_total * shareds[t, s, i] - d_error * means[now, i]
                for j in range(n):
                    slope += covariances[now, i, j] * d_shared[j]
                    d_covariance[i, j] += (
                        d_shared[i] * loading[t, s, j] + d_shared[j] * loading[t, s, i]
                    ) / 2
                d_loading[t, s, i] = slope
                d_mean[i] -= d_error * loading[t, s, i]
        for i in range(n):
            d_intercept[t, i] = d_mean[i]
            for j in range(n):
                d_added[m, i, j] += d_covariance[i, j]
                through, back = 0.0, 0.0
                for k in range(n):
                    through += d_covariance[i, k] * products[t, k, j]
                    back += d_covariance[i, k] * transition[m, k, j]
                d_transition[m, i, j] += d_mean[i] * means[t, j] + 2 * through
                pulled[i, j] = back
        for i in range(n):
            back = 0.0
            for j in range(n):
                back += transition[m, j, i] * d_intercept[t, j]
            d_mean[i] = back
            for j in range(i + 1):
                entry = 0.0
                for k in range(n):
                    entry += transition[m, k, i] * pulled[k, j]
                d_covariance[i, j] = d_covariance[j, i] = entry


@_compiled
def filter_with_gradient(
    packed: np.ndarray, present: np.ndarray, n: int
) -> tuple[float, np.ndarray]:
    """The log likelihood of a packed model with n states, and its gradient, packed alike."""
    times, series = present.shape
    model, kept = _views(packed, times, n, series), _workspace(times, n, series)
    value, gradient = _forward(model, present, kept, np.zeros((0, 0, 0))), np.zeros(len(packed))
    _backward(model, present, kept, _views(gradient, times, n, series))
    return value, gradient


@_compiled
def predictions(packed: np.ndarray, present: np.ndarray, n: int) -> np.ndarray:
    """Means and standard deviations (2, time, series), given the values of earlier times."""
    times, series = present.shape
    ahead = np.empty((2, times, series))
    _forward(_views(packed, times, n, series), present, _workspace(times, n, series), ahead)
    return ahead
