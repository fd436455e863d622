"""The verb ``recover``."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import attrs

from ecoplug._analysis.analysis import AnalysisLike, load_analysis
from ecoplug._execution.executor import Executor, check_count
from ecoplug._output.destination import Destination
from ecoplug._page.page import write_report
from ecoplug._progress import announce, showing, task
from ecoplug._recovery.cases import plan_cases
from ecoplug._recovery.result import Recovery
from ecoplug._warnings import warn
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit

_SHORT_REPLICATES = 10
_HEADER = "# Written by `ecoplug recover --only`: the observations in these tables are simulated.\n"


def recover(
    analysis: AnalysisLike,
    *,
    replicates: int | Literal["auto"] = 100,
    out: str | os.PathLike[str] | None = None,
    truth: str | os.PathLike[str] | Fit | None = None,
    fit_with: AnalysisLike | Sequence[AnalysisLike] = (),
    vary: Mapping[str, Sequence[Any]] | None = None,
    only: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str | None = None,
    seed: int | None = None,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Recovery:
    """Simulate on the design of an analysis, refit, and judge how well the truth comes back.

    The result's ``outcome`` is "passed", "failed" or "undecided". Any but the first, and whatever
    else limits its worth, is raised as an ``EcoplugWarning``.

    replicates: how many data sets, or "auto" to go on until the outcome is decided, up to 800.
    truth: "stated" takes ``[truth]``, "plausible" the plausible ranges, and "prior" the priors,
        which tests calibration; or give a fit, or its folder. The default is "prior" for a
        Bayesian method, and otherwise "stated" if the analysis has a ``[truth]``. All but
        "prior" fit with the analysis's own priors, and so test those.
    fit_with: analyses to fit to the simulated data, in place of the one that simulates.
    vary: values by dotted key, as in ``{"options.years": [[1980, 2020], [2000, 2020]]}``. The test
        is repeated for each.
    only: the number of one replicate to run alone. Its tables are written too.
    workers, scheduler: how many local processes (by default, one a core), or a Dask address.

    ``method``, ``data`` and ``set`` apply to every analysis. With ``out``, results and a report are
    written there, and a run that was interrupted resumes.
    """
    if not isinstance(replicates, str):
        check_count("replicates", replicates)
    elif replicates != "auto":
        raise InputError(
            f'replicates = {replicates!r} is not valid. Give a whole number from 1, or "auto".'
        )
    if only is not None:
        check_count("only", only)
    executor = Executor(workers, scheduler)
    others = [fit_with] if isinstance(fit_with, str | os.PathLike | Mapping) else fit_with
    source, *fitted = (
        load_analysis(given, data=data, set=set, method=method, seed=seed)
        for given in (analysis, *others)
    )
    if truth is None and any(key.startswith("truth") for key in set or ()) and source.truth:
        truth = "stated"
    cases = plan_cases(source, fitted, truth, vary or {})
    destination = None if out is None else Destination(out, force, "recovery")
    # JAX loads only once the input is known to be good.
    from ecoplug._fit.verification import verify_study
    from ecoplug._recovery.looks import batches
    from ecoplug._recovery.priors import with_proper_priors
    from ecoplug._recovery.run import run_cases, store_for

    with showing(progress):
        cases = [with_proper_priors(case) for case in cases]
        for case in cases:
            verify_study(case.target)
        for note in dict.fromkeys(n for case in cases for n in (*case.notes, *case.target.notes)):
            announce(f"Note: {note}")
        store = None if out is None else store_for(out, cases, only is not None)
        numbers = batches(replicates) if only is None else [range(only, only + 1)]
        if len(numbers) > 1:
            announce(f"Going on until the outcome is decided, up to {numbers[-1][-1]} replicates.")
        result = run_cases(cases, numbers, executor, store, keep_tables=only is not None)
        if destination and store:
            destination.save(result, lambda folder: write_recovery(result, folder))
            store.clear()
    warn(result.summary["warnings"])
    return result


def quick_recovery(analysis: AnalysisLike, replicates: int) -> Recovery:
    """A few of the quickest ``ml`` refits, as one step of another verb. It raises no warning."""
    from ecoplug._recovery.looks import batches
    from ecoplug._recovery.run import run_cases

    given = load_analysis(analysis, method="ml")
    quick = attrs.evolve(given, fit={"starts": 1, **given.fit, "intervals": "wald"})
    cases = plan_cases(quick, [], None, {})
    return run_cases(cases, batches(replicates), Executor(workers=1))


def short_recovery(analysis: AnalysisLike, replicates: int = _SHORT_REPLICATES) -> list[str]:
    """The faults that a few ``ml`` refits show, each with its remedy. It finds gross ones only."""
    from ecoplug._recovery import findings

    result = quick_recovery(analysis, replicates)
    (judged,) = result._judgements.values()
    faults = findings.faults(judged, gross=True)
    reasons = result.replicates["message"][result.replicates["message"] != ""]
    return faults + [f"For example: {reason}" for reason in reasons[:1] if faults]


def write_recovery(result: Recovery, folder: Path) -> None:
    import pandas as pd

    from ecoplug._output.tables import write_csv, write_json
    from ecoplug._report.recovery import recovery_report

    with task("Writing the results"):
        folder.mkdir(exist_ok=True)
        for name in ("recovery", "replicates", "estimates"):
            write_csv(getattr(result, name), folder / f"{name}.csv")
        write_json(result.summary, folder / "summary.json")
        write_report(recovery_report, result, folder=folder)
        for number, (analysis, tables) in enumerate(result._data_sets, start=1):
            place = folder / ("replicate" if len(result._data_sets) == 1 else f"replicate-{number}")
            place.mkdir()
            for name, columns in tables.items():
                write_csv(pd.DataFrame(columns), place / f"{name}.csv")
            analysis = attrs.evolve(analysis, data={name: f"{name}.csv" for name in tables})
            (place / "analysis.toml").write_text(_HEADER + analysis.to_toml(), encoding="utf-8")
