"""One scenario, run through every model that has what it changes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ecoplug._analysis.study import Study
from ecoplug._comparison.doubts import by_model
from ecoplug._fit.result import workings
from ecoplug_schemas import InputError, label_key, suggest

if TYPE_CHECKING:
    from ecoplug._pieces.model import Fit

COLUMNS = ["model", "series", "time", "estimate", "lower", "upper"]
_PERCENT = {"percent_change": "estimate", "percent_lower": "lower", "percent_upper": "upper"}
_DRAWS = 500


class Question(NamedTuple):
    """A scenario's name, its section for each model, and the [forecast] that goes with it."""

    name: str
    sections: Mapping[str, Mapping[str, Any]]
    forecast: Mapping[str, Any]


def choose_scenario(studies: Mapping[str, Study], name: str | None) -> Question | None:
    """The one named; else the first of any analysis; else a change in what drives most models."""
    for study in studies.values():
        for own, section in study.analysis.scenarios.items():
            if name in (None, own):
                # What it is set against, and its thresholds, belong to the one analysis.
                section = {k: v for k, v in section.items() if k not in ("against", "thresholds")}
                forecast = {k: v for k, v in study.analysis.forecast.items() if k != "thresholds"}
                return Question(own, dict.fromkeys(studies, section), forecast)
    if name is not None:
        known = [own for study in studies.values() for own in study.analysis.scenarios]
        advice = suggest(name, known) if known else "Add it to one, under [scenarios.NAME]."
        raise InputError(f"No analysis has a scenario {name!r}. {advice}")
    columns = [
        (str(label), values.std())
        for study in studies.values()
        for driver in study.design.drivers.values()
        for label, values in driver.used(study.design.timeline).items()
        if values.std() > 0
    ]
    if columns:
        uses = Counter(label_key(label) for label, _ in columns)
        label, spread = max(columns, key=lambda column: uses[label_key(column[0])])
        section = {"change": {label: {"shift": float(f"{spread:.3g}")}}}
        return Question(
            f"{label} up by one standard deviation", dict.fromkeys(studies, section), {}
        )
    halved = {
        model: {"change": {harvest[0]: {"factor": 0.5}}}
        for model, study in studies.items()
        if (harvest := study.model.harvest) and harvest[0] in study.layout.blocks
    }
    return Question("half the fishing", halved, {}) if halved else None


def run_scenario(
    question: Question | None, fits: Mapping[str, Fit], shared: Iterable[str]
) -> tuple[pd.DataFrame, dict[str, Any] | None]:
    """The change in percent from each model's own baseline, and what was done or left out."""
    if question is None:
        return pd.DataFrame(columns=COLUMNS), None
    parts, notes, keys = [], [], set(shared)
    changes: list[str] = []
    warnings = {}
    for name, fit in fits.items():
        if name not in question.sections:
            notes.append(f"{name} is left out: it has no fishing.")
            continue
        try:
            projection = _project(question, name, fit)
        except InputError as error:
            reason = error.faults[0].partition("]: ")[2] or error.faults[0]
            notes.append(f"{name} is left out: {reason.partition('. ')[0].rstrip('.')}.")
            continue
        except Exception as error:  # the scores are worth more than one model's scenario
            notes.append(f"{name} is left out: it failed ({type(error).__name__}: {error}).")
            continue
        changes = changes or projection.summary["scenarios"][question.name]
        notes += [f"{name}: {note}" for note in projection.summary["notes"]]
        own = projection.summary["warnings"]
        warnings[name] = [sentence for sentence in own if sentence not in fit.summary["warnings"]]
        part = _abundances(projection.contrasts, fit.model.harvest or (), keys)
        if part.empty:
            notes.append(f"{name} is left out: it has no abundance to set against a baseline.")
        else:
            parts.append(part.assign(model=name)[COLUMNS])
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    return table, {
        "name": question.name,
        "changes": changes,
        "notes": notes,
        "warnings": by_model(warnings),
    }


def _project(question: Question, name: str, fit: Fit) -> Any:
    from ecoplug._scenarios.questions import Reader
    from ecoplug._scenarios.run import answer

    reader = Reader(workings(fit).study, question.forecast, name, Path())
    questions = reader.scenarios({question.name: question.sections[name]})
    return answer(fit, questions, fit.summary["seed"], _DRAWS)


def _abundances(contrasts: pd.DataFrame, harvest: Iterable[str], keys: set[str]) -> pd.DataFrame:
    """The first positive quantity whose elements are the shared series, or else the first."""
    rows = contrasts.dropna(subset="percent_change")
    if rows.empty:
        return rows
    pieces = rows["quantity"].str.partition("[")
    rows = rows[["time", *_PERCENT]].rename(columns=_PERCENT)
    rows = rows.assign(array=pieces[0], series=pieces[2].str[:-1].where(pieces[2] != "", pieces[0]))
    rows = rows[~rows["array"].isin(list(harvest))]
    matching = rows[rows["series"].map(label_key).isin(keys)]
    rows = rows if matching.empty else matching
    return rows[rows["array"].isin(rows["array"].head(1))]
