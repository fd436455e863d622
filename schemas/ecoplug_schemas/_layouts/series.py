"""Long and wide tables of series, on one regular time grid."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ecoplug_schemas import _dates, _limits, _schemas
from ecoplug_schemas._errors import InputError, counted, listed, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import escape, label_text, match_labels, suggest
from ecoplug_schemas._layouts.plain import assemble
from ecoplug_schemas._layouts.records import note_names_like_gaps, unify
from ecoplug_schemas._layouts.series_columns import Long, Wide, identify, is_plain
from ecoplug_schemas._numbers import Numbers, spell_out
from ecoplug_schemas._tables import Reading
from ecoplug_schemas._timeseries import TimeSeries, format_step

_NO_STEP = -1
_TEXT_ADVICE = (
    'If the column is not a series, list those that are, as in series = ["Cod"]; if it names '
    'the series of a long table, set columns = {series = "its heading", value = "..."}.'
)


def read(grid: Grid) -> Reading:
    if not grid.rows:
        raise InputError(f"{grid.name} has no rows below its header. Add the data.")
    time, month, layout = identify(grid)
    # Either layout becomes one row a value: position in the grid, series, value, and perhaps se.
    labels, tidy = (
        _long(grid, layout, time) if isinstance(layout, Long) else _wide(grid, layout, time)
    )
    if len(labels) > _limits.SERIES:
        raise InputError(
            f"{grid.name} has {len(labels):,} series, more than the limit of {_limits.SERIES:,}. "
            "Check that the right column names them, or choose some with series = [...]."
        )
    steps, per_year = _read_steps(grid, time, month, tidy)
    _check_span(grid, time, steps, per_year, len(labels))
    tidy["step"] = steps[tidy["position"]]
    _validate(grid, layout, labels, tidy, per_year)
    grid.faults.raise_any()

    index = pd.RangeIndex(steps.min(), steps.max() + 1)

    def spread(column: str) -> pd.DataFrame:
        values = np.full((len(index), len(labels)), np.nan)
        values[tidy["step"] - index.start, tidy["series"]] = tidy[column]
        return pd.DataFrame(values, index=index, columns=labels)

    names = [labels[i] for i in tidy["series"]] if isinstance(layout, Long) else [None] * len(steps)
    rows = dict(zip(zip(steps.tolist(), names, strict=True), grid.rows, strict=True))
    errors = spread("se") if "se" in tidy else None
    content = TimeSeries(spread("value"), errors, per_year, grid.name, rows)
    if empty := [label for label in labels if content.values[label].isna().all()]:
        grid.note(f"there is no value at all for {listed(empty)}.")
    return Reading(content, grid.name, tuple(grid.notes), _summary(content, len(grid.rows)))


def to_frame(content: TimeSeries) -> pd.DataFrame:
    """Wide, unless a label would be misread as a heading."""
    steps = content.values.index.to_numpy(np.int64)
    time = (
        {"year": steps} if content.per_year == 1 else {"year": steps // 12, "month": steps % 12 + 1}
    )
    labels = [escape(str(label)) for label in content.values.columns]
    values = [spell_out(each, counts=True) for each in content.values.to_numpy(float).T]
    errors = [] if content.errors is None else list(content.errors.to_numpy(float).T)
    if all(map(is_plain, labels)):
        names = [*time, *labels, *(f"{label}_se" for label in labels if errors)]
        return assemble(names, [*time.values(), *values, *errors])
    long: dict[str, Any] = {name: np.tile(each, len(labels)) for name, each in time.items()}
    long["series"] = [label for label in labels for _ in steps]
    long["value"] = np.concatenate(values)
    if errors:
        long["se"] = np.concatenate(errors)
    return pd.DataFrame(long)


def _wide(grid: Grid, layout: Wide, time: int) -> tuple[list[str], pd.DataFrame]:
    if not layout.values:
        grid.faults.raise_any()
    numbers = Numbers(grid, [*layout.values.values(), *layout.errors.values()], labels=[time])
    values = [numbers.read(column, _TEXT_ADVICE) for column in layout.values.values()]
    for column, each in zip(layout.values.values(), values, strict=True):
        numbers.refuse_codes(column, each, counts=True)
    length = len(grid.rows)
    tidy = pd.DataFrame(
        {
            "position": np.tile(np.arange(length), len(values)),
            "series": np.repeat(np.arange(len(values)), length),
            "value": np.concatenate(values),
        }
    )
    if layout.errors:
        errors = {label: numbers.read(column) for label, column in layout.errors.items()}
        none = np.full(length, np.nan)
        tidy["se"] = np.concatenate([errors.get(label, none) for label in layout.values])
    return list(layout.values), tidy


def _long(grid: Grid, layout: Long, time: int) -> tuple[list[str], pd.DataFrame]:
    names = unify(grid, [label_text(cell) for cell in grid.columns[layout.series]], {})
    labels = [label for label in dict.fromkeys(names) if label]
    if grid.source.series is not None:
        chosen = match_labels(grid.source.series, labels, where=grid.name, kind="series")
        others = [label for index, label in enumerate(labels) if index not in chosen]
        labels = [labels[index] for index in dict.fromkeys(chosen)]
        wanted = {*labels, ""}
        kept = [position for position, name in enumerate(names) if name in wanted]
        if others:
            rows = counted(len(names) - len(kept), "row")
            grid.note(f"left out {rows} of other series: {listed(others)}.")
        grid.keep_rows(kept)
        names = [names[position] for position in kept]
    note_names_like_gaps(grid, layout.series, [not name for name in names])
    for position, name in enumerate(names):
        if not name:
            grid.fault(position, layout.series, "the series is not named. Name it in every row.")
    codes = {label: index for index, label in enumerate(labels)}
    numeric = [layout.value] if layout.se is None else [layout.value, layout.se]
    numbers = Numbers(grid, numeric, labels=[time, layout.series])
    values = numbers.read(layout.value)
    tidy = pd.DataFrame(
        {
            "position": range(len(names)),
            "series": [codes.get(n, -1) for n in names],
            "value": values,
        }
    )
    if layout.se is not None:
        tidy["se"] = numbers.read(layout.se)
    if len(labels) <= _limits.SERIES:
        for positions in tidy.groupby("series").indices.values():
            numbers.refuse_codes(layout.value, values, np.asarray(positions), counts=True)
        _note_stray_names(grid, labels, Counter(tidy["series"]))
    return labels, tidy[tidy["series"] >= 0].reset_index(drop=True)


def _note_stray_names(grid: Grid, labels: list[str], sizes: dict[int, int]) -> None:
    """A name that occurs once, and is close to a common one, is probably a slip."""
    common = [label for index, label in enumerate(labels) if sizes[index] > 1]
    for label in [label for index, label in enumerate(labels) if sizes[index] == 1][:10]:
        if (advice := suggest(label, common)).startswith("Did"):
            grid.note(f"the series {shown(label)} has only one row. {advice}")


def _read_steps(
    grid: Grid, time: int, month: int | None, tidy: pd.DataFrame
) -> tuple[np.ndarray, int]:
    """The step of each row, and the number of steps in a year."""
    cells = grid.columns[time]
    known = {cell: _dates.to_year(cell) for cell in set(cells)}
    dated = sum(year is None and bool(_dates.readings(cell)) for cell, year in known.items())
    per_year = grid.source.per_year
    moments: list[Any]
    if dated > sum(year is not None for year in known.values()):
        moments = _dates.read_dates(grid, time)
        if per_year is None and month is None:
            months = np.array([12 * m[0] + m[1] - 1 if m else _NO_STEP for m in moments])
            seen = tidy.assign(month=months[tidy["position"]]).drop_duplicates(["series", "month"])
            seen = seen[seen["month"] >= 0]
            if not seen.assign(year=seen["month"] // 12).duplicated(["series", "year"]).any():
                per_year = 1
                grid.note(
                    "no series has two dates in one year, so steps are years. "
                    "For months, set per_year = 12."
                )
    else:
        for position, cell in enumerate(cells):
            if known[cell] is None:
                grid.fault(position, time, _dates.year_problem(cell))
        if month is None and per_year == 12:
            grid.faults.add(f"{grid.name}: per_year is 12, but there is no month. Add that column.")
        per_year = per_year or (1 if month is None else 12)
        numbers = [1] * len(cells) if month is None else _dates.read_months(grid, month)
        pairs = zip((known[cell] for cell in cells), numbers, strict=True)
        moments = [None if None in pair else pair for pair in pairs]
    steps = np.array([12 * m[0] + m[1] - 1 if m else _NO_STEP for m in moments])
    return (steps // 12, 1) if per_year == 1 else (steps, 12)


def _check_span(grid: Grid, time: int, steps: np.ndarray, per_year: int, series: int) -> None:
    known = np.unique(steps[steps != _NO_STEP])
    for gap in np.flatnonzero(np.diff(known) > _limits.YEARS_BETWEEN_ROWS * per_year):
        before, after = known[gap : gap + 2]
        stray, near = (before, after) if gap < len(known) / 2 - 1 else (after, before)
        grid.fault(
            int(np.argmax(steps == stray)),
            time,
            f"{format_step(stray, per_year)} is more than {_limits.YEARS_BETWEEN_ROWS} years from "
            f"{format_step(near, per_year)}, with no row between. Correct it or, if it is right, "
            "add rows without values between them.",
        )
    if len(known) and (known[-1] - known[0] + 1) * series > _limits.CELLS:
        grid.faults.add(
            f"{grid.name}: {series:,} series from {format_step(known[0], per_year)} to "
            f"{format_step(known[-1], per_year)} exceed the limit of {_limits.CELLS:,} cells. "
            "Check the years, or choose some series with series = [...]."
        )


def _validate(
    grid: Grid, layout: Long | Wide, labels: list[str], tidy: pd.DataFrame, per_year: int
) -> None:
    for index, _, problem in _schemas.failures(_schemas.SERIES, tidy.drop(columns="value")):
        position, series = tidy["position"].iat[index], tidy["series"].iat[index]
        column = layout.se if isinstance(layout, Long) else layout.errors[labels[series]]
        assert column is not None
        grid.fault(position, column, f"{shown(grid.columns[column][position])} {problem}")
    timed = tidy[tidy["step"] != _NO_STEP]
    if isinstance(layout, Wide):
        timed = timed[timed["series"] == 0]
    positions, steps, series, values = (
        timed[name].tolist() for name in ("position", "step", "series", "value")
    )
    for group in _schemas.repeats(_schemas.SERIES, timed):
        what = str(format_step(steps[group[0]], per_year))
        if isinstance(layout, Long):
            given = " and ".join(f"{values[index]:g}" for index in group[:4])
            what = f"{shown(labels[series[group[0]]])} in {what} ({given})"
        grid.faults.add(
            f"{grid.rows_text([positions[index] for index in group])}: each is for {what}. "
            "Keep one row, or combine them yourself: values are never averaged."
        )


def _summary(content: TimeSeries, rows: int) -> str:
    values = content.values
    first, last = (format_step(values.index[end], content.per_year) for end in (0, -1))
    steps = counted(len(values), "year" if content.per_year == 1 else "month")
    gaps = int(values.isna().to_numpy().sum())
    return (
        f"{values.shape[1]:,} series ({listed(values.columns)}) from {first} to {last} ({steps}), "
        f"with {counted(values.size - gaps, 'value')}"
        + ("" if content.errors is None else ", their standard errors")
        + f" and {counted(gaps, 'gap')}, in {counted(rows, 'row')}."
    )
