"""The verb ``demo``."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ecoplug._api.catalogue import write_example
from ecoplug._api.compare import compare, write_comparison
from ecoplug._api.fit import run_fit, write_results
from ecoplug._api.opening import open_analysis
from ecoplug._api.recover import quick_recovery, write_recovery
from ecoplug._api.scenario import scenario, write_projection
from ecoplug._output.folder import output_folder
from ecoplug._page.page import write_report
from ecoplug._progress import showing, task
from ecoplug._registry.registry import installed
from ecoplug._warnings import EcoplugWarning, warn
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit

_ORIGINS, _HORIZON, _REPLICATES = 8, 2, 20


def demo(out: str | os.PathLike[str], *, force: bool = False, progress: bool = False) -> Fit:
    """Fit a shipped example, compare it with its rivals, ask "what if" and test recovery, offline.

    ``out`` gets the inputs, a folder for each step, and a report.html that links them.
    """
    examples = [example for example in installed().examples.values() if example.demo]
    if not examples:
        raise InputError("No installed plugin offers a demo. `ecoplug list` shows the examples.")
    with output_folder(out, force=force, kind="demo") as folder, showing(progress):
        write_example(examples[0].name, folder)
        fit = _tell(examples[0].summary, folder)
    warn(fit.summary["warnings"])
    return fit


def _on_its_own_page() -> warnings.catch_warnings:
    """The doubts about rival models head the comparison's report, and are not the demo's."""
    return warnings.catch_warnings(action="ignore", category=EcoplugWarning)


def _tell(subject: str, folder: Path) -> Fit:
    from ecoplug._output.tables import write_json
    from ecoplug._report.demo import demo_report

    main = folder / "analysis.toml"
    study = open_analysis(main)
    fit = run_fit(study)
    write_results(fit, folder / "fit")
    # One worker: these fits are too quick to repay starting another process.
    with task("Comparing forecasts with rival models"), _on_its_own_page():
        rivals = {path.stem: path for path in sorted(folder.glob("*.toml")) if path != main}
        comparison = compare(
            {"full": main, **rivals}, origins=_ORIGINS, horizon=_HORIZON, method="ml", workers=1
        )
        write_comparison(comparison, folder / "compare")
    projection = None
    if study.analysis.scenarios:
        with task("Replaying the past under scenarios"):
            projection = scenario(fit, draws=1000)
            write_projection(fit, projection, folder / "scenario")
    with task("Simulating and refitting"):
        recovery = quick_recovery(main, _REPLICATES)
        write_recovery(recovery, folder / "recover")
    verdicts = {
        "comparison": comparison.summary["verdict"],
        "recovery": recovery.summary["verdict"],
    }
    own = {key: fit.summary[key] for key in ("converged", "warnings")}
    write_json(own | verdicts, folder / "summary.json")
    write_report(demo_report, subject, fit, comparison, projection, recovery, folder=folder)
    return fit
