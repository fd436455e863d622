"""A fit by maximum likelihood: the search, its rivals, the intervals and the draws."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, cast

import numpy as np

from ecoplug._likelihood.laplace import LaplaceEngine
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.ml import unknowns
from ecoplug._methods.ml.directions import directions
from ecoplug._methods.ml.laplace_check import check_laplace
from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.ml.profile import Limit, OutOfBudget, Profiler, small_sample_reach
from ecoplug._methods.ml.rivals import Peaks
from ecoplug._methods.ml.sampling import Thetas, normal_draws, sample_likelihood
from ecoplug._methods.ml.solution import LikelihoodSolution
from ecoplug._methods.ml.verdict import Findings, verdict
from ecoplug._methods.search import Search
from ecoplug._methods.start import first_guess, in_other_units
from ecoplug._model.truth import draw_values
from ecoplug._numerics.bfgs import Minimum
from ecoplug._progress import task
from ecoplug_schemas import InputError

# The default budget is the evaluations that this many microseconds buy, within these limits.
_MICROSECONDS, _LEAST_BUDGET, _MOST_BUDGET = 6e6, 20, 30_000
_BUDGET_TO_SAMPLE, _MOST_TO_SAMPLE = 12_000, 120
_FEWEST_MODES, _FEWEST_SAMPLED = 100, 400
_MOST_ROUNDS = 3
_USUAL_PROFILE = 25  # evaluations


class Intervals(NamedTuple):
    """``better`` is a point above the optimum, if a profile met one."""

    sampled: Thetas | None = None
    limits: Sequence[Limit] = ()
    unprofiled: Sequence[int] = ()
    better: Minimum | None = None


def solve(
    problem: Problem,
    seed: int,
    *,
    starts: int | None,
    iterations: int,
    draws: int,
    intervals: Literal["profile", "sampled", "wald"],
    budget: int | None,
) -> LikelihoodSolution:
    rng, engine = np.random.default_rng(seed), problem.engine
    search = Search(problem, iterations=iterations)
    budget = budget or int(np.clip(_MICROSECONDS / engine.work, _LEAST_BUDGET, _MOST_BUDGET))
    with task("Compiling, and maximising the likelihood"):
        peaks = _from_starts(search, starts or 1, rng)
    first = search.evaluations
    if starts != 1:
        with task("Looking for other optima"):
            peaks.explore(budget // 2, rng)
    with task("Intervals and draws"):
        found = Intervals()
        for _ in range(_MOST_ROUNDS if intervals != "wald" and problem.names else 0):
            left = max(budget - search.evaluations + first, budget // 2)
            found = _find_intervals(search, peaks, intervals == "profile", budget, left, draws, rng)
            # A profile roams far from the optimum, and so may chance on a higher one.
            if starts == 1 or found.better is None or not peaks.consider(found.better):
                break
            found = Intervals()
        best, rivals = peaks.best, [] if intervals == "wald" else peaks.rivals
        if found.sampled is None:
            count = draws if engine.exact else min(draws, max(budget, _FEWEST_MODES))
            reach = {
                one.parameter: one.theta
                for one in found.limits
                if best.on_boundary[one.parameter] and not one.open
            }
            thetas = normal_draws(search, [best, *rivals], reach, count, rng)
        else:
            thetas = found.sampled.rows
        points = problem.point(thetas[np.arange(draws) % len(thetas)], rng)
        usable, at_best = np.isfinite(points).all(axis=1), problem.point(best.theta)
        approximate = isinstance(engine, LaplaceEngine) and best.converged
        findings = Findings(
            peaks=peaks,
            intervals=intervals,
            budget=budget,
            sampled=found.sampled is not None,
            unprofiled=list(found.unprofiled),
            lost_share=float(1 - usable.mean()),
            laplace=check_laplace(cast(LaplaceEngine, engine), best.theta, rng)
            if approximate
            else None,
        )
        allowed = [one.theta for one in found.limits] + [rival.theta for rival in rivals]
        return LikelihoodSolution(
            draws=np.resize(points[usable] if usable.any() else at_best, points.shape)[None],
            best=at_best,
            directions=directions(problem, best.theta, best.curvature.root, rng),
            flat_directions=directions(problem, best.theta, best.curvature.flat),
            sampled=findings.sampled,
            irregular=intervals != "wald"
            and best.converged
            and bool(best.on_boundary.any() or rivals),
            limits=list(found.limits),
            allowed=problem.point(np.array(allowed)) if allowed and best.converged else None,
            **verdict(problem, findings),
        )


def _find_intervals(
    search: Search,
    peaks: Peaks,
    profiles: bool,
    budget: int,
    left: int,
    draws: int,
    rng: np.random.Generator,
) -> Intervals:
    """Without a sample, a parameter on its boundary is profiled in any case, for its draws."""
    if not peaks.best.converged:
        return Intervals()
    sampled = None
    if budget >= _BUDGET_TO_SAMPLE and len(search.start) <= _MOST_TO_SAMPLE:
        count = max(draws, _FEWEST_SAMPLED)
        sampled = sample_likelihood(search, [peaks.best, *peaks.rivals], count, rng)
    if sampled is not None and not profiles:
        return Intervals(sampled)
    values = sum(int(np.asarray(seen).sum()) for seen in search.problem.data["present"].values())
    profiler = Profiler(search, peaks.best, left, small_sample_reach(values, len(search.start)))
    return Intervals(
        sampled, *_profile(search.problem, profiler, peaks, sampled, profiles), profiler.better
    )


def _from_starts(search: Search, starts: int, rng: np.random.Generator) -> Peaks:
    problem = search.problem
    values = [draw_values(problem.study, rng) for _ in range(starts - 1)]
    thetas = [first_guess(problem), *(problem.thetas_of(row[None])[0] for row in values)]
    found = sorted(map(search.descend, thetas), key=lambda minimum: minimum.value)
    if not np.isfinite(found[0].value):
        found = [search.descend(in_other_units(problem))]
    if not np.isfinite(found[0].value):
        raise InputError(
            "The likelihood is not finite at the starting values, so the model cannot produce "
            "these data there. Check the units, and any values fixed under [priors]: an exact "
            "observation needs process error. Setting fit.starts = 10 tries other values."
        )
    peaks = Peaks(search, Peak.of(search.settle(found[0]), search))
    for minimum in found[1:]:
        peaks.consider(minimum)
    peaks.searches = peaks.planned = starts
    return peaks


def _profile(
    problem: Problem, profiler: Profiler, peaks: Peaks, sampled: Thetas | None, everything: bool
) -> tuple[list[Limit], list[int]]:
    """Both limits of each parameter that the budget reaches, and the parameters that it does not.

    Those on a boundary come first, and then standard deviations, which are the least normal.
    """
    best, rivals = peaks.best, peaks.rivals
    thetas = np.array([peak.theta for peak in (best, *rivals)])
    costs = np.array([peak.optimum.cost for peak in (best, *rivals)])
    if sampled is not None:
        thetas, costs = np.vstack([thetas, sampled.rows]), np.append(costs, sampled.costs)
    order = np.lexsort((-best.errors, ~unknowns.spreads(problem), ~best.on_boundary))
    # Theta holds partial correlations, whose profiles are not those of the correlations.
    wanted = (best.on_boundary | everything) & ~(
        unknowns.correlations(problem) & (sampled is not None)
    )
    waiting, limits = [i for i in order.tolist() if wanted[i]], []
    with suppress(OutOfBudget):
        while waiting and (best.on_boundary[waiting[0]] or profiler.left >= _USUAL_PROFILE):
            limits += [profiler.limit(waiting[0], side, thetas, costs) for side in (-1, 1)]
            waiting.pop(0)
    return limits, waiting
