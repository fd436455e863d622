"""The verb ``compare``."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._api.fit import saveable
from ecoplug._comparison.entries import open_entries
from ecoplug._comparison.plan import make_plan
from ecoplug._comparison.result import TABLES, Comparison
from ecoplug._comparison.scenario import choose_scenario
from ecoplug._execution.executor import Executor, check_count
from ecoplug._execution.store import Store
from ecoplug._output.destination import Destination
from ecoplug._page.page import write_report
from ecoplug._progress import announce, showing, task
from ecoplug._warnings import warn


def compare(
    analyses: Sequence[AnalysisLike | type] | Mapping[str, AnalysisLike | type] | AnalysisLike,
    *,
    out: str | os.PathLike[str] | None = None,
    origins: int | None = None,
    horizon: int = 3,
    vary: Mapping[str, Sequence[Any]] | None = None,
    scenario: str | None = None,
    method: str | None = None,
    seed: int | None = None,
    data: Any = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> Comparison:
    """Rank analyses, and two baselines, by their forecasts of values that they were not shown.

    ``analyses`` is a list, a dict by name, or one analysis. Each is fitted again up to each of the
    last ``origins`` times (by default 10, or half of a short series), and forecasts 1 to
    ``horizon`` steps ahead. ``vary`` makes a variant for each value of a key, as in
    ``{"options.lag": [0, 1]}``. ``scenario`` names one of any analysis to run through every model;
    by default it is the first. ``method``, ``seed``, ``data`` and ``set`` apply to all.

    A model may stand in place of an analysis: its name, ``"models.py:ricker"``, or the function or
    class. It is fitted by ``ml``. If each needs one table, ``data`` may be its path or DataFrame.

    With ``out``, the tables, fits and report are written there, and an interrupted run resumes.
    A model or fold that fails stops no other: see ``Comparison.converged``. That, and whatever
    else makes the numbers doubtful, is raised as an ``EcoplugWarning``.
    """
    executor = Executor(workers, scheduler)
    check_count("horizon", horizon)
    if origins is not None:
        check_count("origins", origins)
    studies = open_entries(analyses, vary, set, data=data, method=method, seed=seed)
    plan = make_plan(studies, origins, horizon)
    question = choose_scenario(studies, scenario)
    destination = None if out is None else Destination(out, force, "comparison")
    with showing(progress):
        for note in plan.notes:
            announce(f"Note: {note}")
        # JAX loads only once the input is known to be good.
        from ecoplug._comparison.folds import identity
        from ecoplug._comparison.run import run_comparison

        store = None if out is None else Store(out, identity(plan))
        result = run_comparison(plan, question, executor, store)
        if destination and store:
            destination.save(result, lambda folder: write_comparison(result, folder))
            store.clear()
    warn(result.summary["warnings"])
    return result


def write_comparison(result: Comparison, folder: Path) -> None:
    from ecoplug._fit.storage import FILE_NAME, write_fit
    from ecoplug._output.tables import safe_filename, write_csv, write_json
    from ecoplug._report.comparison.page import comparison_report

    with task("Writing the results"):
        folder.mkdir(exist_ok=True)
        for name in TABLES:
            write_csv(getattr(result, name), folder / f"{name}.csv")
        if not result.scenario.empty:
            write_csv(result.scenario, folder / "scenario.csv")
        places = {name: f"fits/{safe_filename(name)}" for name in result.fits}
        for name, fit in result.fits.items():
            (folder / places[name]).mkdir(parents=True)
            write_fit(saveable(fit), folder / places[name] / FILE_NAME)
        write_json({**result.summary, "fits": places}, folder / "summary.json")
        write_report(comparison_report, result, folder=folder)
