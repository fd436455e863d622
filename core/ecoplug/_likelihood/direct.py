"""The likelihood of a model with no process noise and no random effects."""

import numpy as np

from ecoplug._likelihood.engine import Engine
from ecoplug._model.parameters import Data
from ecoplug._model.system import System
from ecoplug._numerics.jax_runtime import jax, jit


class Direct(Engine):
    """There is nothing to integrate out, so one pass along the trajectory and one back suffice."""

    name = "exact likelihood"
    exact = True

    @classmethod
    def objection(cls, system: System, data: Data, theta: np.ndarray) -> str | None:
        return "it has process errors or random effects" if system.n_latent else None

    def value_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        system = self.system
        both = system.compiled(Direct, lambda: jit(jax.value_and_grad(system.log_joint)))
        value, gradient = both(theta, np.zeros(0), self.data)
        return float(value), np.asarray(gradient)

    @property
    def work(self) -> float:
        return 60 + self.system.cost * (60 if self.system.statement.integrates else 0.1)

    def latents(self, theta: np.ndarray, shifts: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return np.zeros((len(normals), 0))
