"""The Kalman filter and its gradient as plain compiled loops, for a model of any size.

Values are filtered one at a time, which needs no matrix inverse, and so takes gaps and exact
observations as they come. With small matrices these loops are several times faster than JAX's.

    x[t] ~ Normal(intercept[t] + transition[t] x[t-1], added[t]), with no x before the first time
    values[t, k] ~ Normal(loading[t, k] x[t], variance[t, k])

The last of the matrices ``transition`` and ``added`` serves all later times.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ecoplug._numerics.numba_runtime import native

_compiled = partial(native, reorder=True)


@_compiled
def _views(packed: Any, times: int, n: int, series: int) -> Any:
    """Intercept, transition, added, values, loading and variance, which lie end to end."""
    a = times * n
    matrices = (len(packed) - a - times * series * (n + 2)) // (2 * n * n)
    b = a + matrices * n * n
    c = b + matrices * n * n
    d = c + times * series
    e = d + times * series * n
    return (
        packed[:a].reshape((times, n)),
        packed[a:b].reshape((matrices, n, n)),
        packed[b:c].reshape((matrices, n, n)),
        packed[c:d].reshape((times, series)),
        packed[d:e].reshape((times, series, n)),
        packed[e:].reshape((times, series)),
    )


@_compiled
def _forward(model: Any, present: Any, kept: Any) -> float:
    intercept, transition, added, values, loading, variance = model
    means, covariances, products, shareds, totals, errors = kept
    times, n = intercept.shape
    total_log = 0.0
    for t in range(times):
        # Row 0 of means and covariances is the nothing before the first time.
        now, m = t + 1, min(t, len(transition) - 1)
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
        for s in range(present.shape[1]):
            if not present[t, s]:
                continue
            total, error = variance[t, s], values[t, s]
            for i in range(n):
                shared = 0.0
                for j in range(n):
                    shared += covariances[now, i, j] * loading[t, s, j]
                shareds[t, s, i] = shared
                total += loading[t, s, i] * shared
                error -= loading[t, s, i] * means[now, i]
            totals[t, s], errors[t, s] = total, error
            total_log -= (math.log(2 * math.pi * total) + error * error / total) / 2
            for i in range(n):
                gain = shareds[t, s, i] / total
                means[now, i] += gain * error
                for j in range(n):
                    covariances[now, i, j] -= gain * shareds[t, s, j]
    return total_log


@_compiled
def _backward(model: Any, present: Any, kept: Any, slopes: Any) -> None:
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
def filter_with_gradient(packed: Any, present: Any, n: int) -> Any:
    """The log likelihood of a packed model with n states, and its gradient, packed alike."""
    times, series = present.shape
    kept = (
        np.zeros((times + 1, n)),
        np.zeros((times + 1, n, n)),
        np.zeros((times, n, n)),
        np.zeros((times, series, n)),
        np.zeros((times, series)),
        np.zeros((times, series)),
    )
    model, gradient = _views(packed, times, n, series), np.zeros(len(packed))
    value = _forward(model, present, kept)
    _backward(model, present, kept, _views(gradient, times, n, series))
    return value, gradient
