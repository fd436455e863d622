"""The settings of the two methods. Solvers load late, so that `validate` needs no JAX."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
from attrs.validators import ge, gt, lt, optional

from ecoplug._pieces.method import FitMethod, Solution
from ecoplug._pieces.options import option

if TYPE_CHECKING:
    from ecoplug._likelihood.problem import Problem


@attrs.frozen(kw_only=True)
class MaximumLikelihood(FitMethod):
    """Default priors are ignored. A prior that the user states is a penalty."""

    starts: int | None = option(
        None,
        "By default, searches start from many places, and with each variance at 0. 1 is a single "
        "search, and a larger number adds so many from plausible values.",
        validator=optional(ge(1)),
    )
    iterations: int = option(2000, "Most steps of one search.", validator=ge(1))
    draws: int = option(
        1000,
        "Draws of parameters and states, for intervals, forecasts and scenarios.",
        validator=ge(1),
    )
    intervals: Literal["profile", "sampled", "wald"] = option(
        "profile",
        "From the profile likelihood and draws of the likelihood; from those draws alone; or, "
        "quickest and often too narrow, from the Hessian.",
    )
    budget: int | None = option(
        None,
        "Evaluations of the likelihood to spend on other optima and on profiles; by default, "
        "from 20 to 30,000 by the model's size. Sampling the likelihood needs 12,000.",
        validator=optional(ge(1)),
    )

    def solve(self, problem: Problem, seed: int) -> Solution:
        from ecoplug._methods.ml.solve import solve

        return solve(problem, seed, **attrs.asdict(self))


@attrs.frozen(kw_only=True)
class Nuts(FitMethod):
    """nutpie samples the posterior. Every parameter has a prior: the default, or the user's."""

    bayesian: ClassVar[bool] = True

    chains: int = option(4, "Independent chains.", validator=ge(2))
    draws: int = option(
        1000,
        "Draws kept from each chain. Unless you set it, up to ten times as many if needed.",
        validator=ge(10),
    )
    tune: int = option(400, "Steps of each chain that tune the sampler.", validator=ge(20))
    target_accept: float | None = option(
        None,
        "Nearer to 1 gives smaller steps and fewer divergences. By default 0.8, or 0.65 with over "
        "5,000 crossed random effects.",
        validator=optional([gt(0), lt(1)]),
    )
    max_depth: int = option(10, "A draw takes up to 2 ** max_depth steps.", validator=ge(1))
    cores: int | None = option(
        None, "Chains at once; by default, all cores.", validator=optional(ge(1))
    )
    states: Literal["auto", "integrated", "sampled", "noise"] = option(
        "auto",
        "Integrate the states out (linear-Gaussian models), sample them, or sample the process "
        "errors instead. The posterior is the same; the speed is not.",
    )

    def solve(self, problem: Problem, seed: int) -> Solution:
        from ecoplug._methods.nuts.solve import solve

        return solve(problem, seed, **attrs.asdict(self))
