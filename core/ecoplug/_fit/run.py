"""Fitting a study, and turning what the method found into labelled results."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from ecoplug._analysis.study import Study, check_fittable
from ecoplug._fit.delta_method import Estimate, delta_method
from ecoplug._fit.result import workings
from ecoplug._fit.substep_check import check_substeps
from ecoplug._fit.tables import estimates_table, fitted_table, states_table
from ecoplug._likelihood.problem import Problem
from ecoplug._model.system import System
from ecoplug._model.variables import Variable, labelled, noise_dataset, parameter_arrays, variables
from ecoplug._output.destination import dispensable
from ecoplug._pieces.method import Solution, doubts, thinned
from ecoplug._pieces.model import Fit
from ecoplug._pieces.parameter import POSITIVE, REAL
from ecoplug._progress import task
from ecoplug._warnings import distinct

# Above this many numbers, states and derived quantities are summarised from a subset of the draws.
_MOST_NUMBERS = 30_000_000
_FEWEST_DRAWS = 400
_DRAWS = ("chain", "draw")

Estimates = dict[str, Estimate]


def solve_study(
    study: Study, seed: int | None = None, system: System | None = None
) -> tuple[Problem, Solution]:
    """Run the study's method. ``system`` is one already made for the same equations and shapes."""
    check_fittable(study)
    method = study.method
    problem = Problem(study, bayesian=method.bayesian, system=system)
    return problem, method.solve(problem, study.analysis.seed if seed is None else seed)


def summarise(problem: Problem, solution: Solution) -> tuple[Estimates, Estimates, dict[str, Any]]:
    """Estimates of every variable and expected observation, and the arrays of the draws."""
    study, described = problem.study, variables(problem.study, problem.system)
    points = solution.draws.reshape(-1, solution.draws.shape[-1])
    size = sum(variable.roles.size for variable in described.values()) + problem.system.cost
    count = min(len(points), max(_MOST_NUMBERS // size, _FEWEST_DRAWS))
    arrays = parameter_arrays(study, points)
    drawn: dict[str, Any] = {"named": {}}
    if solution.best is None or count == len(points):
        drawn = problem.expand(thinned(points, count))
    if count == len(points):
        arrays = drawn["named"]
    if solution.best is not None:
        return *_with_errors(problem, solution, described), arrays
    completed = problem.system.statement.transformed.outputs
    rows = drawn["named"] | {name: a for name, a in arrays.items() if name not in completed}
    return (
        {name: Estimate.from_draws(rows[name]) for name in described},
        {name: Estimate.from_draws(values) for name, values in drawn["expected"].items()},
        arrays,
    )


def fit_study(study: Study) -> Fit:
    problem, solution = solve_study(study)
    system, design = problem.system, study.design
    with task("Summarising"):
        described = variables(study, system)
        named, expected, arrays = summarise(problem, solution)
        if system.statement.integrates:
            solution = check_substeps(problem, solution, named)
        chains = solution.draws.shape[:2]
        by_chain = {name: rows.reshape(*chains, *rows.shape[1:]) for name, rows in arrays.items()}
        columns = dict(solution.columns)
        if solution.best is None:
            means, notes = _means_and_notes(described, arrays)
            columns = {"mean": means, **columns, "note": {**notes, **columns.get("note", {})}}
        best = None
        if solution.best is not None:
            best = labelled(parameter_arrays(study, solution.best), described, design, ())
            best.update(noise_dataset(system, solution.best, ()))
        numbering = dict(zip(_DRAWS, map(np.arange, chains), strict=True))
        posterior = labelled(by_chain, described, design, _DRAWS).assign_coords(numbering)
        posterior.update(noise_dataset(system, solution.draws, _DRAWS))
        statistics = {name: (_DRAWS, values) for name, values in solution.sample_stats.items()}
        fit = Fit(
            estimates=estimates_table(study, described, named, columns),
            states=states_table(described, named),
            fitted=fitted_table(study, expected),
            posterior=posterior,
            sample_stats=xr.Dataset(statistics, numbering),
            summary=_summary(problem, solution),
            study=study,
            best=best,
        )
        workings(fit).problem = problem  # which would otherwise be built again
        remarks: list[str] = []
        with dispensable("The model's summary", remarks.append):
            fit.summary.update(study.model.summary(fit))
        with dispensable("The model's list of cautions on this fit", remarks.append):
            said = study.model.remarks(fit)
            remarks += [said] if isinstance(said, str) else map(str, said)
        fit.summary["remarks"] = remarks
        fit.summary["warnings"] = distinct(fit.summary["warnings"], remarks)
    return fit


def _with_errors(
    problem: Problem, solution: Solution, described: Mapping[str, Variable]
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
        name: Estimate.from_error(values["named"][name], sds["named"][name], *supports[name])
        for name in described
    }
    expected = {}
    for name, value in values["expected"].items():
        refusal = problem.study.observations[name].impossible(np.array([-1.0]))
        support = POSITIVE if refusal is not None and refusal[0].all() else REAL
        expected[name] = Estimate.from_error(value, sds["expected"][name], *support)
    return named, expected


def _means_and_notes(
    described: Mapping[str, Variable], arrays: Mapping[str, np.ndarray]
) -> tuple[dict[str, float], dict[str, str]]:
    means: dict[str, float] = {}
    notes = {}
    for name, variable in described.items():
        if name in arrays and (not variable.timed or (variable.roles == "estimated").any()):
            draws = np.ma.masked_invalid(arrays[name].reshape(len(arrays[name]), -1))
            means.update(zip(variable.names, draws.mean(0).filled(np.nan), strict=True))
            for element, share in zip(
                variable.names, np.ma.getmaskarray(draws).mean(0), strict=True
            ):
                if share:
                    notes[element] = f"leaves out the {share:.1%} of draws where it is undefined"
    return means, notes


def _summary(problem: Problem, solution: Solution) -> dict[str, Any]:
    study = problem.study
    observed = study.design.observed.values()
    return {
        "model": study.analysis.model,
        "method": study.analysis.method,
        "bayesian": study.method.bayesian,
        "seed": study.analysis.seed,
        "converged": bool(solution.converged),
        "messages": list(solution.messages),
        "n_parameters": len(study.layout.free),
        "n_observations": sum(int((~np.isnan(one.values)).sum()) for one in observed),
        **solution.summary,
        "route": problem.route.summary(),
        "settings": attrs.asdict(study.method),  # type: ignore[arg-type]
        "notes": study.notes,
        "warnings": distinct(doubts(solution), study.warnings),
    }
