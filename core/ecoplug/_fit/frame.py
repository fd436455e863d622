"""The coordinates that a sampler moves in, where the posterior is small enough for a dense root."""

from typing import Self

import attrs
import numpy as np

from ecoplug._fit.optimise import Function
from ecoplug._fit.soft_clip import SoftClip


@attrs.frozen(eq=False)
class Frame:
    """The sampler moves in w, where the clip's x, or else the position, is centre + root @ w.

    ``root`` is a matrix, or a vector for a diagonal one. Chains start at w ~ Normal(0, spread).
    """

    centre: np.ndarray
    root: np.ndarray
    spread: float = 1.0
    clip: SoftClip | None = None

    @classmethod
    def clipped(cls, centre: np.ndarray, root: np.ndarray, clip: SoftClip) -> Self:
        """From a normal approximation of the positions, which it keeps near their centre."""
        x = clip.undo(centre)
        return cls(x, root / clip.slopes(x)[:, None], clip=clip)

    def positions(self, w: np.ndarray) -> np.ndarray:
        """A row for each row of w."""
        positions = self.centre + (w @ self.root.T if self.root.ndim == 2 else w * self.root)
        if self.clip is not None:
            for row in positions:
                row[:] = self.clip.position(row)
        return positions

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of w."""
        of_x = log_density if self.clip is None else self.clip.within(log_density)
        centre, root = self.centre, self.root
        times = np.dot if root.ndim == 2 else np.multiply

        def of_w(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = of_x(centre + times(root, w))
            return value, times(gradient, root)

        return of_w
