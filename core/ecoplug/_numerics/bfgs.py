"""Minimisation by BFGS.

It is our own for two things that SciPy's lacks. It holds some coordinates still while the others
move, as a parameter on its bound needs. And it steps back from a trial point that is not finite,
which is routine here: a food web explodes, or an inner search fails.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

Function: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A position's value and gradient."""

_LONGEST_STEP = 2.0
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Minimum:
    position: np.ndarray
    value: float
    gradient: np.ndarray

    @classmethod
    def at(cls, function: Function, position: np.ndarray) -> "Minimum":
        value, gradient = function(position)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return cls(position, float(value) if finite else np.inf, np.asarray(gradient))

    @property
    def steepness(self) -> float:
        return float(np.abs(self.gradient).max(initial=0))


def minimise(
    function: Function,
    start: np.ndarray,
    *,
    hessian: np.ndarray | None = None,
    tolerance: float = 1e-5,
    gain: float = 0.0,
    iterations: int = 2000,
    resting: Callable[[Minimum], np.ndarray] = lambda here: np.zeros(len(here.position), bool),
) -> Minimum:
    """Search until no gradient exceeds ``tolerance``. ``hessian`` is a guess to start from.

    It also ends once a step promises less than ``gain``. ``resting`` gives the coordinates that the
    next step should leave as they are.
    """
    here = Minimum.at(function, np.asarray(start, float))
    inverse = None if hessian is None else positive_inverse(hessian)
    for _ in range(iterations):
        held = resting(here)
        if not np.isfinite(here.value) or np.abs(here.gradient[~held]).max(initial=0) <= tolerance:
            break
        fresh = inverse is None
        if inverse is None:
            inverse = np.eye(len(here.position)) / max(float(np.linalg.norm(here.gradient)), 1.0)
        direction = newton_step(inverse, here.gradient, held)
        if not fresh and 0 <= -direction @ here.gradient < 2 * gain:
            break
        there = search_along(function, here, direction)
        if there is None:
            if fresh:
                break
            inverse = None
            continue
        step, change = there.position - here.position, there.gradient - here.gradient
        curvature = step @ change
        if curvature > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            if fresh:
                inverse = np.eye(len(step)) * curvature / (change @ change)
            pulled = inverse @ change
            inverse = inverse + np.outer(step, step) * (curvature + change @ pulled) / curvature**2
            inverse -= (np.outer(pulled, step) + np.outer(step, pulled)) / curvature
        here = there
    return here


def newton_step(inverse: np.ndarray, gradient: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The step to the bottom of a quadratic with this inverse Hessian, that moves nothing held."""
    step = -inverse @ np.where(held, 0, gradient)
    if held.any():
        step -= inverse[:, held] @ np.linalg.lstsq(inverse[np.ix_(held, held)], step[held])[0]
    return np.where(held, 0, step)


def search_along(function: Function, here: Minimum, direction: np.ndarray) -> Minimum | None:
    """A lower point along a direction that meets the weak Wolfe conditions, if one is found."""
    slope = direction @ here.gradient
    if not slope < 0:
        return None
    reach = _LONGEST_STEP / np.max(np.abs(direction) / np.maximum(1, np.abs(here.position) / 4))
    length, best = min(1.0, reach), None
    for _ in range(30):
        there = Minimum.at(function, here.position + length * direction)
        rise = there.value - here.value
        # At the bottom the value is all rounding, and only the gradient still shows progress.
        level = rise <= _ROUNDING * (1 + abs(here.value)) and there.steepness < 0.9 * here.steepness
        if (rise <= 1e-4 * length * slope and rise < 0) or level:
            best = there
            if direction @ there.gradient >= 0.9 * slope or 4 * length > reach:
                break
            length *= 4
        elif best is not None:
            break
        else:
            parabola = -slope * length / (2 * (rise - slope * length)) if rise > 0 else 0.5
            length = reach = length * np.clip(parabola, 0.1, 0.5)
    return best


def positive_inverse(hessian: np.ndarray) -> np.ndarray | None:
    """The inverse, with eigenvalues made positive, so that a Newton step goes downhill."""
    if not np.isfinite(hessian).all():
        return None
    scale, values, vectors = scaled_eigen(hessian, least=1e-8)
    return (vectors / np.maximum(np.abs(values), 1e-6)) @ vectors.T / np.outer(scale, scale)


def scaled_eigen(hessian: np.ndarray, least: float = 0.0) -> tuple[np.ndarray, ...]:
    """The scale that gives a unit diagonal, and the eigenvalues and eigenvectors on that scale."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)), least))
    return scale, *np.linalg.eigh(hessian / np.outer(scale, scale))
