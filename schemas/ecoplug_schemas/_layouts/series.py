"""Long and wide tables of series, on one regular time grid."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaError, SchemaErrorReason

from ecoplug_schemas import _limits, _selection
from ecoplug_schemas._codes import spell_out, suspects
from ecoplug_schemas._declarations import Series
from ecoplug_schemas._doubts import left_out, not_series, outliers, spellings, summary_rows, times
from ecoplug_schemas._errors import InputError, as_entry, counted, listed, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._labels import column_key, escape, label_text, match_labels
from ecoplug_schemas._layouts import across, validation
from ecoplug_schemas._layouts.label_columns import note_names_like_gaps, unify
from ecoplug_schemas._layouts.plain import assemble
from ecoplug_schemas._layouts.series_columns import Columns, Long, Wide, identify, is_plain
from ecoplug_schemas._numbers import Numbers, is_number
from ecoplug_schemas._reading import Account, Reading
from ecoplug_schemas._time.other_steps import read_other_steps
from ecoplug_schemas._time.years_and_months import NO_STEP, Steps, read_steps
from ecoplug_schemas._timeseries import TimeSeries, clock_of, format_step

_TEXT_ADVICE = (
    'If the column is not a series, list those that are, as in series = ["Cod"]; if it names '
    'the series of a long table, set columns = {series = "its heading", value = "..."}.'
)


def schema(table: Series) -> validation.TableSchema:
    of_values, of_table = validation.by_reach(table.checks)
    not_negative = pa.Check.ge(
        0, error="is negative, which a standard error cannot be. Correct it."
    )
    return validation.TableSchema(
        {
            "step": pa.Column("int64"),
            "year": pa.Column("int64", required=False),
            "series": pa.Column(),
            "value": pa.Column("float64", [validation.FINITE, *of_values], nullable=True),
            "se": pa.Column("float64", not_negative, nullable=True, required=False),
        },
        checks=of_table,
        unique=["step", "series"],
        name=table.name,
        parse=lambda grid: _parse(table, grid),
    )


def read(table: Series, grid: Grid) -> Reading:
    parsed = _parse(table, grid)
    validation.decide(schema(table), parsed)
    content = parsed.content()
    values = content.values
    if empty := list(values.columns[values.isna().all()]):
        grid.note(f"there is no value at all for {listed(empty)}.")
    if_observed = {}
    if not grid.verbatim:
        if_observed = not_series.warn_of_other_columns(grid, values)
        _raise_doubts(table, parsed, values)
    layout = "a long table, with a row for each value"
    if isinstance(parsed.columns.layout, Wide):
        layout = (
            f"a wide table, with a {'column' if grid.across is None else 'row'} for each series"
        )
    unit = clock_of(content.per_year).unit
    account = Account(
        layout=layout,
        time=f"written as {parsed.steps.written}; one step is a {unit}, {_span(content)}",
        groups={"series": values.count().to_dict()},
        if_observed=if_observed,
        months_dropped=parsed.steps.months_dropped,
    )
    rows = len(grid.rows) if grid.across is None else len(grid.across) - 1
    return grid.reading(content, _summary(content, rows), parsed.columns.roles, account)


@attrs.frozen(eq=False)
class _Parsed:
    """Either layout as a row for each value. `positions` are those rows' places in the grid."""

    grid: Grid
    columns: Columns
    steps: Steps
    frame: pd.DataFrame
    positions: np.ndarray

    def position(self, row: int) -> int:
        return int(self.positions[row])

    def column(self, row: int, name: str) -> int | None:
        layout = self.columns.layout
        if name in ("step", "year"):
            return self.columns.time
        if isinstance(layout, Long):
            return {"series": layout.series, "value": layout.value, "se": layout.se}.get(name)
        columns = {"value": layout.values, "se": layout.errors}.get(name, {})
        return columns.get(self.frame["series"].iat[row])

    def explain(self, error: SchemaError) -> bool:
        if error.reason_code is not SchemaErrorReason.DUPLICATES:
            return False
        groups = list(validation.repeats(error, self.frame, ["step", "series"]))
        if isinstance(self.columns.layout, Wide):
            codes = self.frame["series"].cat.codes.to_numpy()
            groups = [group for group in groups if codes[group[0]] == 0]
        advice = self._advice_on_repeats(groups)
        steps, labels, values = (self.frame[n].to_numpy() for n in ("step", "series", "value"))
        for group in groups:
            what = str(format_step(steps[group[0]], self.steps.per_year))
            if isinstance(self.columns.layout, Long):
                given = " and ".join(f"{value:g}" for value in values[group[:4]])
                what = f"{shown(labels[group[0]])} in {what} ({given})"
            places = self.positions[group].tolist()
            fault = f"{self.grid.rows_text(places)}: each is for {what}. {advice}"
            self.grid.faults.add(fault, advice, self.grid.rows[places[0]])
        return True

    def _advice_on_repeats(self, groups: list[list[int]]) -> str:
        """What makes several rows of one time: a column that tells them apart, or nothing."""
        grid, layout = self.grid, self.columns.layout
        places = [self.positions[group] for group in groups[:200]]
        roles = self.columns.roles

        def tells_apart(column: int) -> bool:
            cells = grid.columns[column]
            return all(len({cells[i] for i in group}) == len(group) for group in places)

        for column, cells in enumerate(grid.columns):
            is_free = roles.get(column, "series") == "series" and tells_apart(column)
            is_text = not any(map(is_number, set(cells)))
            if is_free and (2 * len(set(cells)) <= len(cells) or is_text):
                heading = grid.header[column]
                advice = (
                    f"The column {shown(heading)} tells them apart. Keep one with where = "
                    + as_entry(heading, label_text(cells[places[0][0]]))
                )
                if isinstance(layout, Wide) and len(layout.values) == 2:
                    advice += (
                        f", or make each a series with columns = {as_entry('series', heading)}"
                    )
                if column_key(heading) in ("quarter", "season", "week", "day"):
                    advice += f', or make each a step with step = "{column_key(heading)}"'
                return advice + ". Values are never averaged."
        if tells_apart(self.columns.time):
            return (
                f"Steps are {clock_of(self.steps.per_year).unit}s. Keep one row for each, or "
                "combine them yourself: values are never averaged. For shorter steps, set "
                'step = "week" or "day" for this table.'
            )
        return "Keep one row, or combine them yourself: values are never averaged."

    def content(self) -> TimeSeries:
        grid, frame, layout = self.grid, self.frame, self.columns.layout
        steps = self.steps.of_rows
        index = pd.RangeIndex(steps.min(), steps.max() + 1)
        labels, codes = list(frame["series"].cat.categories), frame["series"].cat.codes

        def spread(column: str) -> pd.DataFrame:
            values = np.full((len(index), len(labels)), np.nan)
            values[frame["step"] - index.start, codes] = frame[column]
            return pd.DataFrame(values, index=index, columns=labels)

        rows: dict[tuple[int, str | None], int]
        if isinstance(layout, Long):
            rows = dict(
                zip(zip(steps.tolist(), frame["series"], strict=True), grid.rows, strict=True)
            )
        elif grid.across is None:
            rows = {(step, None): row for step, row in zip(steps.tolist(), grid.rows, strict=True)}
        else:
            rows = {(t, name): grid.across[i] for name, i in layout.values.items() for t in index}
        errors = spread("se") if "se" in frame else None
        return TimeSeries(spread("value"), errors, self.steps.per_year, grid.name, rows)


def _parse(table: Series, grid: Grid) -> _Parsed:
    if not grid.rows:
        raise InputError(f"{grid.name} has no rows below its header. Add the data.")
    _selection.drop_ignored(grid)
    summary_rows.drop_units(grid)
    chosen = _selection.where_columns(grid)
    _selection.keep_chosen(grid, chosen)
    turned = across.turn_years(grid, list(chosen)) or across.stack_months(grid)
    columns = identify(grid, [] if turned else list(chosen))
    layout, time = columns.layout, columns.time
    if grid.across is not None:  # What the user would call the column that was the header.
        grid.header[time] = f"{grid.columns[time][0]} to {grid.columns[time][-1]}"
    labels, tidy = (
        _long(grid, layout, time) if isinstance(layout, Long) else _wide(grid, layout, time)
    )
    if len(labels) > _limits.SERIES:
        raise InputError(
            f"{grid.name} has {len(labels):,} series, more than the limit of {_limits.SERIES:,}. "
            "Check that the right column names them, or choose some with series = [...]."
        )
    of_rows = tidy["series"].to_numpy() if isinstance(layout, Long) else np.zeros(len(grid.rows))
    steps = read_other_steps(grid, columns.moments, of_rows, uneven=table.uneven) or read_steps(
        grid, time, columns.month, of_rows, keep_months=table.keep_months
    )
    _check_span(grid, time, steps.of_rows, steps.per_year, len(labels))
    step = steps.of_rows[tidy["position"]].astype(np.int64)
    # Rows with no time or no name have their fault already.
    tidy = tidy.assign(step=step, year=_years(step, steps.per_year))
    tidy = tidy[(step != NO_STEP) & (tidy["series"] >= 0)].reset_index(drop=True)
    tidy["series"] = pd.Categorical.from_codes(tidy["series"], pd.Index(labels, dtype=object))
    frame = tidy[[name for name in ("step", "year", "series", "value", "se") if name in tidy]]
    return _Parsed(grid, columns, steps, frame, tidy["position"].to_numpy())


def _raise_doubts(table: Series, parsed: _Parsed, values: pd.DataFrame) -> None:
    grid, columns, steps = parsed.grid, parsed.columns, parsed.steps
    layout, codes = columns.layout, parsed.frame["series"].cat.codes.to_numpy()
    is_long = isinstance(layout, Long)
    if clock_of(steps.per_year).is_dated:
        times.warn_of_years(grid, columns.time, _years(steps.of_rows, steps.per_year))
    guessed = grid.source.per_year is None and not table.keep_months
    times.judge_spacing(grid, values.notna().to_numpy(), steps.per_year, guessed=guessed)
    left_out.warn_of_series_columns(
        grid,
        codes if is_long else np.zeros(len(grid.rows), int),
        [column for column in range(len(grid.header)) if column not in columns.roles],
        layout.value if isinstance(layout, Long) else None,
        has_errors="se" in parsed.frame,
    )
    spellings.warn_of_split_series(grid, values)
    numbers = parsed.frame["value"].to_numpy()
    for code, rows in _rows_of_series(codes).items():
        column = parsed.column(rows[0], "value")
        assert column is not None
        label = values.columns[code]
        outliers.warn_of_outliers(grid, column, parsed.positions[rows], numbers[rows], [label])


def _years(steps: np.ndarray, per_year: int) -> np.ndarray:
    return np.floor(clock_of(per_year).times(steps) + 1e-9).astype(np.int64)


def _rows_of_series(codes: np.ndarray) -> dict[int, np.ndarray]:
    return dict(pd.Series(codes).groupby(codes).indices)


def to_frame(content: TimeSeries) -> pd.DataFrame:
    """Wide, unless a label would be misread as a heading."""
    steps = content.values.index.to_numpy(np.int64)
    time = clock_of(content.per_year).columns(steps)
    labels = [escape(str(label)) for label in content.values.columns]
    values = [
        spell_out(each, suspects(each, counts=True)) for each in content.values.to_numpy(float).T
    ]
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
        numbers.refuse_codes(column, each, suspects(each, counts=True))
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
        doubted = np.zeros(len(values), bool)
        for own in _rows_of_series(tidy["series"].to_numpy()).values():
            doubted[own] = suspects(values[own], counts=True)
        numbers.refuse_codes(layout.value, values, doubted)
    return labels, tidy


def _check_span(grid: Grid, time: int, steps: np.ndarray, per_year: int, series: int) -> None:
    known, clock = np.unique(steps[steps != NO_STEP]), clock_of(per_year)
    is_far = np.diff(clock.times(known)).round(9) > _limits.YEARS_BETWEEN_ROWS
    for gap in np.flatnonzero(is_far & clock.is_dated):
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


def _span(content: TimeSeries) -> str:
    first, last = (format_step(content.values.index[end], content.per_year) for end in (0, -1))
    steps = counted(len(content.values), clock_of(content.per_year).unit)
    return f"from {first} to {last} ({steps})"


def _summary(content: TimeSeries, rows: int) -> str:
    values = content.values
    gaps = int(values.isna().to_numpy().sum())
    return (
        f"{values.shape[1]:,} series ({listed(values.columns)}) {_span(content)}, "
        f"with {counted(values.size - gaps, 'value')}"
        + ("" if content.errors is None else ", their standard errors")
        + f" and {counted(gaps, 'gap')}, in {counted(rows, 'row')}."
    )
