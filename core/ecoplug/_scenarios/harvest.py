"""The fishing rates that take given catches."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 1e-8
_FIRST_GUESS = 0.1
_SECANT_ROUNDS = 40
# Near the most that a stock can give, the catch hardly answers to the rate.
_LEAST_SLOPE = 0.005
_ROUNDS = 200


def solve_rates(
    catch_at: Callable[[np.ndarray], np.ndarray],
    wanted: np.ndarray,
    rates: np.ndarray,
    cap: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Rates (draw, ...) up to ``cap``, and where they fall short of the catch.

    Where ``wanted`` is NaN, ``rates`` stay as they are. A catch rises at most in proportion to its
    rate, so scaling the rate by the shortfall converges; secant steps in logs only speed that up.
    """
    solved = wanted > 0
    guess = np.minimum(np.where(rates > 0, rates, _FIRST_GUESS), cap)
    rates = np.where(solved, guess, np.where(np.isnan(wanted), rates, 0.0))
    before = None
    with np.errstate(all="ignore"):
        for attempt in range(_ROUNDS):
            gap = np.where(solved, np.log(wanted / catch_at(rates)), 0.0)
            moving = (np.abs(gap) > _TOLERANCE) & ~((gap > 0) & (rates >= cap))
            if not moving.any() or attempt == _ROUNDS - 1:
                break
            slope = np.ones_like(gap)
            if before is not None and attempt < _SECANT_ROUNDS:
                secant = (before[1] - gap) / np.log(rates / before[0])
                slope = np.where(secant > 0, np.clip(secant, _LEAST_SLOPE, 1.0), 1.0)
                slope = np.maximum(slope, np.minimum(np.abs(gap), 1.0))  # no wild leaps
            before = rates, gap
            rates = np.where(moving, np.minimum(rates * np.exp(gap / slope), cap), rates)
    return rates, solved & ~(gap < 1e-4)
