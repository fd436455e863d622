"""The most probable latent values of a chain at one theta, by Newton's method."""

from typing import Any, NamedTuple

import numpy as np

from ecoplug._likelihood.laplace_time.lagrangian import Chain
from ecoplug._likelihood.laplace_time.riccati import Blocks, Factor, Path

# The Newton decrement is the squared distance to the mode, in posterior standard deviations.
_FOUND = 1e-19
_ROUNDING = 1e-12  # below this, a decrement that has stopped falling is rounding error
_QUADRATIC = 1e-6  # below this, a full step is safe and its gain too small to measure
_MOST_STEPS = 200
_MOST_HESSIANS = 60


class Trial(NamedTuple):
    """Latent values with their states, and the cost's derivatives there."""

    cost: float
    path: Path
    slopes: Path

    @property
    def adjoints(self) -> Any:
        return self.slopes.states


class Mode(NamedTuple):
    theta: np.ndarray
    trial: Trial
    blocks: Blocks
    factor: Factor

    @property
    def point(self) -> tuple[np.ndarray, Path, Any]:
        return self.theta, self.trial.path, self.trial.adjoints


class Search:
    """Finds the mode at one theta."""

    def __init__(self, chain: Chain, theta: np.ndarray) -> None:
        self._chain, self._theta = chain, theta

    def trial(self, first: np.ndarray, noise: np.ndarray) -> Trial:
        """The cost is infinite where the model or its derivatives cannot be evaluated."""
        cost, states, slopes = self._chain.run(self._theta, first, noise)
        slopes = Path(*map(np.asarray, slopes))
        finite = np.isfinite(cost) and all(np.isfinite(slope).all() for slope in slopes)
        return Trial(float(cost) if finite else np.inf, Path(first, noise, states), slopes)

    def mode(self, trial: Trial, near: Mode | None) -> Mode | None:
        """Descend from a trial, reusing the Hessian of a mode ``near`` it. None if that fails.

        A gradient costs a tenth of a Hessian, so each Hessian serves while it converges quickly.
        """
        if not np.isfinite(trial.cost):
            return None
        known = None if near is None else (near.blocks, near.factor)
        last, hessians = np.inf, 0
        for _ in range(_MOST_STEPS):
            exact = False
            if known is not None:
                step, decrement = self._newton(trial, *known)
            if known is None or not _FOUND < decrement < last / 4:
                hessians += 1
                known, exact = self._curvature(trial)
                if known is None or hessians > _MOST_HESSIANS:
                    return None
                step, decrement = self._newton(trial, *known)
                if decrement < 10 * _FOUND or last / 4 <= decrement < _ROUNDING:
                    return Mode(self._theta, trial, *known) if exact else None
                better = self._descend(trial, step, decrement, halvings=30)
                if better is None:
                    return None
            else:
                better = self._descend(trial, step, decrement, halvings=0)
            if better is None:
                known = None
            else:
                trial, last = better, decrement
        return None

    def _curvature(self, trial: Trial) -> tuple[tuple[Blocks, Factor] | None, bool]:
        """A positive-definite Hessian, and whether it is the true one."""
        blocks = self._chain.blocks((self._theta, trial.path, trial.adjoints))
        factor = self._chain.factorise(blocks)
        if np.isfinite(factor.log_determinant):
            return (blocks, factor), True
        if not all(np.isfinite(block).all() for block in blocks):
            return None, False
        # Gauss-Newton: the dynamics count as linear, and no observation curves downwards.
        sizes, axes = np.linalg.eigh(blocks.state_hessian)
        blocks = blocks._replace(
            start_hessian=np.zeros(blocks.start_hessian.shape),
            step_hessian=np.zeros(blocks.step_hessian.shape),
            state_hessian=axes * np.abs(sizes)[:, None, :] @ axes.mT,
        )
        factor = self._chain.factorise(blocks)
        return (blocks, factor) if np.isfinite(factor.log_determinant) else None, False

    def _newton(self, trial: Trial, blocks: Blocks, factor: Factor) -> tuple[Path, float]:
        zeros = np.zeros_like(trial.adjoints)
        change, _ = self._chain.solve(blocks, factor, trial.slopes._replace(states=zeros), zeros)
        step = Path(*map(np.asarray, change))
        return step, -(step.first @ trial.slopes.first + np.sum(step.noise * trial.slopes.noise))

    def _descend(self, trial: Trial, step: Path, decrement: float, halvings: int) -> Trial | None:
        for length in 0.5 ** np.arange(halvings + 1):
            moved = self.trial(
                trial.path.first + length * step.first, trial.path.noise + length * step.noise
            )
            gain = trial.cost - moved.cost
            if gain > 0.1 * length * decrement or (decrement < _QUADRATIC and gain > -_QUADRATIC):
                return moved
        return None
