"""Maximum marginal likelihood, with standard errors from the Hessian."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from ecoplug._pieces.method import FitMethod, Solution
from ecoplug._pieces.options import option

if TYPE_CHECKING:
    from ecoplug._likelihood.problem import Problem


@attrs.frozen(kw_only=True)
class MaximumLikelihood(FitMethod):
    """Default priors are ignored. A prior that the user states is a penalty."""

    starts: int = option(
        1,
        "Searches to run: the first from the default start, the rest from plausible values.",
        validator=attrs.validators.ge(1),
    )
    iterations: int = option(2000, "Most steps of one search.", validator=attrs.validators.ge(1))
    draws: int = option(
        1000,
        "Draws from the normal approximation, for forecasts and scenarios.",
        validator=attrs.validators.ge(1),
    )

    def solve(self, problem: Problem, seed: int) -> Solution:
        # Imported here so that `validate` can check these settings without loading JAX.
        from ecoplug._methods.ml import solve

        return solve(self, problem, seed)
