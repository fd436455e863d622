"""Fitting a study, and turning what the method found into labelled results."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from ecoplug._analysis.study import Study, check_fittable
from ecoplug._analysis.values_given import values_given
from ecoplug._fit.data_likelihood import in_data_units
from ecoplug._fit.intervals import summarise
from ecoplug._fit.result import workings
from ecoplug._fit.substep_check import check_substeps
from ecoplug._fit.tables import estimates_table, fitted_table, states_table
from ecoplug._fit.verification import verify
from ecoplug._likelihood.problem import Problem
from ecoplug._model.system import System
from ecoplug._model.variables import Variable, labelled, noise_dataset, parameter_arrays, variables
from ecoplug._output.destination import dispensable
from ecoplug._pieces.method import Solution, doubts
from ecoplug._pieces.model import Fit
from ecoplug._progress import task
from ecoplug._warnings import distinct

_DRAWS = ("chain", "draw")


def solve_study(
    study: Study, seed: int | None = None, system: System | None = None
) -> tuple[Problem, Solution]:
    """Run the study's method. ``system`` is one already made for the same equations and shapes."""
    check_fittable(study)
    method = study.method
    problem = Problem(study, bayesian=method.bayesian, system=system)
    verify(problem)
    return problem, method.solve(problem, study.analysis.seed if seed is None else seed)


def fit_study(study: Study) -> Fit:
    problem, solution = solve_study(study)
    system, design = problem.system, study.design
    with task("Summarising"):
        described = variables(study, system)
        named, expected, methods, arrays = summarise(problem, solution)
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
            estimates=estimates_table(study, described, named, columns, methods),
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
        "n_values": sum(values_given(study).values()),
        **solution.summary,
        **in_data_units(study, solution.summary),
        "route": problem.route.summary(),
        "settings": attrs.asdict(study.method),  # type: ignore[arg-type]
        "notes": study.notes,
        "warnings": distinct(doubts(solution), study.warnings),
    }
