"""Draws of the parameters in proportion to the marginal likelihood, whatever its shape.

Sampling needs a measure to weigh the likelihood by. Maximum likelihood makes variances too small,
so the weight of a standard deviation grows from 0: in proportion to it for a process error, and to
its root for an observation error. Of those tried, these powers best balanced the coverage of
short simulated series against the width of their intervals. A parameter with two bounds is weighed
evenly between them, and any other evenly in theta, over a range far wider than its error. A prior
that the user states takes the place of all that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ecoplug._methods.ml import unknowns
from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.search import Search
from ecoplug._model.parameters import PRIOR_DATA, Data
from ecoplug._numerics import smc
from ecoplug._numerics.jax_runtime import Array, batched, jax

_ROUGH_DRAWS = 1000


class Thetas(NamedTuple):
    """Rows of theta, and about the cost of each."""

    rows: np.ndarray
    costs: np.ndarray


def normal_draws(
    search: Search,
    peaks: list[Peak],
    limits: dict[int, np.ndarray] | None,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows from the normal approximations around the best of ``peaks``, and its rivals.

    ``limits`` is as in ``Peak.draws``, for the best. With None, a boundary parameter reaches about
    as far as its starting value. Rivals get more than their likelihood's share, to be safe.
    """
    weights = np.exp([(peaks[0].optimum.cost - peak.optimum.cost) / 2 for peak in peaks])
    which = rng.choice(len(peaks), count, p=weights / weights.sum())
    thetas = np.empty((count, len(search.start)))
    for place, peak in enumerate(peaks):
        own = {} if place else limits
        if limits is None:
            held, reach = np.flatnonzero(peak.on_boundary).tolist(), search.start
            own = {i: np.where(np.arange(len(reach)) == i, reach, peak.theta) for i in held}
        normals = rng.standard_normal((np.sum(which == place), len(search.start)))
        thetas[which == place] = peak.draws(search, normals, own or {})
    return thetas


def sample_likelihood(
    search: Search, peaks: list[Peak], count: int, rng: np.random.Generator
) -> Thetas | None:
    """None if the sampler could not reach the likelihood from the normal approximations."""
    density = _Density(search, peaks[0])
    rough = density.coordinates(normal_draws(search, peaks, None, _ROUGH_DRAWS, rng))
    if (rows := smc.sample(density, rough, count, rng)) is None:
        return None
    thetas = density.thetas(rows)[0]
    return Thetas(thetas, -search.problem.engine.values_and_gradients(thetas)[0])


class _Density:
    """The sampler moves in u, which is theta but for standard deviations: ``unit * softplus(u)``.

    In logarithms, the trade between two errors is a ridge with a sharp corner.
    """

    def __init__(self, search: Search, peak: Peak) -> None:
        problem = self._problem = search.problem
        self._search, self._centre, self._on_boundary = search, peak.theta, peak.on_boundary
        self._soft = search.one_sided & (unknowns.spreads(problem) | peak.on_boundary)
        self._log_size = np.maximum(peak.theta, search.start)
        self._log_unit = (
            np.where(
                peak.errors < 0.5,
                np.where(peak.on_boundary, search.start, peak.theta),
                self._log_size,
            )
            - 2
        )
        unstated = ~np.asarray(problem.data["prior_in_force"])
        self._from_zero, self._broad = (
            unstated & self._soft,
            unstated & ~self._soft & ~search.two_sided,
        )
        widths = np.where(search.bounded, 1.0, np.nan_to_num(unknowns.plausible_widths(problem)))
        self._reach = 10 * np.maximum(peak.errors, widths / 3) + 1e-300
        kinds = [unknowns.spreads(problem, observation=also) for also in (True, False)]
        self._powers = self._from_zero * np.mean(kinds, axis=0)
        self._prior_data = {key: problem.data[key] for key in PRIOR_DATA}

        def of_values(theta: Array, data: Data) -> Array:
            return sum(problem.system.parameters.constrain(theta, data)[1:])

        self._prior = problem.system.compiled(
            "prior rows", lambda: batched(jax.value_and_grad(of_values), len(peak.theta), 500)
        )

    def coordinates(self, thetas: np.ndarray) -> np.ndarray:
        """Kept away from the bounds, since they only start the sampler."""
        centre = np.where(self._on_boundary, 0, self._centre - self._soft * self._log_unit)
        furthest = np.maximum(np.abs(centre) + 3, 5)
        soft = np.exp(np.clip(self._soft * (thetas - self._log_unit), -furthest, 10))
        others = np.where(self._search.two_sided, np.clip(thetas, -furthest, furthest), thetas)
        return np.where(self._soft, soft + np.log(-np.expm1(-soft)), others)

    def thetas(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the slope of each by its u."""
        soft = np.logaddexp(0, u)
        with np.errstate(all="ignore"):
            return (
                np.where(self._soft, self._log_unit + np.log(soft), u),
                np.where(self._soft, expit(u) / soft, 1.0),
            )

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        thetas, slopes = self.thetas(u)
        values, gradients = self._problem.engine.values_and_gradients(thetas)
        prior, by_prior = self._prior(thetas, self._prior_data)
        # Heavy tails keep the total finite where the likelihood levels off.
        size, far = 2 * (thetas - self._log_size - 1.5), (thetas - self._centre) / self._reach
        in_logs = self._broad & self._search.one_sided
        terms = np.log(slopes) + self._powers * thetas - self._from_zero * 2 * np.logaddexp(0, size)
        terms -= np.where(self._broad, np.log1p(far**2), 0) + in_logs * thetas
        by_theta = gradients + by_prior + self._powers - self._from_zero * 4 * expit(size) - in_logs
        by_theta -= np.where(self._broad, 2 * far / (1 + far**2) / self._reach, 0)
        by_u = by_theta * slopes + self._soft * (expit(-u) - slopes)
        return values + prior + terms.sum(axis=1), by_u
