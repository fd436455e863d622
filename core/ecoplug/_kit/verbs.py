"""The verbs for authors of plugins: ``new_plugin`` and ``check``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ecoplug._analysis.analysis import AnalysisLike, load_analysis
from ecoplug._kit.outcome import CHECKS, Conformance
from ecoplug._kit.scaffold import check_name, write_package
from ecoplug._output.folder import output_folder
from ecoplug._output.marker import MARKER
from ecoplug._progress import showing
from ecoplug._registry.model_files import is_in_file
from ecoplug_schemas import InputError, suggest


def new_plugin(
    name: str, *, out: str | os.PathLike[str] | None = None, wrap: AnalysisLike | None = None
) -> Path:
    """Write an installable package with a working model, an example, tests and a README.

    The model and the example are called ``name``. So is the folder, unless ``out`` names another.
    ``wrap`` is a model of your own to use: ``"models.py:ricker"``, or an analysis that names one,
    from which the example is then simulated.
    """
    check_name(name)
    folder = Path(name if out is None else out).expanduser()
    if os.path.isdir(folder) and any(folder.iterdir()):  # noqa: PTH112 (never raises)
        raise InputError(f"{folder} is not empty, so it is left alone. Name another with --out.")
    if isinstance(wrap, str | os.PathLike) and is_in_file(os.fspath(wrap)):
        wrap = {"model": wrap}
    wrapped = None if wrap is None else load_analysis(wrap)
    with output_folder(folder, kind="plugin") as temporary:
        write_package(name, temporary, wrapped)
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
