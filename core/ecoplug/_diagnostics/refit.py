"""Fitting again without the later years, as a fold of a comparison and a retrospective peel do."""

from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._diagnostics.holdout import up_to
from ecoplug._fit.run import solve_study
from ecoplug._likelihood.problem import Problem
from ecoplug._model.variables import variables
from ecoplug._pieces.method import Solution, thinned

_DRAWS_FOR_STATES = 1000
_MOST_NUMBERS = 20_000_000


def refit(study: Study, last: int) -> tuple[Problem, Solution, np.random.Generator]:
    """Each `last` has its own seed, so a result does not depend on what else was run."""
    rng = np.random.default_rng([study.analysis.seed, last - study.design.timeline.first])
    return *solve_study(without_profiles(up_to(study, last)), int(rng.integers(2**31))), rng


def without_profiles(study: Study) -> Study:
    """A refit's draws are used, and the intervals of its parameters are not."""
    if getattr(study.method, "intervals", None) != "profile" or study.analysis.method != "ml":
        return study
    fit = {**study.analysis.fit, "intervals": "sampled"}
    return attrs.evolve(study, analysis=attrs.evolve(study.analysis, fit=fit))


def outline(problem: Problem, solution: Solution) -> dict[str, Any]:
    """What is kept of a refit: its verdict, and the estimate of each state (series, time)."""
    most = int(np.clip(_MOST_NUMBERS // problem.system.cost, 200, _DRAWS_FOR_STATES))
    points = thinned(solution.draws, most) if solution.best is None else solution.best[None]
    return {
        "converged": bool(solution.converged),
        "messages": list(solution.messages),
        "warnings": list(solution.warnings),
        **state_estimates(problem, points),
    }


def state_estimates(problem: Problem, points: np.ndarray) -> dict[str, Any]:
    """The `names` of the series of states, and their medians, with logs undone, as `states`."""
    study, statement = problem.study, problem.system.statement
    described, named = variables(study, problem.system), problem.expand(points)["named"]
    catch = study.model.harvest[1] if study.model.harvest else None
    names, rows = [], []
    for name in statement.state_shapes:
        if name == catch or name not in described:
            continue
        variable = described[name]
        values = np.ma.median(np.ma.masked_invalid(named[name]), axis=0).filled(np.nan)
        values = np.where(variable.roles != "", values, np.nan).reshape(len(values), -1).T
        logged = statement.quantities[name].log
        for label, row in zip(variable.series_names, values, strict=True):
            if not np.isnan(row).all():
                names.append(f"exp({label})" if logged else label)
                with np.errstate(over="ignore"):
                    rows.append(np.exp(row) if logged else row)
    return {"names": names, "states": np.reshape(rows, (len(rows), len(study.design.timeline)))}
