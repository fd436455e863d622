"""The coordinates that a sampler moves in, where the posterior is small enough for a dense root."""

from typing import Self

import attrs
import numpy as np

from ecoplug._methods.nuts.bounds_transform import NO_CLIP, SoftClip
from ecoplug._numerics.bfgs import Function


@attrs.frozen(eq=False)
class Frame:
    """The sampler moves in w, where the clip's x is centre + root @ w, or else centre + w.

    Chains start at w ~ Normal(0, spread).
    """

    centre: np.ndarray
    root: np.ndarray | None = None
    spread: float = 1.0
    clip: SoftClip = NO_CLIP

    @classmethod
    def clipped(cls, centre: np.ndarray, root: np.ndarray, clip: SoftClip) -> Self:
        """From a normal approximation of the positions, which it keeps near their centre."""
        x = clip.undo(centre)
        return cls(x, root / clip.slopes(x)[:, None], clip=clip)

    def positions(self, w: np.ndarray) -> np.ndarray:
        """A row for each row of w."""
        positions = self.centre + (w if self.root is None else w @ self.root.T)
        for row in positions if len(self.clip.places) else ():
            row[:] = self.clip.position(row)
        return positions

    def within(self, log_density: Function) -> Function:
        """A log density of positions, as one of w."""
        of_x, centre, root = self.clip.within(log_density), self.centre, self.root
        if root is None:
            return lambda w: of_x(centre + w)

        def of_w(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = of_x(centre + root @ w)
            return value, gradient @ root

        return of_w
