"""The interface of a process model."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ecoplug._pieces.parameter import Quantity
from ecoplug._pieces.values import Tensor, Values
from ecoplug.symbolic import pm, pt


class ProcessModel(ABC):
    """How the states start, and how they change in one step. Written in PyTensor.

    ``p`` holds the parameters, the transformed parameters and the design's constants. Of a
    parameter that varies in time it holds this step's value.

    A process may declare structure, which the core verifies and then exploits:

    additive: the noise has the names and shapes of the states, and is added to them.
    linear: the step is linear in states and noise, the noise is normal, and random effects enter
        only the start, linearly. With normal observations the states then integrate out exactly.
    """

    states: ClassVar[tuple[Quantity, ...]]
    additive: ClassVar[bool] = False
    linear: ClassVar[bool] = False

    @abstractmethod
    def start(self, p: Values) -> dict[str, Tensor]:
        """The states at the first time. Declared states that it leaves out are not in use."""

    def noise(self, p: Values) -> dict[str, Tensor]:
        """One step's process errors, as PyMC distributions made with ``.dist``.

        Each is a ``Normal``, an ``MvNormal``, or another continuous distribution whose quantile
        function PyMC knows. An error with a standard deviation of 0 is switched off.
        """
        return {}

    @abstractmethod
    def step(self, state: Values, p: Values, drivers: Values, noise: Values) -> dict[str, Tensor]:
        """The next states. ``drivers`` also holds their ``year`` and ``month``."""

    def outputs(self, state: Values, p: Values) -> dict[str, Tensor]:
        """What follows from one time's states, for observations, reports and scenarios."""
        return {}


def normal_noise(sd: Tensor, correlation: Tensor | None = None) -> Tensor:
    """Normal process errors with mean 0: independent, or with this matrix of correlations."""
    if correlation is None:
        return pm.Normal.dist(0, sd)
    return pm.MvNormal.dist(pt.zeros_like(sd), sd[:, None] * correlation * sd)
