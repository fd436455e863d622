"""Running checks, and turning whatever a model raises into a fault that points at its code."""

import traceback
from collections.abc import Collection
from pathlib import Path

from ecoplug._kit.outcome import CHECKS, Conformance
from ecoplug._kit.subject import Subject, quiet
from ecoplug._progress import task
from ecoplug._registry.hooks import resolve
from ecoplug_schemas import InputError

FOUNDATION = "declarations"
_MOST_FAULTS = 8
_LONGEST = 500


def run_checks(subject: Subject, names: Collection[str]) -> Conformance:
    """The declarations are always checked, since nothing else can run without them."""
    chosen = [name for name in CHECKS if name in names and name != FOUNDATION]
    faults = {FOUNDATION: run_check(subject, FOUNDATION)}
    if faults[FOUNDATION]:
        return Conformance(model=subject.model, faults=faults, skipped=tuple(chosen))
    faults |= {name: run_check(subject, name) for name in chosen}
    return Conformance(model=subject.model, faults=faults)


def run_check(subject: Subject, name: str) -> list[str]:
    faults: list[str] = []
    with task(f"Checking {name}"), quiet():
        try:
            if name == FOUNDATION:
                _open(subject)
            for fault in resolve(f"ecoplug._kit.{CHECKS[name][0]}")(subject):
                faults.append(fault)
        except _BadAnalysis as error:
            raise InputError(*error.args) from None
        except Exception as error:
            faults += _explain(error, subject)
    faults = list(dict.fromkeys(faults))
    more = len(faults) - _MOST_FAULTS
    return faults if more <= 1 else [*faults[:_MOST_FAULTS], f"And {more} more."]


class _BadAnalysis(Exception):
    """The analysis that the user named is at fault, and not the model."""


def _open(subject: Subject) -> None:
    from ecoplug._kit.declarations import class_faults

    if faults := list(class_faults(subject.analysis.model_class)):
        raise InputError(*faults)
    try:
        _ = subject.study
    except InputError as error:
        if subject.is_example:
            raise InputError(*(f"The example: {fault}" for fault in error.faults)) from None
        raise _BadAnalysis(*error.faults) from None


def _explain(error: Exception, subject: Subject) -> list[str]:
    if isinstance(error, InputError):
        return list(error.faults)
    from ecoplug._model.graph import ModelError

    if isinstance(error, ModelError):
        return [str(error)]
    message = " ".join(str(error).split())[:_LONGEST].rstrip(". ")
    raised = f"{type(error).__name__}: {message}."
    package = subject.analysis.model_class.__module__.partition(".")[0]
    steps = [*traceback.walk_tb(error.__traceback__)]
    own = [s for s in steps if str(s[0].f_globals.get("__name__")).partition(".")[0] == package]
    frame, line = (own or steps)[-1]
    place = f"{Path(frame.f_code.co_filename).name}, line {line}, in {frame.f_code.co_name}"
    if own:
        return [f"{place}, raised {raised} Correct that line."]
    return [
        f"{raised} It arose outside the model's own code ({place}). Look for a method that returns "
        "the wrong type or shape, or a PyTensor operation that JAX lacks."
    ]
