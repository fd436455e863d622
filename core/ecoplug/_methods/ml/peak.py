"""An optimum with what its Hessian says, and the normal approximation around it."""

from typing import NamedTuple

import numpy as np

from ecoplug._methods.ml import unknowns
from ecoplug._methods.search import Optimum, Search
from ecoplug._numerics.hessian import Curvature
from ecoplug._numerics.normal import Z_95

_SINGULAR = 1e-4  # one less the square of a partial correlation


class Peak(NamedTuple):
    optimum: Optimum
    on_boundary: np.ndarray
    curvature: Curvature

    @classmethod
    def of(cls, optimum: Optimum, search: Search) -> "Peak":
        """A singular covariance leaves some correlations open. They count as on its boundary."""
        problem, held = search.problem, optimum.on_boundary.copy()
        widths = np.nan_to_num(unknowns.plausible_widths(problem), nan=10.0)
        widest = np.where(search.bounded, 20.0, 1000 * widths)  # an error that says nothing
        pairs = unknowns.correlations(problem)
        held |= pairs & (1 - np.tanh(optimum.theta / 2) ** 2 < _SINGULAR)
        curvature = Curvature.of(optimum.hessian, held, widest)
        singular = (held & (pairs | unknowns.spreads(problem))).any()
        while singular and (pairs & curvature.unidentified).any():
            held |= pairs & curvature.unidentified
            curvature = Curvature.of(optimum.hessian, held, widest)
        return cls(optimum, held, curvature)

    @property
    def theta(self) -> np.ndarray:
        return self.optimum.theta

    @property
    def converged(self) -> bool:
        return self.optimum.is_stationary and not self.curvature.unidentified.any()

    @property
    def errors(self) -> np.ndarray:
        """Standard errors of theta; 0 on a boundary."""
        return np.linalg.norm(self.curvature.root, axis=0)

    def draws(
        self, search: Search, normals: np.ndarray, limits: dict[int, np.ndarray]
    ) -> np.ndarray:
        """Rows of theta from rows of standard normals.

        ``limits`` gives, for a parameter on a boundary, theta at the end of its 95% interval. Its
        distance from the bound is then half-normal, and the others follow. Without, it is held.
        """
        root = self.curvature.root
        shifts = normals[:, : len(root)] @ root
        # Near its bound a logarithm has a huge error, although the value has not. So beyond a
        # factor of e the value grows linearly, or draws of a standard deviation would be millions.
        shifts = np.where(
            search.one_sided & (shifts > 1), 1 + np.log(np.maximum(shifts, 1)), shifts
        )
        thetas = self.theta + shifts
        for spare, (i, limit) in zip(normals[:, len(root) :].T, limits.items(), strict=False):
            share = np.abs(spare) / Z_95
            thetas += share[:, None] * (limit - self.theta) * ~self.on_boundary
            thetas[:, i] = limit[i] - search.outward(self.theta)[i] * np.log(share)
        return thetas
