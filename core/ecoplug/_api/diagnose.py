"""The verb ``diagnose``."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ecoplug._api.fit import load
from ecoplug._execution.executor import Executor, check_count
from ecoplug._execution.store import Store
from ecoplug._fit.result import workings
from ecoplug._output.destination import Destination
from ecoplug._page.page import write_report
from ecoplug._progress import showing, task
from ecoplug._warnings import warn

if TYPE_CHECKING:
    from ecoplug._diagnostics.result import Diagnosis
    from ecoplug._pieces.model import Fit


def diagnose(
    fit: Fit | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    peels: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> Diagnosis:
    """Check a fit, or the folder of one: one-step residuals, replicated data and peels.

    Each of the ``peels`` is a refit without one more of the last times; by default there are 5,
    and 0 skips them. With ``out``, the tables and a report are written there.
    """
    executor = Executor(workers, scheduler)
    if peels is not None:
        check_count("peels", peels, least=0)
    destination = None if out is None else Destination(out, force, "diagnostics")
    fit = load(fit) if isinstance(fit, str | os.PathLike) else fit
    from ecoplug._diagnostics.run import choose_peels, portable_for_peels, run_diagnostics

    lasts = choose_peels(workings(fit).study, peels)
    store = (
        None
        if out is None
        else Store(out, ["peels", portable_for_peels(workings(fit).study).identity])
    )
    with showing(progress):
        result = run_diagnostics(fit, lasts, executor, store)
        if destination and store:
            destination.save(result, lambda folder: _write(result, fit, folder))
            store.clear()
    warn(result.summary["warnings"])
    return result


def _write(result: Diagnosis, fit: Fit, folder: Path) -> None:
    from ecoplug._output.tables import write_csv, write_json
    from ecoplug._report.diagnostics import diagnostics_report

    with task("Writing the results"):
        for name in ("residuals", "autocorrelation", "checks", "peels", "rho"):
            write_csv(getattr(result, name), folder / f"{name}.csv")
        write_json(result.summary, folder / "summary.json")
        write_report(diagnostics_report, result, fit.design.timeline, folder=folder)
