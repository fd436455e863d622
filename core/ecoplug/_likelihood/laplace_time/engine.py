"""The Laplace approximation over the first state and the process noise, in time linear in steps.

    log likelihood = -cost at the mode - (log determinant of its Hessian) / 2 + a constant

The first term is the *profile*. The mode moves with theta, and the implicit function theorem
carries that into exact gradients.
"""

import math
from typing import Any

import numpy as np

from ecoplug._likelihood.engine import Integral
from ecoplug._likelihood.laplace_time.lagrangian import Chain, is_chain
from ecoplug._likelihood.laplace_time.mixed import mixed_derivatives, times_of
from ecoplug._likelihood.laplace_time.newton import Mode, Search
from ecoplug._likelihood.laplace_time.riccati import Path
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import side_by_side
from ecoplug._numerics.low_rank import missing_block

_DIFFERENCE = 1e-5
_FEW = 15
_DRAWS_IN_A_BATCH = 64


class Laplace(Integral):
    """For any model whose random effects enter only the start."""

    name = "Laplace approximation"

    def __init__(self, system: System, data: Data) -> None:
        super().__init__(system, data)
        self._chain = Chain(system, data)
        self._last: Mode | None = None
        self._best: Mode | None = None
        self._responses: tuple[Mode, np.ndarray, np.ndarray] | None = None

    @classmethod
    def suits(cls, system: System, data: Data, theta: np.ndarray) -> bool:
        return system.n_latent > 0 and is_chain(system)

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        mode = self._mode(theta)
        if mode is None:
            return -math.inf, np.full(len(theta), np.nan)
        return self._value(mode), sum(self._gradients(mode))  # type: ignore[return-value]

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The Hessian of the profile, which needs no third derivatives."""
        mode = self._mode(theta)
        return None if mode is None else self._respond(mode)[0].copy()

    def hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The profile's exact Hessian, plus differences of the log determinant's gradient.

        Parameters that vary in time are many, but among themselves the log determinant matters in
        few directions, so only those are differenced.
        """
        mode = self._mode(theta)
        if mode is None:
            return None
        profile, here = self._respond(mode)[0], self._gradients(mode)[1]

        def product(direction: np.ndarray) -> np.ndarray:
            length = _DIFFERENCE / np.abs(direction).max()
            moved = self._find(mode.theta + length * direction, mode)
            return here * np.nan if moved is None else (self._gradients(moved)[1] - here) / length

        units, timed = np.eye(len(theta)), times_of(self.system)[0] >= 0
        timed &= timed.sum() > _FEW
        rest = np.zeros_like(profile)
        rest[~timed] = np.reshape(side_by_side(product, units[~timed]), rest[~timed].shape)
        rest[np.ix_(timed, ~timed)] = rest[np.ix_(~timed, timed)].T
        if timed.any() and np.isfinite(rest).all():
            rest[np.ix_(timed, timed)] = missing_block(
                lambda direction: product(direction @ units[timed])[timed], profile + rest, timed
            )
        return profile + (rest + rest.T) / 2

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        mode = self._mode(theta)
        if mode is None:
            return np.full(normals.shape, np.nan)
        latents = np.tile(_latent(mode.trial.path), (len(normals), 1))
        if shifts.any():
            latents += shifts @ self._respond(mode)[1]
        for first in range(0, len(normals) if normals.any() else 0, _DRAWS_IN_A_BATCH):
            rows = np.minimum(np.arange(first, first + _DRAWS_IN_A_BATCH), len(normals) - 1)
            effects, noise = np.split(normals[rows], [self.system.n_effects], axis=1)
            noise = noise.reshape(len(rows), *mode.trial.path.noise.shape)
            drawn = self._chain.colour(mode.blocks, mode.factor, effects, noise)
            latents[rows] += np.hstack([drawn.first, np.reshape(drawn.noise, (len(rows), -1))])
        return latents

    def _value(self, mode: Mode) -> float:
        constant = self.system.n_latent * math.log(2 * math.pi)
        return -mode.trial.cost + (constant - float(mode.factor.log_determinant)) / 2

    def _mode(self, theta: np.ndarray) -> Mode | None:
        theta = np.array(theta, float)
        # The last theta may have been a wild try of a line search, so the best is kept as well.
        known = [mode for mode in (self._last, self._best) if mode is not None]
        near = min(known, key=lambda mode: np.sum((mode.theta - theta) ** 2), default=None)
        if near is not None and np.array_equal(near.theta, theta):
            return near
        mode = self._find(theta, near)
        if mode is not None:
            self._last = mode
            self._best = max([mode, *known], key=self._value)
        return mode

    def _find(self, theta: np.ndarray, near: Mode | None) -> Mode | None:
        search = Search(self._chain, theta)
        zeros = self.system.split_latent(np.zeros(self.system.n_latent))
        if near is not None:
            path = near.trial.path
            change = self._follow(near, self._push(near, theta - near.theta))
            moved = self.system.split_latent(_latent(path) + change[: self.system.n_latent])
            guesses = (search.trial(*moved), search.trial(path.first, path.noise))
            # On a tie within rounding the first-order guess is the nearer.
            guess = guesses[0] if guesses[0].cost < guesses[1].cost + 1e-9 else guesses[1]
            if np.isfinite(guess.cost):
                return search.mode(guess, near)
        return search.mode(search.trial(*zeros), None)

    def _gradients(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of the profile and of the log determinant's term."""
        by_theta, by_path, by_adjoints = self._chain.log_determinant_gradient(
            mode.point, mode.blocks, mode.factor
        )
        answer = self._chain.solve(mode.blocks, mode.factor, by_path, by_adjoints)
        direction = (np.zeros(len(mode.theta)), *answer)
        profile, (through_mode, _, _) = self._chain.curvature(mode.point, direction)
        return -np.asarray(profile), -(np.asarray(by_theta) + np.asarray(through_mode)) / 2

    def _push(self, mode: Mode, shift: np.ndarray) -> np.ndarray:
        """What a shift of theta does to the Lagrangian's gradient."""
        _, (by_theta, by_path, by_adjoints) = self._chain.curvature(
            mode.point, (shift, *_still(mode))
        )
        return np.concatenate([by_theta, _flat(by_path, by_adjoints)])

    def _follow(self, mode: Mode, push: np.ndarray) -> np.ndarray:
        """How the latent values, states and adjoints must move to undo a push."""
        latent, rest = np.split(push[len(mode.theta) :], [self.system.n_latent])
        states, adjoints = rest.reshape(2, *mode.trial.adjoints.shape)
        gradient = Path._make([*self.system.split_latent(latent), states])
        return _flat(*self._chain.solve(mode.blocks, mode.factor, gradient, adjoints))

    def _respond(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """The profile's Hessian, and the derivative of the mode: a row for each of theta."""
        if self._responses is None or self._responses[0] is not mode:
            pushes = mixed_derivatives(self.system, lambda shift: self._push(mode, shift))
            direct, indirect = np.split(pushes, [len(mode.theta)], axis=1)
            answers = np.reshape([self._follow(mode, push) for push in pushes], indirect.shape)
            hessian = direct + indirect @ answers.T
            self._responses = mode, -(hessian + hessian.T) / 2, answers[:, : self.system.n_latent]
        return self._responses[1:]


def _still(mode: Mode) -> tuple[Path, np.ndarray]:
    path = Path(*(np.zeros(part.shape) for part in mode.trial.path))
    return path, path.states


def _latent(path: Path) -> np.ndarray:
    return np.concatenate([path.first, np.asarray(path.noise).ravel()])


def _flat(path: Path, adjoints: Any) -> np.ndarray:
    return np.concatenate([np.asarray(part).ravel() for part in (*path, adjoints)])
