"""The Laplace approximation over the first state and the process noise, in time linear in steps."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ecoplug._likelihood.laplace import LaplaceEngine, Mode, Response, Trial
from ecoplug._likelihood.laplace_time.lagrangian import (
    Lagrangian,
    is_state_space,
    mixed_derivatives,
    times_of,
)
from ecoplug._likelihood.laplace_time.riccati import Blocks, Factor, Path
from ecoplug._likelihood.laplace_time.step_derivatives import Point
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.hessian import missing_block
from ecoplug._numerics.jax_runtime import Array, side_by_side

_DIFFERENCE = 1e-5
_FEW = 15


class RiccatiHessian(NamedTuple):
    lagrangian: Lagrangian
    blocks: Blocks
    factor: Factor

    @property
    def log_determinant(self) -> float:
        return float(self.factor.log_determinant)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        zeros = np.zeros(self.blocks.state_hessian.shape[:2])
        gradient = Path(*self.lagrangian.system.split_latent(vector), zeros)
        return -_flat(*self.follow(gradient, zeros)[0][:2])

    def follow(self, gradient: Path, offsets: Array) -> tuple[Path, Array]:
        return self.lagrangian.solve(self.blocks, self.factor, gradient, offsets)


class Laplace(LaplaceEngine):
    """For a model whose random effects enter only the start. A trial keeps states and adjoints."""

    name = "Laplace approximation"
    found, progress = 1e-19, 1 / 4

    @classmethod
    def objection(cls, system: System, data: Data, theta: np.ndarray) -> str | None:
        return None if is_state_space(system) else "its random effects act after the start"

    @property
    def work(self) -> float:
        system = self.system
        arithmetic = system.n_steps * (1 + (system.n_state + system.n_noise) ** 2 / 5)
        if system.statement.integrates:
            return 20_000 + 50 * arithmetic
        return arithmetic if is_small(system) else 7000 + arithmetic

    def hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The approximate Hessian, plus differences of the log determinant's gradient.

        Parameters that vary in time are many, but among themselves the log determinant matters in
        few directions, so only those are differenced.
        """
        mode = self.mode(theta)
        if mode is None:
            return None
        most, here = self.response(mode).hessian, self._gradients(mode)[1]

        def product(direction: np.ndarray) -> np.ndarray:
            length = _DIFFERENCE / np.abs(direction).max()
            moved = self._find(mode.trial.theta + length * direction, mode)
            return here * np.nan if moved is None else (self._gradients(moved)[1] - here) / length

        units, timed = np.eye(len(theta)), times_of(self.system)[0] >= 0
        timed &= timed.sum() > _FEW
        rest = np.zeros_like(most)
        rest[~timed] = np.reshape(side_by_side(product, units[~timed]), rest[~timed].shape)
        rest[np.ix_(timed, ~timed)] = rest[np.ix_(~timed, timed)].T
        if timed.any() and np.isfinite(rest).all():
            rest[np.ix_(timed, timed)] = missing_block(
                lambda direction: product(direction @ units[timed])[timed], most + rest, timed
            )
        return most + (rest + rest.T) / 2

    @cached_property
    def _lagrangian(self) -> Lagrangian:
        return Lagrangian(self.system, self.data)

    def _evaluate(self, theta: np.ndarray, latent: np.ndarray) -> Trial:
        cost, states, slopes = self._lagrangian.run(theta, *self.system.split_latent(latent))
        kept = np.asarray(states), np.asarray(slopes.states)
        return Trial(theta, latent, float(cost), _flat(*slopes[:2]), kept)

    def _guess(self, theta: np.ndarray, near: Mode) -> Trial:
        change = self._follow(near, self._push(near, theta - near.trial.theta))
        moved = self._trial(theta, near.trial.latent + change[: self.system.n_latent])
        still = self._trial(theta, near.trial.latent)
        # On a tie within rounding the first-order guess is the nearer.
        return moved if moved.cost < still.cost + 1e-9 else still

    def _curvature(self, trial: Trial) -> tuple[RiccatiHessian | None, bool]:
        blocks = self._lagrangian.blocks(self._point(trial))
        factor = self._lagrangian.factorise(blocks)
        exact = bool(np.isfinite(factor.log_determinant))
        if not exact and all(np.isfinite(block).all() for block in blocks):
            # Gauss-Newton: the dynamics count as linear, and no observation curves downwards.
            sizes, axes = np.linalg.eigh(blocks.state_hessian)
            blocks = blocks._replace(
                start_hessian=np.zeros(blocks.start_hessian.shape),
                step_hessian=np.zeros(blocks.step_hessian.shape),
                state_hessian=axes * np.abs(sizes)[:, None, :] @ axes.mT,
            )
            factor = self._lagrangian.factorise(blocks)
        hessian = RiccatiHessian(self._lagrangian, blocks, factor)
        return hessian if np.isfinite(hessian.log_determinant) else None, exact

    def _draw(self, mode: Mode, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._lagrangian.draw(normals, self._point(mode.trial), *_hessian(mode)[1:])

    def _gradient(self, mode: Mode) -> np.ndarray:
        return np.add(*self._gradients(mode))

    def _gradients(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of minus the cost, and of the log determinant's term."""
        point, hessian = self._point(mode.trial), _hessian(mode)
        by_theta, *by_rest = self._lagrangian.log_determinant_gradient(point, *hessian[1:])
        direction = (np.zeros(len(by_theta)), *hessian.follow(*by_rest))
        of_cost, (through_mode, _, _) = self._lagrangian.curvature(point, direction)
        return -np.asarray(of_cost), -(np.asarray(by_theta) + np.asarray(through_mode)) / 2

    def _push(self, mode: Mode, shift: np.ndarray) -> np.ndarray:
        """What a shift of theta does to the Lagrangian's gradient."""
        point = self._point(mode.trial)
        still = Path(*map(np.zeros_like, point[1]))
        by_theta, path, adjoints = self._lagrangian.curvature(point, (shift, still, still.states))[
            1
        ]
        return _flat(by_theta, *path, adjoints)

    def _follow(self, mode: Mode, push: np.ndarray) -> np.ndarray:
        """How the latent values, states and adjoints must move to undo a push."""
        latent, rest = np.split(push[self.system.n_free :], [self.system.n_latent])
        states, adjoints = rest.reshape(2, -1, self.system.n_state)
        path, adjoints = _hessian(mode).follow(
            Path(*self.system.split_latent(latent), states), adjoints
        )
        return _flat(*path, adjoints)

    def _respond(self, mode: Mode) -> Response:
        pushes = mixed_derivatives(self.system, lambda shift: self._push(mode, shift))
        direct, indirect = np.split(pushes, [self.system.n_free], axis=1)
        answers = np.reshape([self._follow(mode, push) for push in pushes], indirect.shape)
        hessian = direct + indirect @ answers.T
        return Response(-(hessian + hessian.T) / 2, answers[:, : self.system.n_latent])

    def _point(self, trial: Trial) -> Point:
        states, adjoints = trial.kept
        return trial.theta, Path(*self.system.split_latent(trial.latent), states), adjoints


def is_small(system: System) -> bool:
    """Whether calls to JAX would outweigh the arithmetic, and a Hessian takes few gradients."""
    size = system.n_state + system.n_noise
    return size <= 6 and system.n_free <= 60 and not system.statement.integrates


def _hessian(mode: Mode) -> RiccatiHessian:
    return cast(RiccatiHessian, mode.hessian)


def _flat(*arrays: Array) -> np.ndarray:
    return np.concatenate([np.asarray(array).ravel() for array in arrays])
