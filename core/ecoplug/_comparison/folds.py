"""The tasks of a comparison: each model's fit to all data, and its fold at each origin."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._comparison.plan import Plan, for_folds
from ecoplug._diagnostics import findings
from ecoplug._diagnostics.cells import Cell
from ecoplug._diagnostics.distributions import Event
from ecoplug._diagnostics.labels import series_labels
from ecoplug._diagnostics.prediction import Predictor
from ecoplug._diagnostics.predictive import predictive_checks
from ecoplug._diagnostics.refit import outline, refit
from ecoplug._diagnostics.residual_tests import residual_summary
from ecoplug._diagnostics.residuals import one_step_residuals
from ecoplug._diagnostics.run import full_states
from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Job, Outcome
from ecoplug._execution.portable import PortableStudy
from ecoplug._execution.store import Store
from ecoplug._fit.run import fit_study
from ecoplug._fit.storage import FILE_NAME, read_fit, write_fit
from ecoplug._pieces.model import Fit


class Task(NamedTuple):
    """With no `origin`, the fit to all data. A cell is (table, series' label, step, event).

    `effort` multiplies the number of draws.
    """

    model: str
    origin: int | None = None
    cells: tuple[tuple[str, str, int, Event], ...] = ()
    effort: int = 1


def identity(plan: Plan) -> Any:
    """All that the tasks' results depend on."""
    studies = {name: PortableStudy.of(study).identity for name, study in plan.studies.items()}
    return ["comparison with Monte Carlo errors", studies, plan.origins, plan.horizon]


def run_tasks(
    plan: Plan, executor: Executor, store: Store | None
) -> dict[str, dict[int | None, Outcome]]:
    """By model and then by origin. A model's tasks are adjacent, as they share compiled code."""
    tasks = [task for name in plan.studies for task in (*_folds(plan, name), Task(name))]
    count = len(plan.studies)
    outcomes = _run(
        plan, tasks, executor, store, f"{len(tasks) - count} folds and {count} full fits"
    )
    found_by_model: dict[str, dict[int | None, Outcome]] = {name: {} for name in plan.studies}
    for task, outcome in zip(tasks, outcomes, strict=True):
        found_by_model[task.model][task.origin] = outcome
    return found_by_model


def repeat_folds(
    plan: Plan,
    wanted: Sequence[tuple[str, int]],
    effort: int,
    executor: Executor,
    store: Store | None,
) -> dict[tuple[str, int], dict[str, Any]]:
    """By model and origin, the results of those folds that finish with more draws."""
    tasks = [task for name in plan.studies for task in _folds(plan, name)]
    chosen = {(t.model, t.origin): t._replace(effort=effort) for t in tasks}
    what = f"{len(wanted)} folds again with {effort} times the draws, to settle the ranking"
    outcomes = _run(plan, [chosen[fold] for fold in wanted], executor, store, what)
    return {
        f: one.result for f, one in zip(wanted, outcomes, strict=True) if one.result is not None
    }


def _folds(plan: Plan, name: str) -> list[Task]:
    places, tasks = plan.places[name].to_numpy(), []
    labels = {table: series_labels(plan.studies[name].design, table) for table in set(places[:, 0])}
    for origin, targets in plan.targets.groupby("origin"):
        events = map(Event, targets["value"], targets["low"], targets["high"])
        found = zip(places[targets["row"]], targets["step"], events, strict=True)
        cells = tuple((t, labels[t][column], step, event) for (t, column), step, event in found)
        tasks.append(Task(name, int(origin), cells))  # type: ignore[arg-type]
    return tasks


def _run(
    plan: Plan, tasks: list[Task], executor: Executor, store: Store | None, what: str
) -> list[Outcome]:
    portable = {name: PortableStudy.of(study) for name, study in plan.studies.items()}
    outcomes = executor.run(
        Job(partial(_open, portable, executor.parallel), _work),
        {f"{task.origin}/{task.effort}/{task.model}": task for task in tasks},
        store=store,
        description=f"Fitting {what}",
    )
    return list(outcomes.values())


def fit_from(result: Mapping[str, Any], study: Study) -> Fit:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / FILE_NAME).write_bytes(result["file"].tobytes())
        # A worker does not have a notebook's source, so its digest is of the bytecode.
        return read_fit(Path(folder), study.analysis.definition, check_source=False)


def _open(portable: Mapping[str, PortableStudy], one_core: bool) -> dict[str, Study]:
    return {name: study.open(one_core=one_core) for name, study in portable.items()}


def _work(studies: Mapping[str, Study], task: Task) -> dict[str, Any]:
    if task.origin is None:
        return _full_fit(studies[task.model])
    problem, solution, rng = refit(
        _drawing_more(for_folds(studies[task.model]), task.effort), task.origin
    )
    design = problem.design
    columns = {
        (table, label): column
        for table in {cell[0] for cell in task.cells}
        for column, label in enumerate(series_labels(design, table))
    }
    cells = [
        Cell(table, step - design.timeline.first, columns[table, label], event)
        for table, label, step, event in task.cells
    ]
    predictor = Predictor(
        problem, solution.draws.reshape(-1, solution.draws.shape[-1]), task.effort
    )
    predictions = predictor.predict(cells, rng)
    return {
        **outline(problem, solution),
        "lost_share": predictor.lost_share,
        "predictions": [np.array(field) for field in zip(*predictions, strict=True)],
    }


def _drawing_more(study: Study, effort: int) -> Study:
    if effort == 1 or not isinstance(draws := getattr(study.method, "draws", None), int):
        return study
    settings = {**study.analysis.fit, "draws": draws * effort}
    return attrs.evolve(study, analysis=attrs.evolve(study.analysis, fit=settings))


def _full_fit(study: Study) -> dict[str, Any]:
    fit = fit_study(study)
    with tempfile.TemporaryDirectory() as folder:
        write_fit(fit, Path(folder) / FILE_NAME)
        content = np.frombuffer((Path(folder) / FILE_NAME).read_bytes(), np.uint8)
    try:
        found = findings.residual_findings(residual_summary(one_step_residuals(fit)[0]))
        found += findings.check_findings(predictive_checks(fit).extreme)
    except Exception as error:  # a model that cannot be diagnosed can still be compared
        found = [f"The diagnostics could not be run ({type(error).__name__}: {error})."]
    return {"file": content, "findings": found, **full_states(fit)}
