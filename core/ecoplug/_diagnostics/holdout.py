"""A study as it stood at an earlier time, which is what a fold or a peel is fitted to."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._analysis.study import Study, prepare_study
from ecoplug._diagnostics.dated_cells import dated_tables
from ecoplug_schemas import InputError, Reading, TimeSeries


def up_to(study: Study, last: int) -> Study:
    """The study as it stood at the step `last`, on the same timeline so that nothing recompiles.

    The core hides later observations once the model has prepared its design. Here they are
    replaced before that too, so that even a careless `prepare` cannot learn from them.
    """
    readings = dict(study.readings)
    for name, labels in _observed_series(study):
        readings = replaced(readings, name, _masked(readings[name].content, labels, last))
    fold = prepare_study(study.analysis, readings, training_end=last)
    for name, rows, columns, typical in _observed_records(study, last):
        frame = readings[name].content.copy()
        cells = frame.loc[rows, columns]
        frame.loc[rows, columns] = cells.mask(cells.notna(), typical)
        with suppress(InputError):  # the values may contradict another table's
            masked = prepare_study(
                study.analysis, replaced(readings, name, frame), training_end=last
            )
            if _same_survey(fold, masked):
                fold, readings = masked, dict(masked.readings)
    return fold


def replaced(readings: Mapping[str, Reading], name: str, content: Any) -> dict[str, Reading]:
    return {**readings, name: attrs.evolve(readings[name], content=content)}


def inputs(study: Study) -> dict[str, Any]:
    """All that a fit takes from ``prepare``, under names for a message."""
    design, found = study.design, dict[str, Any]()
    for name, observed in design.observed.items():
        found[f"the values of {name}"] = observed.scaling.forward(observed.values)
    for name, value in design.constants.items():
        found[f"the constant {name}"] = value
    for name, driver in design.drivers.items():
        found[f"the driver {name}"] = driver.along(design.timeline)
    for name, block in study.layout.blocks.items():
        found[f"the fixed values of {name}"] = block.fixed
    for unknown in study.layout.free:
        name = unknown.block.name
        found.setdefault(f"the prior of {name}", []).append(str(unknown.prior))
        found.setdefault(f"the start of {name}", []).append(unknown.start)
    return found


def differing(one: Mapping[Any, Any], other: Mapping[Any, Any]) -> list[str]:
    """The keys whose arrays differ by more than rounding."""

    def same(first: np.ndarray, second: np.ndarray) -> bool:
        if first.shape != second.shape or first.dtype.kind != "f":
            return np.array_equal(first, second)
        return np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)

    return [
        str(key)
        for key in {**one, **other}
        if key not in one or key not in other or not same(*map(np.asarray, (one[key], other[key])))
    ]


def _observed_series(study: Study) -> Iterator[tuple[str, list[str]]]:
    """Each table of series that holds observations, with the labels of those."""
    for table, reading in study.readings.items():
        if not isinstance(content := reading.content, TimeSeries):
            continue
        for name, observed in study.design.observed.items():
            if observed.known_ahead:
                continue
            if name == table:
                yield table, list(content.values)
            elif observed.series is not None and observed.series.source == content.source:
                yield table, [x for x in content.values if x in observed.series.values]
            elif observed.dims[:1] == ("time",) and observed.series is None:
                own = content.values.reindex(study.design.timeline.steps)
                columns = observed.values.reshape(len(own), -1).T
                yield (
                    table,
                    [
                        label
                        for label in own
                        if any(np.array_equal(own[label], one, equal_nan=True) for one in columns)
                    ],
                )


def _observed_records(study: Study, last: int) -> Iterator[tuple[str, np.ndarray, list[Any], Any]]:
    """The rows and columns of other tables that hold just the values to be hidden.

    With each comes a typical value from before.
    """
    timeline = study.design.timeline
    hidden = [
        _sorted(observed.values[observed.positions > last - timeline.first])
        for observed in study.design.observed.values()
        if not observed.known_ahead
    ]
    year = last // timeline.per_year
    for table in dated_tables(study):
        frame, later = table.frame, table.rows_after(year)
        blocks = [(later, [column], frame.loc[~later, [column]]) for column in table.numbers]
        if table.headings:
            earlier = frame[[column for column, own in table.headings.items() if own <= year]]
            blocks = [] if table.has_two_times else [(~later, table.after(year), earlier)]
        elif len(table.numbers) > 1:
            blocks.append((later, table.numbers, frame.loc[~later, table.numbers]))
        for rows, columns, earlier in blocks:
            values, before = _sorted(frame.loc[rows, columns]), _sorted(earlier)
            if len(values) and len(before) and any(np.array_equal(values, one) for one in hidden):
                yield table.name, rows, columns, before[len(before) // 2]


def _sorted(values: pd.DataFrame | np.ndarray) -> np.ndarray:
    values = values.to_numpy(float, na_value=np.nan) if isinstance(values, pd.DataFrame) else values
    return np.sort(values[~np.isnan(values)])


def _same_survey(fold: Study, masked: Study) -> bool:
    """Whether all that a forecast may know is as it was, such as the trials behind a count."""
    shapes = [[np.shape(v) for v in inputs(one).values()] for one in (fold, masked)]
    sizes = {observed.values.shape for observed in fold.design.observed.values()}
    known = [
        {name: value for name, value in one.design.constants.items() if np.shape(value) in sizes}
        for one in (fold, masked)
    ]
    return shapes[0] == shapes[1] and not differing(*known)


def _masked(table: TimeSeries, labels: list[str], last: int) -> TimeSeries:
    """Later values and their standard errors become those of a typical earlier time.

    A standard error says much about its value, so a forecast may not know it either.
    """
    values, later = table.values.copy(), table.values.index > last
    errors = None if table.errors is None else table.errors.copy()
    for label in labels:
        earlier = values.loc[~later, label].dropna()
        earlier = earlier[earlier != 0] if earlier.any() else earlier
        hidden = later & values[label].notna()
        if earlier.empty:
            values.loc[hidden, label] = 1.0
            continue
        known = pd.Series() if errors is None else errors.loc[earlier.index, label].dropna()
        ranked = (known if len(known) else earlier).sort_values(kind="stable")
        typical = ranked.index[len(ranked) // 2]
        values.loc[hidden, label] = earlier[typical]
        if errors is not None:
            errors.loc[hidden, label] = errors.loc[typical, label]
    return attrs.evolve(table, values=values, errors=errors)
