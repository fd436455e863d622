"""What both Laplace approximations share: finding the mode of the latent values at one theta.

    log likelihood = -cost at the mode - (log determinant of its Hessian) / 2 + a constant

The *cost* is minus the log density of the observations and the latent values. The mode moves with
theta, and the implicit function theorem carries that into exact gradients.
"""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ecoplug._likelihood.engine import Engine

# The Newton decrement is the squared distance to the mode, in posterior standard deviations.
ROUNDING = 1e-12  # below this, a decrement that has stopped falling is rounding error
QUADRATIC = 1e-6  # below this, a full step is safe and its gain too small to measure
_ENOUGH_FOR_DRAWS = 0.1  # with one more step, which needs no new Hessian
_MOST_STEPS = 300
_MOST_HESSIANS = 60


class InnerHessian(Protocol):
    """A positive-definite Hessian of the cost by the latent values, factorised."""

    @property
    def log_determinant(self) -> float: ...
    def solve(self, vector: np.ndarray) -> np.ndarray: ...


class Trial(NamedTuple):
    """The cost and its gradient by the latent values. ``kept`` is the engine's own, for later."""

    theta: np.ndarray
    latent: np.ndarray
    cost: float
    gradient: np.ndarray
    kept: tuple[np.ndarray, ...]


class Mode(NamedTuple):
    trial: Trial
    hessian: InnerHessian
    log_likelihood: float


class Response(NamedTuple):
    """To theta: the Hessian of minus the cost at the mode, and the mode's slopes, one a row."""

    hessian: np.ndarray
    slopes: np.ndarray


class LaplaceEngine(Engine):
    """found: the decrement that ends a search.
    progress: an old Hessian serves while each step leaves at most this share of the decrement.
    """

    found: ClassVar[float]
    progress: ClassVar[float]
    _known: tuple[Mode, ...] = ()
    _response: tuple[Mode, Response] | None = None

    @abstractmethod
    def _evaluate(self, theta: np.ndarray, latent: np.ndarray) -> Trial: ...
    @abstractmethod
    def _curvature(self, trial: Trial) -> tuple[InnerHessian | None, bool]:
        """A positive-definite Hessian, and whether it is the true one."""

    @abstractmethod
    def _gradient(self, mode: Mode) -> np.ndarray: ...
    @abstractmethod
    def _respond(self, mode: Mode) -> Response: ...
    @abstractmethod
    def _draw(self, mode: Mode, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latent vectors whose covariance is about the inverse Hessian, and the cost of each."""

    def _guess(self, theta: np.ndarray, near: Mode) -> Trial:
        return self._trial(theta, near.trial.latent)

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        if (mode := self.mode(theta)) is None:
            return -math.inf, np.full(len(theta), np.nan)
        return mode.log_likelihood, self._gradient(mode)

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The Hessian with the log determinant left out, which needs no third derivatives."""
        mode = self.mode(theta)
        return None if mode is None or not len(theta) else self.response(mode).hessian.copy()

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        if (mode := self.mode(theta)) is None:
            return np.full(normals.shape, np.nan)
        latents = np.tile(mode.trial.latent, (len(normals), 1))
        if (drawn := normals.any(axis=1)).any():
            latents[drawn] = self._draw(mode, normals[drawn])[0]
        return latents + shifts @ self.response(mode).slopes if shifts.any() else latents

    def draws(self, thetas: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Each theta has its own mode and curvature, which equal rows share."""
        distinct, which = np.unique(thetas, axis=0, return_inverse=True)
        latents, near = np.full(normals.shape, np.nan), self._known[-1] if self._known else None
        for place, theta in enumerate(distinct):
            if (mode := self._find(theta, near, _ENOUGH_FOR_DRAWS)) is not None:
                step = mode.hessian.solve(mode.trial.gradient)
                mode = mode._replace(trial=self._descend(mode.trial, step, 0) or mode.trial)
                latents[which == place] = self._draw(mode, normals[which == place])[0]
        return latents

    def log_weights(self, theta: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Of importance sampling. The weights' mean is the true likelihood over the approximate."""
        if (mode := self.mode(theta)) is None:
            return np.full(len(normals), np.nan)
        return mode.trial.cost - self._draw(mode, normals)[1] + (normals**2).sum(axis=1) / 2

    def response(self, mode: Mode) -> Response:
        if self._response is None or self._response[0] is not mode:
            self._response = mode, self._respond(mode)
        return self._response[1]

    def mode(self, theta: np.ndarray) -> Mode | None:
        theta = np.array(theta, float)
        near = min(self._known, key=lambda m: np.sum((m.trial.theta - theta) ** 2), default=None)
        if near is not None and np.array_equal(near.trial.theta, theta):
            return near
        if (mode := self._find(theta, near)) is not None:
            # The last theta may have been a wild try of a line search, so the best is kept as well.
            self._known = mode, max([mode, *self._known], key=lambda one: one.log_likelihood)
        return mode

    def _find(self, theta: np.ndarray, near: Mode | None, enough: float = 0.0) -> Mode | None:
        if near is not None and math.isfinite((guess := self._guess(theta, near)).cost):
            return self._newton(guess, near.hessian, enough)
        return self._newton(self._trial(theta, np.zeros(self.system.n_latent)), None, enough)

    def _trial(self, theta: np.ndarray, latent: np.ndarray) -> Trial:
        """The cost is infinite where the model or its derivatives cannot be evaluated."""
        trial = self._evaluate(theta, latent)
        finite = all(np.isfinite(part).all() for part in (trial.gradient, *trial.kept))
        return trial if finite and math.isfinite(trial.cost) else trial._replace(cost=math.inf)

    def _newton(self, trial: Trial, hessian: InnerHessian | None, enough: float) -> Mode | None:
        """A gradient costs a tenth of a Hessian, so each Hessian serves while it converges fast."""
        wanted, hessians, found = math.inf, 0, max(self.found, enough)
        for _ in range(_MOST_STEPS if math.isfinite(trial.cost) else 0):
            step, halvings = trial.gradient if hessian is None else hessian.solve(trial.gradient), 0
            if hessian is None or not found < step @ trial.gradient < wanted:
                (hessian, exact), hessians, halvings = self._curvature(trial), hessians + 1, 30
                if hessian is None or hessians > _MOST_HESSIANS:
                    return None
                step = hessian.solve(trial.gradient)
                decrement = step @ trial.gradient
                if decrement < 10 * found or wanted <= decrement < ROUNDING:
                    volume = len(step) * math.log(2 * math.pi) - hessian.log_determinant
                    return Mode(trial, hessian, volume / 2 - trial.cost) if exact else None
            if (better := self._descend(trial, step, halvings)) is not None:
                trial, wanted = better, self.progress * (step @ trial.gradient)
            elif halvings:
                return None
            else:
                hessian = None
        return None

    def _descend(self, trial: Trial, step: np.ndarray, halvings: int) -> Trial | None:
        decrement = step @ trial.gradient
        for length in 0.5 ** np.arange(halvings + 1):
            moved = self._trial(trial.theta, trial.latent - length * step)
            gain = trial.cost - moved.cost
            if gain > 0.1 * length * decrement or (decrement < QUADRATIC and gain > -QUADRATIC):
                return moved
        return None
