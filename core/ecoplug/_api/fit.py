"""The verb ``fit``, and saving and loading its result."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._analysis.study import Study, check_fittable
from ecoplug._api.opening import open_analysis
from ecoplug._output.folder import check_output, output_folder, restore_output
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
    With ``out``, results and a report are written there.
    A fit that did not converge is returned all the same, so check ``Fit.converged``. That, and
    whatever else makes its numbers doubtful, is raised as an ``EcoplugWarning``.
    """
    study = open_analysis(analysis, data=data, set=set, method=method, seed=seed)
    check_fittable(study)
    if out is not None:
        check_output(out, force, kind="fit")
    with showing(progress):
        result = run_fit(study)
        if out is not None:
            save(result, out, force=force)
    warn(result.summary["warnings"])  # last, since a program may turn warnings into errors
    return result


def save(fit: Fit, out: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write fit.nc, estimates.csv, states.csv, fitted.csv, summary.json and report.html."""
    with output_folder(out, force=force, kind="fit") as folder:
        write_results(fit, folder)


def load(folder: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, from its folder or its fit.nc. The original tables are not needed."""
    from ecoplug._fit.storage import read_fit

    restore_output(folder)
    return read_fit(Path(folder))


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
        write_fit(fit, folder / FILE_NAME)
        for name in ("estimates", "states", "fitted"):
            write_csv(getattr(fit, name), folder / f"{name}.csv")
        write_json(fit.summary, folder / "summary.json")
        fit_report(fit).write(folder / "report.html")
