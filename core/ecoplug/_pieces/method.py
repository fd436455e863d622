"""The interface of a fitting method."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import attrs
import numpy as np

from ecoplug._warnings import distinct


@attrs.frozen(kw_only=True, eq=False)
class Solution:
    """What a method found, as points made by ``Problem.point``.

    draws: an array (chain, draw, point) that expresses the uncertainty.
    converged, messages: the method's verdict on itself, and its reasons in plain words.
    warnings: what makes the numbers doubtful. They go with them into every later result, as do
        the messages of a fit that did not converge.
    summary: entries for summary.json.
    best: the point estimate. Without it, estimates and intervals are quantiles of the draws.
    directions: with ``best``, rows whose outer products sum to the covariance of the point. Without
        them there are no standard errors.
    flat_directions: rows along which the data say nothing. What moves along one gets no error.
    columns: further columns of estimates.csv, each a mapping from the name of an element.
    sample_stats: arrays (chain, draw) for fit.nc.
    """

    draws: np.ndarray
    converged: bool
    messages: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    summary: Mapping[str, Any] = attrs.field(factory=dict)
    best: np.ndarray | None = None
    directions: np.ndarray | None = None
    flat_directions: np.ndarray | None = None
    columns: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    sample_stats: Mapping[str, np.ndarray] = attrs.field(factory=dict)


def doubts(solution: Solution) -> list[str]:
    return distinct(() if solution.converged else solution.messages, solution.warnings)


# An `ecoplug.Problem`, which is built above this package. Any narrower type here would make a type
# checker refuse the methods that name that class.
AnyProblem: TypeAlias = Any


class FitMethod(ABC):
    """A way to fit any model. A subclass is a frozen attrs class whose fields are ``[fit]`` keys.

    bayesian: whether default priors are in force. Otherwise only those that the user states are.
    """

    bayesian: ClassVar[bool] = False

    @abstractmethod
    def solve(self, problem: AnyProblem, seed: int) -> Solution:
        """Fit an ``ecoplug.Problem``. The same seed must give the same result."""


def thinned(draws: np.ndarray, most: int) -> np.ndarray:
    """At most so many points, one a row, spread evenly over the chains."""
    points = draws.reshape(math.prod(draws.shape[:-1]), draws.shape[-1])
    return points[np.linspace(0, len(points) - 1, min(most, len(points))).astype(int)]
