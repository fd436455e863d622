"""The verb ``validate``."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecoplug._analysis import understanding
from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._analysis.study import Study, check_fittable
from ecoplug._api.opening import open_analysis
from ecoplug._output.destination import Destination
from ecoplug._warnings import warn


def validate(
    analysis: AnalysisLike,
    *,
    method: str | None = None,
    seed: int | None = None,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> list[str]:
    """Check an analysis and its tables without compiling, and say what was understood.

    Returns sentences: for each table its columns' roles, its times and its groups; then what was
    left out or assumed; then what would be fitted; and last any warnings, each of which is also
    raised as an ``EcoplugWarning``. With ``out``, summary.json and a page that plots the data are
    written there. Raises ``InputError`` with every fault found.
    """
    study = examine(analysis, out, force, data=data, set=set, method=method, seed=seed)
    tables = [sentence for table in tables_understood(study) for sentence in table]
    doubts = [f"Warning: {sentence}" for sentence in study.warnings]
    warn(study.warnings)
    return [*tables, *study.notes, *understanding.model_sentences(study), *doubts]


def examine(
    analysis: AnalysisLike, out: str | os.PathLike[str] | None, force: bool, **overrides: Any
) -> Study:
    """The checked study, with its summary and page written if there is a folder for them."""
    study = open_analysis(analysis, to_fit=True, **overrides)
    check_fittable(study)
    if out is not None:
        Destination(out, force, "validation").save(study, lambda folder: _write(study, folder))
    return study


def tables_understood(study: Study) -> list[list[str]]:
    declared = {table.name: table for table in study.model.tables}
    return [understanding.table_sentences(declared[n], one) for n, one in study.readings.items()]


def _write(study: Study, folder: Path) -> None:
    from ecoplug._output.tables import write_json
    from ecoplug._page.page import write_report
    from ecoplug._report.validation import validation_report

    write_json(understanding.summary(study), folder / "summary.json")
    write_report(validation_report, study, folder=folder)
