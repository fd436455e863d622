"""The tables that a function uses, and the design that they make."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.drivers import complete_drivers
from ecoplug._analysis.mistakes import mistake
from ecoplug._function.trace import Covariate, Trace
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.design import Design, Driver, Scaling, Timeline
from ecoplug._pieces.tables import Tables
from ecoplug._pieces.values import Tensor, Values
from ecoplug_schemas import InputError, SeriesTable, TimeSeries, label_key, match_labels, suggest

TYPICAL = "typical "


def declared_tables(trace: Trace) -> tuple[SeriesTable, ...]:
    helps = {name: one.help or "What was observed." for name, one in trace.observations.items()}
    for covariate in trace.covariates:
        series = sorted(
            {c.series for c in trace.covariates if c.table == covariate.table and c.series}
        )
        helps.setdefault(covariate.table, f"Known inputs{': ' * bool(series)}{', '.join(series)}.")
    uneven = "interval" in trace.calendar
    return tuple(SeriesTable(name, help, uneven=uneven) for name, help in helps.items())


def observed_design(trace: Trace, tables: Tables) -> Design:
    """The times, the labels and the observed values: all that the function needs to run again."""
    timeline = tables.timeline(*trace.observations, dynamic=bool(trace.steps))
    if "season" in trace.calendar and timeline.per_year < 2:
        raise InputError(
            "The model uses m.season, but the steps are not parts of a year. Give months, or set "
            'step = "quarter" or "season" for the table. For days or weeks, use m.time.'
        )
    coords, observed = _labels(trace, tables), {}
    for name, stated in trace.observations.items():
        table = tables.series(name, timeline)
        dim = stated.dims[0] if stated.dims else f"{name}_series"
        if stated.dims:
            table = _along(table, dim, coords[dim], tables)
        else:
            coords[dim] = [_only_series(table)]
        if not table.values.count().any():
            raise InputError(f"{table.source} has no value in the years used. Choose other years.")
        if name not in trace.errors and table.errors is not None:
            tables.note(f"{table.source}: its standard errors are not used.")
            table = attrs.evolve(table, errors=None)
        observed[name] = tables.observed(table, dim)
    design = Design(timeline=timeline, observed=observed, coords=coords)
    sizes = {TYPICAL + name: _typical(name, design, tables) for name in trace.sized}
    return attrs.evolve(design, constants=sizes)


def with_inputs(design: Design, trace: Trace, tables: Tables, fill: str) -> Design:
    """The design with the function's drivers, standard errors and calendar."""
    timeline, constants = design.timeline, dict(design.constants)
    in_steps, drivers = set(rv.inputs_of(trace.steps)), {}
    series = {
        covariate: _series_of(covariate, trace, design, tables) for covariate in trace.covariates
    }
    for name in dict.fromkeys(covariate.table for covariate in series):
        own = {c: labels for c, labels in series.items() if c.table == name}
        used = {label for labels in own.values() for label in labels}
        whole = tables.driver(name, timeline, columns=tables[name].values.columns.isin(used))
        if stepped := {c: own[c] for c in own if trace.covariates[c] in in_steps}:
            drivers[name] = _lagged(whole, stepped)
        for covariate, labels in own.items():
            driver = attrs.evolve(whole, values=whole.values[labels], lag=covariate.lag)
            constants |= _constants_of(covariate, driver, trace, design, tables, fill)
            if covariate in stepped:
                columns = list(drivers[name].values)
                constants[f"{covariate.key} columns"] = np.array([*map(columns.index, labels)])
    for name in trace.errors:
        series_seen = design.observed[name].series
        assert series_seen is not None
        if (
            series_seen.errors is None
            or (series_seen.errors.count() < series_seen.values.count()).any()
        ):
            raise InputError(
                f"{series_seen.source}: the model needs a standard error beside every value. Add a "
                "column se (long table) or SERIES_se (wide)."
            )
        errors = tables.known_errors(series_seen, Scaling(), "se", allow_zero=False)
        errors = np.nan_to_num(errors, nan=1.0)
        constants[f"{name} se"] = errors if trace.errors[name].ndim else errors[:, 0]
    outside_steps = set(rv.inputs_of(_outside_steps(trace)))
    for name, value in trace.calendar.items():
        if value in outside_steps:
            constants[f"calendar {name}"] = _calendar(name, timeline)
    return attrs.evolve(design, drivers=drivers, constants=constants)


def covariate_now(covariate: Covariate, design: Design, drivers: Values, p: Values) -> Tensor:
    """Its value in a step; None if no step uses it."""
    if (columns := design.constants.get(f"{covariate.key} columns")) is None:
        return None
    lags = np.asarray(design.drivers[covariate.table].lag)[:, columns]
    value = drivers[covariate.table][(lags == covariate.lag).argmax(axis=0), columns]
    return _scaled(covariate, value if covariate.dims else value[0], p)


def over_time(trace: Trace, p: Values) -> dict[Tensor, Tensor]:
    """For starts, observations and reports: the known inputs at every time, with time first."""
    found = {
        value: _scaled(covariate, p[covariate.key], p)
        for covariate, value in trace.covariates.items()
        if covariate.key in p
    }
    keys = {value: f"{name} se" for name, value in trace.errors.items()}
    keys |= {value: f"calendar {name}" for name, value in trace.calendar.items()}
    return found | {value: p[key] for value, key in keys.items() if key in p}


def _scaled(covariate: Covariate, value: Tensor, p: Values) -> Tensor:
    if not covariate.standardise:
        return value
    return (value - p[f"{covariate.key} centre"]) / p[f"{covariate.key} scale"]


def _labels(trace: Trace, tables: Tables) -> dict[str, list[str]]:
    coords = dict(trace.labels)
    observing = [(name, one.dims) for name, one in trace.observations.items()]
    for along in (observing, [(one.table, one.dims) for one in trace.covariates]):
        found: dict[str, dict[str, str]] = {}
        for name, dims in along:
            for label in tables[name].values if dims and dims[0] not in coords else ():
                found.setdefault(dims[0], {}).setdefault(label_key(label), label)
        coords |= {dim: list(labels.values()) for dim, labels in found.items()}
    return coords | {copy: coords[dim] for copy, dim in trace.copied_dims.items()}


def check_dimensions(trace: Trace) -> None:
    """Each must get its labels from somewhere."""
    sources: Any = [*trace.observations.values(), *trace.covariates]
    known = {*trace.labels, *(dim for one in sources for dim in one.dims)}
    for dim, place in trace.dims_used.items():
        if dim not in known:
            is_joined = any(dim.startswith(one) or dim.endswith(one) for one in known)
            raise mistake(
                place,
                f"the dimension {dim!r} has no labels. "
                + ("Is a comma missing between two names? " if is_joined else "")
                + f'Give them with m.dimension("{dim}", [...]), or observe a table along it. '
                + (suggest(dim, known) if known else ""),
            )


def _along(table: TimeSeries, dim: str, labels: Sequence[str], tables: Tables) -> TimeSeries:
    """A column for each label, in order. One that the table lacks is never observed there."""
    keys, given = {label_key(label): label for label in labels}, list(table.values)
    names = {one: keys[label_key(one)] for one in given if label_key(one) in keys}
    extra = [one for one in given if one not in names]
    absent = [label for label in labels if label not in names.values()]
    if extra and absent:
        raise InputError(
            f"{table.source} has the series {', '.join(map(repr, extra))}, and the model's {dim} "
            f"has {', '.join(map(repr, absent))}. Rename the series or, if the model has options "
            "for these labels, set those."
        )
    if extra:
        tables.note(f"{table.source}: left out {', '.join(extra)}, which is not modelled.")
    if absent:
        tables.note(f"{table.source} has no series for {', '.join(absent)}.")
    values, errors = (
        None if frame is None else frame[list(names)].rename(columns=names).reindex(columns=labels)
        for frame in (table.values, table.errors)
    )
    rows = {(step, names.get(label or "", label)): row for (step, label), row in table.rows.items()}
    return attrs.evolve(table, values=values, errors=errors, rows=rows)


def _only_series(table: TimeSeries) -> str:
    if len(labels := list(table.values)) > 1:
        raise InputError(
            f"{table.source} has {len(labels)} series ({', '.join(labels[:6])}), and the model "
            "takes one. Name it under `series` in [data]."
        )
    return str(labels[0])


def _typical(name: str, design: Design, tables: Tables) -> float:
    """Rounded, so that the folds of a comparison nearly always share their compiled code."""
    series = design.observed[name].series
    assert series is not None
    logs = series.values.where(series.values > 0).apply(np.log).dropna(axis=1, how="all")
    centres, _ = tables.standardise(f"log_{name}", logs, strict=False)
    return 2.0 ** round(centres.mean() / math.log(2)) if len(centres) else 1.0


def _series_of(covariate: Covariate, trace: Trace, design: Design, tables: Tables) -> list[str]:
    table = tables[covariate.table]
    labels = list(table.values)
    if covariate.series is None and not covariate.dims:
        return [_only_series(table)]
    wanted = list(design.coords[covariate.dims[0]]) if covariate.dims else [covariate.series]
    asked = {one.series for one in trace.covariates if one.table == covariate.table}
    if len(asked) == len(wanted) == 1 and labels in (["value"], [covariate.table]):
        return labels
    return [
        labels[place] for place in match_labels(wanted, labels, where=table.source, kind="series")
    ]  # type: ignore[arg-type]


def _lagged(whole: Driver, stepped: Mapping[Covariate, list[str]]) -> Driver:
    """One driver for all lags, so that a scenario that changes a series changes them all."""
    lags = {
        label: sorted({c.lag for c, labels in stepped.items() if label in labels})
        for label in whole.values
    }
    lags = {label: own for label, own in lags.items() if own}
    most = max(map(len, lags.values()))
    padded = [own + own[-1:] * (most - len(own)) for own in lags.values()]
    return attrs.evolve(whole, values=whole.values[list(lags)], lag=np.transpose(padded))


def _constants_of(
    covariate: Covariate, driver: Driver, trace: Trace, design: Design, tables: Tables, fill: str
) -> dict[str, np.ndarray]:
    value, found = trace.covariates[covariate], dict[str, np.ndarray]()
    timeline = attrs.evolve(design.timeline, first=design.timeline.first - 1)  # to reach the first
    if covariate.standardise:  # unlagged, so that every lag has one scale
        own = attrs.evolve(driver, lag=0).used(timeline)
        centre, scale = tables.standardise(covariate.table, own)
        found |= {f"{covariate.key} centre": centre, f"{covariate.key} scale": scale}
    if value in rv.inputs_of(_outside_steps(trace)):
        # Effort, say, is not known for a year with no survey, and is not needed.
        needed = _times_needed(value, trace, design)
        steps = design.timeline.steps - covariate.lag
        frame = driver.values.reindex(driver.values.index.union(steps))
        if fill == "refuse":
            spare = steps[~needed]
            frame.loc[spare] = frame.loc[spare].fillna(frame.ffill().bfill().loc[spare])
        bare = Design(
            timeline=timeline, observed={}, drivers={"": attrs.evolve(driver, values=frame)}
        )
        found[covariate.key] = complete_drivers(bare, tables, fill).drivers[""].along(timeline)
    return found if covariate.dims else {key: one[..., 0] for key, one in found.items()}


def _outside_steps(trace: Trace) -> list[Tensor]:
    firsts = [one for s in trace.states.values() for one in (s.start, s.history) if one is not None]
    return [
        *firsts,
        *(one.value for one in (*trace.observations.values(), *trace.reports.values())),
    ]


def _times_needed(value: Tensor, trace: Trace, design: Design) -> np.ndarray:
    needed = np.zeros(len(design.timeline), bool)
    needed[0] = value in rv.inputs_of(state.start for state in trace.states.values())
    for name, stated in trace.observations.items():
        if value in rv.inputs_of([stated.value]):
            needed |= ~np.isnan(design.observed[name].values).all(axis=1)
    return needed | (value in rv.inputs_of(one.value for one in trace.reports.values()))


def _calendar(name: str, timeline: Timeline) -> np.ndarray:
    if name == "season":
        return timeline.steps % timeline.per_year
    return timeline.years if name == "time" else timeline.intervals
