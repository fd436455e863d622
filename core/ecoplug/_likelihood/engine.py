"""The interface of an engine that integrates a model's latent values out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

import numpy as np

from ecoplug._model.parameters import Data
from ecoplug._model.system import System

T = TypeVar("T")


class FastPaths:
    """The fast paths that a route plans, those that were taken, and why others were given up."""

    def __init__(self, planned: Iterable[str] = ()) -> None:
        self.planned = set(planned)
        self.taken: set[str] = set()
        self.given_up: dict[str, str] = {}

    def attempt(self, name: str, make: Callable[[], T | str]) -> T | None:
        """What ``make`` gives, if the path is planned. It gives text to say why it cannot."""
        if name not in self.planned:
            return None
        if isinstance(made := make(), str):
            self.given_up[name] = made
            return None
        self.taken.add(name)
        return made

    def takes(self, name: str) -> bool:
        """For a path that cannot fail."""
        return bool(self.attempt(name, lambda: True))


class Engine(ABC):
    """The marginal log likelihood of one data set, with its constants and without any prior.

    An instance may keep state between calls, such as a warm start. Jitted functions belong in
    ``system.compiled``, so that other data of the same shape reuse them.

    name: how reports call the engine.
    exact: whether the likelihood, and the distribution of the latent values, are exact.
    """

    name: ClassVar[str]
    exact: ClassVar[bool] = False

    def __init__(self, system: System, data: Data, paths: FastPaths | None = None) -> None:
        self.system, self.data, self.paths = system, data, paths or FastPaths()

    @classmethod
    def objection(cls, system: System, data: Data, theta: np.ndarray) -> str | None:
        """Why the engine does not suit this model, if so. ``theta`` is a value to probe at."""
        return None

    @abstractmethod
    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The log likelihood and its exact gradient; not finite where it cannot be evaluated."""

    def values_and_gradients(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for each row."""
        values, gradients = zip(*map(self.value_and_gradient, thetas), strict=True)
        return np.array(values), np.array(gradients)

    @property
    @abstractmethod
    def work(self) -> float:
        """Roughly the microseconds that a gradient takes on a fast path.

        It follows from the model's size, not from a clock, so that a budget repeats exactly.
        """

    def approximate_hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """A cheap guess at the log likelihood's Hessian, for the optimiser to start from."""
        return None

    def hessian(self, theta: np.ndarray) -> np.ndarray | None:
        """The log likelihood's Hessian, if there is a better way than differences of gradients."""
        return None

    @property
    def n_normals(self) -> int:
        """How many standard normal values one row of ``latents`` takes."""
        return self.system.n_latent

    @abstractmethod
    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Latent vectors, one a row, given the data and ``theta + shifts``.

        Zeros give the mode at theta, and standard ``normals`` give draws around it. Unless the
        engine is exact, it may be right only to first order in the shifts.
        """

    def draws(self, thetas: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The same, with each row given its own theta. NaN where that has no likelihood."""
        return self.latents(np.zeros(thetas.shape[1]), thetas, normals)
