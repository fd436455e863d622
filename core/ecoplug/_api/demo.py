"""The verb ``demo``."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._api.catalogue import write_example
from ecoplug._api.fit import run_fit, write_results
from ecoplug._output.folder import output_folder
from ecoplug._progress import showing
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from ecoplug._fit.result import Fit


def demo(out: str | os.PathLike[str], *, force: bool = False, progress: bool = False) -> Fit:
    """Fit a shipped example, offline, and write its inputs, results and report into ``out``."""
    names = [name for name, example in installed().examples.items() if example.demo]
    if not names:
        raise InputError("No installed plugin offers a demo. `ecoplug list` shows the examples.")
    with output_folder(out, force=force, kind="demo") as folder, showing(progress):
        write_example(names[0], folder)
        result = run_fit(open_study(load_analysis(folder)))
        write_results(result, folder)
    return result
