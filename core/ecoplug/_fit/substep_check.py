"""After a fit: would twice the substeps of its differential equations change anything?"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from ecoplug._fit.delta_method import Estimate
from ecoplug._likelihood.problem import Problem
from ecoplug._model.parameters import Data
from ecoplug._model.system import System, unflatten
from ecoplug._numerics.jax_runtime import Array, jit
from ecoplug._pieces.method import Solution

# A state may move by this share of its standard error, and the log likelihood by this much.
_TOLERANCE = 0.1
# For states that are known exactly: the relative error that stands in for a standard error.
_LEAST_ERROR = 0.01


def check_substeps(problem: Problem, solution: Solution, named: Mapping[str, Estimate]) -> Solution:
    """The solution with the verdict of this check added to its own."""
    system = problem.system
    points = solution.draws[:, -1] if solution.best is None else solution.best[None]

    def compile_both() -> list[Any]:
        return [jit(partial(_replay, s)) for s in (system, System(problem.study, 2))]

    coarse, fine = system.compiled("substeps", compile_both)
    shifts, changes = [], []
    for point in points:
        (states, before), (finer, after) = (f(point, problem.data) for f in (coarse, fine))
        changes.append(abs(float(after) - float(before)))
        gaps = unflatten(np.abs(np.subtract(finer, states)), system.statement.state_shapes)
        for name in gaps.keys() & named.keys():
            size = 1.0 if system.statement.quantities[name].log else np.abs(named[name].estimate)
            error = np.fmax(named[name].sd, _LEAST_ERROR * size + 1e-12)
            shifts.append((gaps[name] / error).max())
    shift, change = float(np.max(shifts)), float(np.max(changes))
    passed = shift <= _TOLERANCE and change <= _TOLERANCE
    message = (
        f"Twice the substeps move the states by up to {shift:.1g} standard errors and the log "
        f"likelihood by {change:.1g}"
    )
    first = " ".join([*solution.messages[:1], f"{message}, so there are enough."])
    messages = (first, *solution.messages[1:])
    if not passed:
        fault = f"The differential equations are solved too coarsely. {message} (the limit is "
        fault += f"{_TOLERANCE}). Raise the model's substeps and fit again."
        messages = (fault, *solution.messages)
    return attrs.evolve(
        solution,
        converged=solution.converged and passed,
        messages=messages,
        summary={**solution.summary, "substep_state_shift": shift, "substep_loglik_change": change},
    )


def _replay(system: System, point: Array, data: Data) -> tuple[Any, Any]:
    p, states = system.replay(point, data)
    return states, system.log_likelihood(states, p, data)
