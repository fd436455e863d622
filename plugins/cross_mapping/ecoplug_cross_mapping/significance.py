"""Whether a cross map's skill is more than chance: Fisher's test, and surrogate series."""

import numpy as np
from scipy.special import ndtr, ndtri

LEVEL = 0.05
ITERATIONS = 10


def fisher_threshold(points: int) -> float:
    """Return the least significant skill (Hutchison et al. 2020, Equations 3.1 and 3.2)."""
    return float(np.tanh(ndtri(1 - LEVEL / 2) / np.sqrt(points - 3)))


def fisher_p_value(skill: float, points: int) -> float:
    """Return the two-sided p-value of a correlation among independent points."""
    with np.errstate(divide="ignore"):
        return float(2 * ndtr(-abs(np.arctanh(skill)) * np.sqrt(points - 3)))


def surrogate_series(
    series: np.ndarray, period: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return (time, surrogate): series like this one that are tied to no other series.

    Each time of year keeps exactly its own values, and gaps stay where they are. The values are
    shuffled among years, then reordered until the seasonal anomalies have their original spectrum
    again; a plain shuffle would lose their autocorrelation, and reject too often. With a period
    of 1 this is the iterated surrogate of Schreiber and Schmitz (1996).
    """
    known = np.flatnonzero(np.isfinite(series))
    span = np.arange(known[0], known[-1] + 1)
    seasons = [known[known % period == phase] for phase in np.unique(known % period)]
    anomaly = np.zeros(len(series))
    for times in seasons:
        anomaly[times] = (series[times] - series[times].mean()) / (series[times].std() or 1.0)
    amplitude = np.abs(np.fft.rfft(np.interp(span, known, anomaly[known])))

    rows = np.arange(count)[:, None]
    surrogates = np.full((count, len(series)), np.nan)
    anomalies = rng.standard_normal((count, len(span)))
    for _ in range(ITERATIONS):
        phase = np.angle(np.fft.rfft(anomalies))
        anomalies = np.fft.irfft(amplitude * np.exp(1j * phase), len(span))
        for times in seasons:
            ranked = times[anomalies[:, times - span[0]].argsort(axis=1)]
            anomalies[rows, ranked - span[0]] = np.sort(anomaly[times])
            surrogates[rows, ranked] = np.sort(series[times])
    return surrogates.T


def surrogate_p_value(statistics: np.ndarray) -> float:
    """Return the share of all series, the observed one first, that do at least as well as it."""
    # A purely seasonal series is its own surrogate, and rounding must not set them apart.
    return float(np.mean(statistics >= statistics[0] - 1e-9))
