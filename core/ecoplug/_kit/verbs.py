"""The verbs for authors of plugins: ``new_plugin`` and ``check``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._kit.outcome import CHECKS, Conformance
from ecoplug._kit.scaffold import check_name, write_package
from ecoplug._output.folder import output_folder
from ecoplug._output.marker import MARKER
from ecoplug._progress import showing
from ecoplug_schemas import InputError, suggest


def new_plugin(name: str, *, out: str | os.PathLike[str] | None = None) -> Path:
    """Write an installable package with a working model, an example, tests and a README.

    The model and the example are called ``name``. So is the folder, unless ``out`` names another.
    """
    check_name(name)
    folder = Path(name if out is None else out).expanduser()
    if os.path.isdir(folder) and any(folder.iterdir()):  # noqa: PTH112 (never raises)
        raise InputError(f"{folder} is not empty, so it is left alone. Name another with --out.")
    with output_folder(folder, kind="plugin") as temporary:
        write_package(name, temporary)
    (folder / MARKER).unlink()  # from now on it is the author's source code, and not output
    return folder


def check(
    model: str | type,
    analysis: AnalysisLike | None = None,
    *,
    only: str | Sequence[str] = (),
    seed: int | None = None,
    progress: bool = False,
) -> Conformance:
    """Run the conformance checks on a model, or ``only`` some of them.

    They use ``analysis``: by default, the smallest of the examples that ship with their tables.
    """
    names = [only] if isinstance(only, str) else list(only)
    if unknown := [name for name in names if name not in CHECKS]:
        raise InputError(f"There is no check {unknown[0]!r}. {suggest(unknown[0], CHECKS)}")
    from ecoplug._kit.run import run_checks
    from ecoplug._kit.subject import Subject

    with showing(progress):
        return run_checks(Subject(model, analysis, seed), names or CHECKS)
