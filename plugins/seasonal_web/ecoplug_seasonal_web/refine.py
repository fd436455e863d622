"""The refinement scheme (Hutchison et al. 2020, section 2), as a fitting method."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

import ecoplug as ep
from ecoplug_seasonal_web.refine_settings import RefineSettings

if TYPE_CHECKING:
    from ecoplug import Problem


@attrs.frozen(kw_only=True)
class Refine(RefineSettings):
    """Fit a seasonal web a few years at a time, and begin a new segment where the fit breaks."""

    def solve(self, problem: Problem, seed: int) -> ep.Solution:
        # Imported here so that `validate` can check the settings without loading JAX.
        from ecoplug_seasonal_web.segments import Refinement

        return Refinement(self, problem, seed).solve()
