"""The interface of a scenario engine."""

from abc import ABC, abstractmethod
from typing import Any


class ScenarioEngine(ABC):
    """Turns a fit and a described change into trajectories with uncertainty."""

    @abstractmethod
    def run(self, simulator: Any) -> Any:
        """The trajectories of every draw."""
