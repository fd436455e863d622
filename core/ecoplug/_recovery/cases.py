"""What a recovery test is to run: for each case, what simulates and what is fitted."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import attrs

from ecoplug._analysis.analysis import Analysis, load_analysis
from ecoplug._analysis.study import Study, check_fittable, open_study, prepare_study
from ecoplug._fit.result import workings
from ecoplug._recovery.transfer import Transfer
from ecoplug._registry.model_files import short_name
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError, suggest

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit

Truth = Literal["stated", "plausible", "prior", "fit"]
_WORDS = ("stated", "plausible", "prior")


@attrs.frozen(eq=False)
class Case:
    """``fitted`` is None in a self-test, which fits the study that simulates.

    own_priors: whether the fits use the priors that the user fits with, and no substitutes.
    warnings: those of the studies, and of a fit that gave the true values.
    """

    name: str
    source: Study
    fitted: Study | None
    truth: Truth
    notes: tuple[str, ...] = ()
    own_priors: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def target(self) -> Study:
        return self.fitted or self.source

    @property
    def calibrates(self) -> bool:
        """Whether truths come from the priors that are fitted, so that ranks must be uniform."""
        drawn = {unknown.name: unknown.prior for unknown in self.source.layout.free}
        return self.truth == "prior" and all(
            drawn.get(unknown.name) == unknown.prior for unknown in self.target.layout.free
        )


def plan_cases(
    source: Analysis,
    others: Sequence[Analysis],
    truth: str | os.PathLike[str] | Fit | None,
    vary: Mapping[str, Sequence[Any]],
) -> list[Case]:
    """A case for each analysis to fit and each combination of the varied values."""
    base = open_study(source)
    bases = [open_study(other) for other in others]
    kind, saved = _choose_truth(truth, base, bases or [base], vary)
    # A stated value must mean the same in every case, and in the fit that it came from.
    scaling = _merged(base.tables.scaling, workings(saved).study.tables.scaling if saved else {})
    fits: list[tuple[str, Study | None]] = [
        (name, None if _same(study, base) else study)
        for name, study in zip(_names(others), bases, strict=True)
    ]
    cases = []
    for changes in _combinations(vary):
        simulating = _varied(base, changes, scaling)
        if kind in ("plausible", "prior"):
            simulating = with_analysis(simulating, truth={})
        elif saved is not None:
            simulating = _with_truth_of(saved, simulating, changes)
        for name, other in fits or [("" if changes else source.name, None)]:
            fitted = None
            if other is not None:
                fitted = _varied(other, changes, _merged(other.tables.scaling, scaling))
                Transfer(simulating, fitted)  # refuses a pair whose tables do not match
            check_fittable(fitted or simulating)
            label = [name, *(f"{key}={_shown(value)}" for key, value in changes.items())]
            notes = _notes(base, simulating, kind)
            doubts = distinct(simulating.warnings, fitted.warnings if fitted else ())
            doubts += _inherited(saved, doubts)
            title = ", ".join(filter(None, label))
            cases.append(Case(title, simulating, fitted, kind, notes, warnings=tuple(doubts)))
    return cases


def with_analysis(study: Study, **sections: Any) -> Study:
    return prepare_study(attrs.evolve(study.analysis, **sections), study.readings)


def _choose_truth(
    truth: Any, source: Study, fitted: Sequence[Study], vary: Mapping[str, Any]
) -> tuple[Truth, Fit | None]:
    bayesian = all(study.method.bayesian for study in fitted)
    varies_truth = any(key.startswith("truth.") for key in vary)
    if truth is None:
        stated = varies_truth or (source.analysis.truth and not bayesian)
        return "stated" if stated else "prior" if bayesian else "plausible", None
    if isinstance(truth, str) and truth in _WORDS:
        if truth == "prior" and not bayesian:
            raise InputError(
                'truth = "prior" tests the calibration of a Bayesian fit. Use the method nuts, or '
                'choose "plausible" or "stated".'
            )
        if truth == "stated" and not (source.analysis.truth or varies_truth):
            raise InputError(
                f'{source.analysis.name} has no [truth]. State values there, or choose "plausible".'
            )
        if truth != "stated" and varies_truth:
            raise InputError(f'truth = "{truth}" ignores [truth], which is varied. Use "stated".')
        return truth, None  # type: ignore[return-value]
    if isinstance(truth, str | os.PathLike):
        if not Path(truth).exists():
            raise InputError(
                f"truth = {os.fspath(truth)!r} is neither the folder of a fit nor one of "
                f"{', '.join(_WORDS)}. {suggest(os.fspath(truth), _WORDS)}"
            )
        from ecoplug._fit.storage import read_fit

        truth = read_fit(Path(truth))
    if not hasattr(truth, "estimates"):
        raise InputError(f"truth must be a fit, its folder, or one of {', '.join(_WORDS)}.")
    return "fit", truth


def _with_truth_of(saved: Fit, study: Study, changes: Mapping[str, Any]) -> Study:
    if short_name(model := saved.summary["model"]) != short_name(study.analysis.model):
        raise InputError(
            f"The true values are from a fit of {model}, but {study.analysis.name} simulates "
            f"{study.analysis.model}. Give a fit of that model."
        )
    if not saved.converged:
        raise InputError(
            "The fit that is to give the true values did not converge. Mend it, or state values "
            "under [truth]."
        )
    values = dict(zip(saved.estimates["parameter"], saved.estimates["estimate"], strict=True))
    names = [unknown.name for unknown in study.layout.free]
    if lacking := [name for name in names if name not in values]:
        raise InputError(
            f"The fit that is to give the true values has no {', '.join(lacking[:5])}. Give a fit "
            f"of {study.analysis.name}."
        )
    study = with_analysis(study, truth={name: float(values[name]) for name in names})
    varied = {key: value for key, value in changes.items() if key.startswith("truth.")}
    return _varied(study, varied, study.analysis.scaling)


def _combinations(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    for key, values in vary.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"vary: {key} needs a list of values, and has {values!r}.")
        if len({_shown(value) for value in values}) < len(values):
            raise InputError(f"vary: {key} repeats a value. List each once.")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def _varied(study: Study, changes: Mapping[str, Any], scaling: Mapping[str, Any]) -> Study:
    if not changes:
        return with_analysis(study, scaling=scaling)
    analysis = attrs.evolve(study.analysis, scaling=dict(scaling))
    # Entries for single elements would override a varied whole, and the sweep would do nothing.
    narrower = {
        f"{section}.{selector}": None
        for section in ("truth", "priors")
        for selector in getattr(analysis, section)
        if f"{section}.{selector.partition('[')[0].strip()}" in changes
    }
    return open_study(load_analysis(analysis, set={**narrower, **changes}))


def _notes(base: Study, study: Study, kind: Truth) -> tuple[str, ...]:
    notes = []
    if kind == "prior" and base.analysis.truth:
        notes.append(
            "[truth] is not used: a test of calibration draws true values from the priors. "
            "To use it, add --truth stated."
        )
    timeline, whole = study.design.timeline, base.design.timeline
    if timeline.first < whole.first or timeline.last > whole.last:
        notes.append(
            "Values are simulated only where the tables have values, so years beyond the tables "
            "add no data. To plan a longer survey, extend the tables with typical values."
        )
    return tuple(notes)


def _inherited(saved: Fit | None, known: Sequence[str]) -> list[str]:
    """The warnings of the fit that gave the true values, which would else seem the refits' own."""
    given = () if saved is None else saved.summary.get("warnings", ())
    return [f"Of the fit that gave the true values: {one}" for one in given if one not in known]


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    return {table: {**under.get(table, {}), **over.get(table, {})} for table in {**under, **over}}


def _same(one: Study, other: Study) -> bool:
    plain = [attrs.evolve(study.analysis, data={}).plain() for study in (one, other)]
    return plain[0] == plain[1] and one.texts() == other.texts()


def _names(analyses: Sequence[Analysis]) -> list[str]:
    names = [analysis.name for analysis in analyses]
    if len(set(names)) < len(names):
        names = [(a.folder / a.name).as_posix() if a.folder.name else a.model for a in analyses]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    return names


def _shown(value: Any) -> str:
    return str(list(value) if isinstance(value, tuple) else value)
