"""The estimate and interval of everything that a solution implies, and how each was made."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecoplug._fit.delta_method import Estimate, delta_method
from ecoplug._likelihood.problem import Problem
from ecoplug._methods.ml.solution import LikelihoodSolution
from ecoplug._model.variables import Variable, parameter_arrays, variables
from ecoplug._pieces.method import Solution, thinned
from ecoplug._pieces.parameter import POSITIVE, REAL

# Above this many numbers, states and derived quantities are summarised from a subset of the draws.
_MOST_NUMBERS = 30_000_000
_FEWEST_DRAWS = 400
_FEWEST_FOR_QUANTILES = 200
_RANKED = 40
# Shares of an interval's width. Monte Carlo error alone moves an end by about 3% of it.
_END_AGREES, _WIDTH_AGREES = 0.07, 0.07

Estimates = dict[str, Estimate]
Arrays = dict[str, np.ndarray]


class Summary(NamedTuple):
    """Of each variable and each expected observation; how intervals were made; the draws."""

    named: Estimates
    expected: Estimates
    methods: Arrays
    draws: Arrays


def estimates_of(
    problem: Problem, solution: Solution, level: float = 0.95
) -> tuple[Estimates, Estimates]:
    """Those of the variables, and of the expected observations. Profiles are known only at 95%."""
    return summarise(problem, solution, level)[:2]


def summarise(problem: Problem, solution: Solution, level: float = 0.95) -> Summary:
    study, described = problem.study, variables(problem.study, problem.system)
    points = solution.draws.reshape(-1, solution.draws.shape[-1])
    size = sum(variable.roles.size for variable in described.values()) + problem.system.cost
    count = min(len(points), max(_MOST_NUMBERS // size, _FEWEST_DRAWS))
    drawn = problem.expand(thinned(points, count))
    arrays = drawn["named"] if count == len(points) else parameter_arrays(study, points)
    completed = problem.system.statement.transformed.outputs
    drawn["named"] = drawn["named"] | {n: a for n, a in arrays.items() if n not in completed}
    if solution.best is None:
        return Summary(
            {name: Estimate.from_draws(drawn["named"][name], level) for name in described},
            {name: Estimate.from_draws(rows, level) for name, rows in drawn["expected"].items()},
            {name: np.full(one.roles.shape, "posterior") for name, one in described.items()},
            arrays,
        )
    named, expected = _wald(problem, solution, described, level)
    methods = {name: np.full(one.roles.shape, "wald", object) for name, one in described.items()}
    if not isinstance(solution, LikelihoodSolution):
        return Summary(named, expected, methods, arrays)
    if (solution.sampled or solution.irregular) and count >= _FEWEST_FOR_QUANTILES:
        for name, variable in described.items():
            together = variable.timed
            named[name], changed = _by_draws(
                solution, named[name], drawn["named"][name], level, together
            )
            methods[name][changed] = "sampled"
        for name, rows in drawn["expected"].items():
            expected[name], _ = _by_draws(solution, expected[name], rows, level, True)
    if solution.allowed is not None and level == 0.95:
        _add_profiles(problem, solution, described, named, methods, drawn["named"])
    return Summary(named, expected, methods, arrays)


def _wald(
    problem: Problem, solution: Solution, described: Mapping[str, Variable], level: float
) -> tuple[Estimates, Estimates]:
    values, sds = delta_method(problem, solution)
    supports = {
        name: np.array([np.broadcast_to(e, v.roles.shape) for e in v.support])
        for name, v in described.items()
    }
    for name, block in problem.study.layout.blocks.items():
        if block.unknown.any() and not block.parameter.random:  # a stated prior may narrow it
            ends = np.array([problem.data["lower"], problem.data["upper"]])
            supports[name].reshape(2, -1)[:, block.unknown] = ends[:, block.slot[block.unknown]]
    named = {
        name: Estimate.from_error(
            values["named"][name], sds["named"][name], supports[name][0], supports[name][1], level
        )
        for name in described
    }
    expected = {}
    for name, value in values["expected"].items():
        refusal = problem.study.observations[name].impossible(np.array([-1.0]))
        support = POSITIVE if refusal is not None and refusal[0].all() else REAL
        expected[name] = Estimate.from_error(value, sds["expected"][name], *support, level)
    return named, expected


def _by_draws(
    solution: LikelihoodSolution, wald: Estimate, rows: np.ndarray, level: float, together: bool
) -> tuple[Estimate, np.ndarray]:
    """The draws' interval where the Wald interval differs from it, and where that is.

    A series over time is judged ``together``, so that its band does not jump between the two.
    """
    drawn = Estimate.from_draws(rows, level)
    with np.errstate(all="ignore"):
        width = drawn.upper - drawn.lower
        ends = np.maximum(np.abs(wald.lower - drawn.lower), np.abs(wald.upper - drawn.upper))
        gaps = np.nan_to_num([ends / width, 1 - (wald.upper - wald.lower) / width], nan=1.0)
        widest = np.fmax(width, wald.upper - wald.lower)
        gaps = np.where(widest > 1e-9 * np.abs(drawn.estimate), gaps, 0)
        if together:
            gaps = gaps.mean(axis=1, keepdims=True) + 0 * gaps
        differs = (gaps[0] > _END_AGREES) | (gaps[1] > _WIDTH_AGREES)
    differs = differs | (solution.irregular & (width > 0))
    # Draws from a normal approximation are few, and only ever add to what the Hessian says.
    low, high = (wald.estimate,) * 2 if solution.sampled else (wald.lower, wald.upper)
    return Estimate(
        wald.estimate,
        np.fmax(drawn.sd, 0 if solution.sampled else wald.sd) if solution.irregular else wald.sd,
        np.where(differs, np.fmin(drawn.lower, low), wald.lower),
        np.where(differs, np.fmax(drawn.upper, high), wald.upper),
    ), differs


def _add_profiles(
    problem: Problem,
    solution: LikelihoodSolution,
    described: Mapping[str, Variable],
    named: Estimates,
    methods: Arrays,
    draws: Arrays,
) -> None:
    """A profiled parameter takes its profile interval, widened where the draws go well beyond it.

    So does what only rises or only falls with one such parameter. Any other derived quantity
    reaches at least as far as it does at the parameters' limits.
    """
    allowed, layout = problem.expand(np.asarray(solution.allowed))["named"], problem.study.layout
    profiled = [one.parameter for one in solution.limits]
    first = thinned(solution.draws, len(next(iter(draws.values()))))[:_RANKED, profiled]
    orders = {*_orders(first), *_orders(-first)} - {b""} if len(first) == _RANKED else set()
    for name, variable in described.items():
        block, own = layout.blocks.get(name), named[name]
        is_free = block is not None and not block.parameter.random and block.unknown.any()
        if not is_free and (variable.timed or (block and block.parameter.random)):
            continue
        rows = np.concatenate([own.estimate[None], allowed[name]])
        ends = np.array([np.fmin.reduce(rows), np.fmax.reduce(rows)])
        rows = draws[name][:_RANKED].reshape(len(first), -1)
        exact = np.reshape(
            [not is_free and one in orders for one in _orders(rows)], own.estimate.shape
        )
        if is_free and block is not None and not block.is_correlation:
            slots = block.slot.reshape(block.shape)
            exact = np.isin(slots, profiled)
            for limit in (one for one in solution.limits if one.open):
                end, bound = open_end(problem, limit.parameter, limit.side)
                ends[end] = np.where(slots == limit.parameter, bound, ends[end])
        others, sampled = np.array([own.lower, own.upper]), methods[name] == "sampled"
        with np.errstate(all="ignore"):
            beyond = ((ends - others).T * [1, -1]).T / (others[1] - others[0])
            widened = exact & sampled & (beyond > _END_AGREES * (not solution.irregular))
            reached = ~exact & (
                (beyond < -_END_AGREES * ~sampled) | (np.isnan(others) & (ends[0] < ends[1]))
            )
        lower, upper = np.where((exact & ~widened) | reached, ends, others)
        named[name] = own._replace(lower=lower, upper=upper)
        changed = exact | reached.any(axis=0)
        mixed = widened.any(axis=0) | (~exact & ~reached.all(axis=0))
        how = np.where(mixed, "profile and " + methods[name], "profile")
        methods[name] = np.where(changed, how, methods[name])


def _orders(rows: np.ndarray) -> list[bytes]:
    """For each column, the order of its rows, which a monotone function keeps or reverses."""
    return [
        np.argsort(column, kind="stable").tobytes() if np.ptp(column) > 0 else b""
        for column in rows.T
    ]


def open_end(problem: Problem, parameter: int, side: int) -> tuple[int, float]:
    """Which end of the interval a side of theta is, and the bound there."""
    bounds = [float(problem.data[end][parameter]) for end in ("lower", "upper")]
    falling = np.isinf(bounds[0]) and np.isfinite(bounds[1])  # theta is then the log of the gap
    end = int((side > 0) != falling)
    return end, bounds[end]
