"""Running every diagnostic of one fit."""

from functools import partial
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._diagnostics import findings
from ecoplug._diagnostics.leaks import REMEDY, future_leaks, undated_warnings
from ecoplug._diagnostics.predictive import predictive_checks
from ecoplug._diagnostics.refit import outline, refit, state_estimates
from ecoplug._diagnostics.residual_tests import residual_summary
from ecoplug._diagnostics.residuals import COLUMNS, one_step_residuals
from ecoplug._diagnostics.result import Diagnosis
from ecoplug._diagnostics.retrospective import mohns_rho, peel_table
from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Job
from ecoplug._execution.portable import PortableStudy
from ecoplug._execution.store import Store
from ecoplug._fit.result import workings
from ecoplug._fit.verification import verify
from ecoplug._pieces.model import Fit
from ecoplug._progress import task
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError, format_step

DEFAULT_PEELS = 5
_FEWEST_TIMES = 3


def choose_peels(study: Study, peels: int | None) -> list[int]:
    """The last step of each peel, latest first. A peel takes off one more time that has data."""
    design = study.design
    positions = [
        one.positions[~np.isnan(one.values)]
        for one in design.observed.values()
        if not one.known_ahead
    ]
    steps = design.timeline.first + np.unique(np.concatenate([np.zeros(0, int), *positions]))
    most = max(len(steps) - _FEWEST_TIMES, 0)
    if peels is None:
        peels = 0 if _leaks(study) else min(DEFAULT_PEELS, most, len(steps) // 2)
    elif peels and (leaks := _leaks(study)):
        raise InputError(*(f"{leak} {REMEDY} Or give peels = 0." for leak in leaks.values()))
    if peels > most:
        raise InputError(
            f"peels = {peels} is too many for data at {len(steps)} times. Give at most {most}."
        )
    return [int(steps[-2 - peel]) for peel in range(peels)]


def _leaks(study: Study) -> dict[str, str]:
    timeline = study.design.timeline
    lasts = [step for step in timeline.steps[-1 - DEFAULT_PEELS : -1] if step > timeline.first + 1]
    return future_leaks(study, lasts) if lasts else {}


def portable_for_peels(study: Study) -> PortableStudy:
    """Peels keep the full fit's scale, so that its priors and fixed values mean the same."""
    analysis = attrs.evolve(study.analysis, scaling=study.tables.scaling)
    return PortableStudy.of(attrs.evolve(study, analysis=analysis))


def full_states(fit: Fit) -> dict[str, Any]:
    return state_estimates(workings(fit).problem, workings(fit).central_points(1000))


def run_diagnostics(
    fit: Fit, lasts: list[int], executor: Executor, store: Store | None
) -> Diagnosis:
    timeline, study = fit.design.timeline, workings(fit).study
    verify(workings(fit).problem)  # a saved fit may be older than the checks
    leaks = _leaks(study)
    with task("Replicating the data, and predicting one step ahead"):
        checks = predictive_checks(fit)
        residuals, notes = one_step_residuals(fit, hidden=leaks)
        autocorrelation = residual_summary(residuals)
    job = Job(partial(portable_for_peels(study).open, one_core=executor.parallel), _peel)
    tasks = {str(last): last for last in lasts}
    outcomes = executor.run(job, tasks, store=store, description="Fitting the peels")
    finished, problems = {}, [] if fit.converged else ["The fit itself did not converge."]
    for last, outcome in zip(lasts, outcomes.values(), strict=True):
        which = f"The peel to {format_step(last, timeline.per_year)}"
        if outcome.result is None:
            problems.append(f"{which} failed, and is left out: {outcome.error}")
            continue
        finished[last] = outcome.result
        if not outcome.result["converged"]:
            problems.append(f"{which} is used, though: {outcome.result['messages'][0]}")
    peels = peel_table(timeline, full_states(fit), finished)
    rho = mohns_rho(peels)
    found = [
        *findings.residual_findings(autocorrelation),
        *findings.check_findings(checks.extreme),
        *findings.rho_findings(rho),
    ]
    verdict = "The diagnostics show no clear sign of misfit."
    if found:
        verdict = f"The diagnostics show {len(found)} sign{'s' * (len(found) > 1)} of misfit."
    of_peels = {format_step(x, timeline.per_year): one["warnings"] for x, one in finished.items()}
    warnings = distinct(
        fit.summary["warnings"],
        problems,
        [f"{leak} So no peel is fitted." for leak in leaks.values()],
        undated_warnings(study, "peels") if finished else (),
        findings.digest(of_peels, "peels"),
    )
    return Diagnosis(
        residuals=residuals[COLUMNS],
        autocorrelation=autocorrelation,
        peels=peels,
        rho=rho,
        predictive=checks,
        summary={
            "model": fit.summary["model"],
            "method": fit.summary["method"],
            "converged": not problems,
            "verdict": verdict,
            "findings": found,
            "messages": problems,
            "peels": len(finished),
            "notes": notes,
            "warnings": warnings,
        },
    )


def _peel(study: Study, last: int) -> dict[str, Any]:
    problem, solution, _ = refit(study, last)
    return outline(problem, solution)
