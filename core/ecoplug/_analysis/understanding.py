"""What was understood of a study's tables, in sentences and as plain data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug_schemas import Reading, RecordTable, Table

_MOST_NAMED = 12


def table_sentences(table: Table, reading: Reading) -> list[str]:
    """The summary of a table, and then how it was read."""
    account = reading.account
    sentences = [f"{table.name}: {reading.summary}"]
    if account.layout:
        sentences.append(f"{reading.source} is {account.layout}.")
    roles = [f"{_some(headings)} ({role})" for role, headings in _by_role(reading).items()]
    if roles:
        sentences.append(f"Columns: {'; '.join(roles)}.")
    if account.time:
        sentences.append(f"Time: {account.time}.")
    counted = "Rows" if isinstance(table, RecordTable) else "Values"
    for group, counts in account.groups.items():
        if set(counts.values()) == {1} and isinstance(table, RecordTable):
            sentences.append(f"One row for each {group}: {_some(counts)}.")
            continue
        each = _some(f"{label} ({count:,})" for label, count in counts.items())
        sentences.append(f"{counted} by {group}: {each}.")
    return sentences


def _by_role(reading: Reading) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for heading, role in reading.account.roles:
        found.setdefault(role, []).append(repr(heading) if heading else "one with no heading")
    return found


def model_sentences(study: Study) -> list[str]:
    times, layout = study.design.timeline.labels, study.layout
    counts = [f"{count} values of {name}" for name, count in _observed(study).items()]
    estimated = [
        f"{name} ({len({*block.slot[block.unknown]})})"
        for name, block in layout.blocks.items()
        if block.unknown.any() and not block.parameter.random
    ]
    return [
        f"The model {study.analysis.model} runs from {times[0]} to {times[-1]}, and is fitted by "
        f"{study.analysis.method} to {', '.join(counts)}.",
        f"It estimates {len(layout.free)} parameters: {', '.join(estimated) or 'none'}.",
    ]


def summary(study: Study) -> dict[str, Any]:
    """The content of summary.json."""
    times = study.design.timeline.labels
    return {
        "model": study.analysis.model,
        "method": study.analysis.method,
        "first": times[0],
        "last": times[-1],
        "n_observations": sum(_observed(study).values()),
        "n_parameters": len(study.layout.free),
        "tables": {name: _table_summary(reading) for name, reading in study.readings.items()},
        "notes": study.notes,
        "warnings": study.warnings,
    }


def _table_summary(reading: Reading) -> dict[str, Any]:
    account = reading.account
    return {
        "source": reading.source,
        "summary": reading.summary,
        "layout": account.layout,
        "columns": [{"heading": heading, "role": role} for heading, role in account.roles],
        "time": account.time,
        "groups": {group: dict(counts) for group, counts in account.groups.items()},
    }


def _observed(study: Study) -> Mapping[str, int]:
    return {name: int((~np.isnan(one.values)).sum()) for name, one in study.design.observed.items()}


def _some(items: Iterable[str]) -> str:
    every = list(items)
    more = f" and {len(every) - _MOST_NAMED:,} more" if len(every) > _MOST_NAMED else ""
    return ", ".join(every[:_MOST_NAMED]) + more
