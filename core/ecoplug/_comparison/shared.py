"""The observations that all models share, and sentences on those that they do not."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecoplug._analysis.study import Study
from ecoplug._diagnostics.labels import is_series, named, series_labels
from ecoplug._pieces.tables import describe_clock
from ecoplug_schemas import InputError, format_step, label_key

_INDEX = ["key", "step"]
_COLUMNS = [*_INDEX, "series", "table", "column", "value", "discrete", "logged", "shift"]


def series_values(study: Study) -> pd.DataFrame:
    """Each value that a model can forecast, by `key` and `step`, with how the model treats it.

    Series are matched by label, since plugins call their tables by different names.
    """
    design, parts = study.design, []
    labels = {
        name: series_labels(design, name)
        for name, observed in design.observed.items()
        if is_series(observed)
    }
    uses = Counter(label_key(label) for own in labels.values() for label in own)
    for name, own in labels.items():
        observed, model = design.observed[name], study.observations[name]
        own = [label if uses[label_key(label)] == 1 else f"{name}: {label}" for label in own]
        values = observed.values.reshape(len(observed.values), -1)
        columns, times = np.nonzero(~np.isnan(values.T))
        refusal = model.impossible(np.array([0.0]))
        part = {
            "key": np.array([label_key(label) for label in own], object)[columns],
            "step": design.timeline.first + times,
            "series": np.array(own, object)[columns],
            "table": name,
            "column": columns,
            "value": values[times, columns],
            "discrete": model.discrete,
            "logged": observed.scaling.log or (refusal is not None and bool(refusal[0].all())),
            "shift": float(observed.scaling.shift),
        }
        parts.append(pd.DataFrame(part))
    return (pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)).set_index(_INDEX)


def shared_values(studies: Mapping[str, Study]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """By model, `series_values` in the same rows: those that all have, with equal values."""
    steps = {study.design.timeline.per_year for study in studies.values()}
    if len(steps) > 1:
        kinds = map(describe_clock, sorted(steps))
        raise InputError(
            f"The analyses share no observation: some are {' and some '.join(kinds)}. Give them "
            "the same table."
        )
    own = {name: series_values(study) for name, study in studies.items()}
    first = next(iter(own.values()))
    common = first.index[np.all([first.index.isin(one.index) for one in own.values()], axis=0)]
    values = np.array([one.loc[common, "value"].to_numpy(float) for one in own.values()])
    equal = np.isclose(values, values[0], rtol=1e-6, atol=0).all(axis=0)
    notes = []
    if not equal.all():
        place = int(np.argmin(equal))
        listed = ", ".join(
            f"{v:g} in {name}" for name, v in zip(own, values[:, place], strict=True)
        )
        notes.append(
            f"{_count(first.loc[common[~equal]])} differ between the analyses, and are not scored. "
            f"For example, {first.loc[common[place], 'series']} in "
            f"{format_step(common[place][1], steps.pop())} is {listed}."
        )
    if not equal.any():
        raise InputError(_nothing_shared(studies, own, notes))
    for name, one in own.items():
        if len(extra := one[~one.index.isin(common)]):
            notes.append(f"{name}: {_count(extra)} are fitted but not scored, as others lack them.")
        notes += _not_series(name, studies[name])
    return {name: one.loc[common[equal]] for name, one in own.items()}, notes


def _count(rows: pd.DataFrame) -> str:
    return f"{len(rows)} values of {named(rows['series'].unique())}"


def _not_series(name: str, study: Study) -> list[str]:
    return [
        f"{name}: {table} is taken as known in the forecast years, and is not scored."
        if observed.known_ahead
        else f"{name}: {table} holds records, not series over time, and is not scored."
        for table, observed in study.design.observed.items()
        if not is_series(observed)
    ]


def _nothing_shared(
    studies: Mapping[str, Study], own: Mapping[str, pd.DataFrame], notes: list[str]
) -> str:
    described = []
    for name, one in own.items():
        if one.empty:
            described.append(f"{name} has no series over time.")
            continue
        steps, per_year = one.index.get_level_values("step"), studies[name].design.timeline.per_year
        span = " to ".join(str(format_step(step, per_year)) for step in (steps.min(), steps.max()))
        described.append(f"{name} has {named(one['series'].unique())}, {span}.")
    return " ".join(
        [
            "The analyses share no observation, so their forecasts cannot be compared.",
            *(notes or described),
            "Give them the same series, with the same names, years and units.",
        ]
    )
