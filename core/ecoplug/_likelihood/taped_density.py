"""A log density that needs neither JAX nor Python: a tape, and a Kalman filter that it may feed."""

import attrs
import numpy as np

from ecoplug._likelihood.kalman.filter import filter_with_gradient
from ecoplug._numerics.numba_runtime import native
from ecoplug._tape.interpreter import Tape, backward, forward


@attrs.frozen(eq=False)
class TapedDensity:
    """The tape's last output is a term of the density. Any before it are the filter's input."""

    tape: Tape
    present: np.ndarray = attrs.field(factory=lambda: np.zeros((0, 0), bool))
    n_state: int = 0

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        code, constants, outputs, _ = self.tape
        return taped_density(position, code, constants, outputs, self.present, self.n_state)

    def rows(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        code, constants, outputs, _ = self.tape
        positions = np.ascontiguousarray(positions)
        return _each_row(positions, code, constants, outputs, self.present, self.n_state)


@native
def taped_density(
    position: np.ndarray,
    code: np.ndarray,
    constants: np.ndarray,
    outputs: np.ndarray,
    present: np.ndarray,
    n_state: int,
) -> tuple[float, np.ndarray]:
    values, packed = forward(code, constants, position), np.empty(len(outputs))
    for k in range(len(outputs)):
        packed[k] = values[outputs[k]]
    value, packed[-1] = packed[-1], 1.0
    if n_state:
        filtered, slopes = filter_with_gradient(packed[:-1], present, n_state)
        value += filtered
        for k in range(len(slopes)):
            packed[k] = slopes[k]
    return value, backward(code, values, outputs, packed)[: len(position)]


@native
def _each_row(
    positions: np.ndarray,
    code: np.ndarray,
    constants: np.ndarray,
    outputs: np.ndarray,
    present: np.ndarray,
    n_state: int,
) -> tuple[np.ndarray, np.ndarray]:
    values, gradients = np.empty(len(positions)), np.empty(positions.shape)
    for row in range(len(positions)):
        values[row], gradient = taped_density(
            positions[row], code, constants, outputs, present, n_state
        )
        for i in range(len(gradient)):
            gradients[row, i] = gradient[i]
    return values, gradients
