"""The verb ``fit``, and saving and loading its result."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._analysis.study import Study, check_fittable
from ecoplug._api.opening import open_analysis
from ecoplug._output.destination import Destination, dispensable
from ecoplug._output.folder import output_folder, restore_output
from ecoplug._page.page import write_report
from ecoplug._progress import announce, showing, task
from ecoplug._warnings import warn

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit


def fit(
    analysis: AnalysisLike,
    *,
    out: str | os.PathLike[str] | None = None,
    method: str | None = None,
    seed: int | None = None,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit an analysis: the path of its file, or a dict with the same content.

    ``data`` replaces tables, by paths or DataFrames, and ``set`` replaces entries by dotted key, as
    in ``{"options.years": [1981, 2014]}``; None removes one.
    With ``out``, results and a report are written there. If they cannot be, the error says where
    the fit is kept instead.
    A fit that did not converge is returned all the same, so check ``Fit.converged``. That, and
    whatever else makes its numbers doubtful, is raised as an ``EcoplugWarning``.
    """
    study = open_analysis(analysis, data=data, set=set, method=method, seed=seed, to_fit=True)
    check_fittable(study)
    destination = None if out is None else Destination(out, force, "fit")
    with showing(progress):
        result = run_fit(study)
        if destination:
            destination.save(result, lambda folder: write_results(result, folder))
    warn(result.summary["warnings"])  # last, since a program may turn warnings into errors
    return result


def save(fit: Fit, out: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write fit.nc, estimates.csv, states.csv, fitted.csv, summary.json and report.html."""
    with output_folder(out, force=force, kind="fit") as folder:
        write_results(fit, folder)


def load(folder: str | os.PathLike[str], *, model: Any = None) -> Fit:
    """Open a saved fit, from its folder or its fit.nc. The original tables are not needed.

    No code is run from the file. If its model is not installed, its tables and draws open all the
    same. To forecast from it, give ``model``: the function or class, or ``"models.py:ricker"``.
    """
    from ecoplug._fit.storage import read_fit

    restore_output(folder)
    return read_fit(Path(folder), model)


def run_fit(study: Study) -> Fit:
    for note in study.notes:
        announce(f"Note: {note}")
    from ecoplug._fit.run import fit_study  # JAX loads only once the input is known to be good

    return fit_study(study)


def write_results(fit: Fit, folder: Path) -> None:
    from ecoplug._fit.storage import FILE_NAME, write_fit
    from ecoplug._output.tables import write_csv, write_json
    from ecoplug._report.fit.page import fit_report

    with task("Writing the results"):
        folder.mkdir(exist_ok=True)
        fit = saveable(fit)
        try:
            write_fit(fit, folder / FILE_NAME)
        finally:  # whichever fails, the others can still be kept
            for name in ("estimates", "states", "fitted"):
                write_csv(getattr(fit, name), folder / f"{name}.csv")
            write_json(fit.summary, folder / "summary.json")
            write_report(fit_report, fit, folder=folder)


def saveable(fit: Fit) -> Fit:
    """The fit, less any entry of a plugin's summary that a file cannot hold."""
    summary, lost = {}, list[str]()
    for key, value in fit.summary.items():
        with dispensable(f"Saving the summary's {key!r}", lost.append):
            json.dumps({key: value}, default=lambda array: array.tolist())
            summary[key] = value
    said = {key: [*summary.get(key, ()), *lost] for key in ("remarks", "warnings")}
    return attrs.evolve(fit, summary=summary | said) if lost else fit
