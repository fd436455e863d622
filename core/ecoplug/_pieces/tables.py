"""The user's tables as a model's ``prepare`` gets them, with the steps that most models share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs
import numpy as np

from ecoplug._pieces.design import Design, Driver, Observed, Scaling, Timeline
from ecoplug._pieces.parameter import Setting
from ecoplug_schemas import InputError, TimeSeries, clock_of, format_step, label_key, match_labels

if TYPE_CHECKING:
    import pandas as pd

LONGEST_TIMELINE = 20_000
_CODE_ADVICE = "Correct it. If it is a code for no data, list it under `missing` in [data]."
_LOGGED = re.compile(r"^(?:[Ll]og(?:10|e)?|[Ll]n)(?:[_.(]|[A-Z])|[_.(](?:log|ln)\)?$")
# The option for zeros in a series that is logged. A number is added to every value.
Zeros: TypeAlias = Literal["refuse", "missing"] | float


class Tables:
    """The content of each table, by name.

    When a comparison holds years out, ``training_end`` is the last step that may inform the fit.
    The core hides later observations. Whatever else a model computes from the data, such as a
    starting value or a mean, must come from ``training`` or ``standardise``.
    """

    def __init__(
        self,
        contents: Mapping[str, Any],
        *,
        years: tuple[int, int] | None = None,
        scaling: Mapping[str, Mapping[str, tuple[float, float]]] | None = None,
        training_end: int | None = None,
    ) -> None:
        self.training_end = training_end
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.scaling: dict[str, dict[str, tuple[float, float]]] = {}
        self._contents = contents
        self._years = years
        self._frozen = scaling or {}
        self._errors_in_proportion: set[tuple[str, str]] = set()

    def __getitem__(self, name: str) -> Any:
        return self._contents[name]

    def __contains__(self, name: str) -> bool:
        return name in self._contents

    def note(self, sentence: str) -> None:
        """Tell the user, in the log and the report, what was left out or assumed."""
        self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        """Tell the user what may make the numbers wrong, and the remedy.

        The sentence goes with the fit into every result that is made from it.
        """
        self.warnings.append(sentence)

    def design(
        self,
        name: str,
        *,
        timeline: Timeline | None = None,
        dim: str = "series",
        series: Sequence[str] | None = None,
        positive: bool = False,
        zeros: Zeros | None = None,
        drivers: Mapping[str, Driver] | None = None,
        constants: Mapping[str, Any] | None = None,
        settings: Mapping[str, Setting] | None = None,
    ) -> Design:
        """The whole design of a model that observes one table of series, as (time, ``dim``).

        ``series`` picks series by name and fixes their order, for equations that give each a role.
        """
        table: TimeSeries = self[name]
        if series is not None:
            labels = list(table.values.columns)
            kept = match_labels(series, labels, where=table.source, kind="series", note=self.note)
            if len(set(kept)) < len(kept):
                raise InputError(f"{table.source}: one series has two roles. Name one for each.")
            if unused := [label for place, label in enumerate(labels) if place not in kept]:
                self.note(f"{table.source}: left out {', '.join(unused)}, which is not modelled.")
            table = table.select([labels[place] for place in kept])
        if table.errors is not None:
            self.note(f"{table.source}: its standard errors are not used.")
        timeline = timeline or self.timeline(name)
        table = attrs.evolve(table, errors=None)
        table = self.series(table, timeline, positive=positive, zeros=zeros, complete=True)
        return Design(
            timeline=timeline,
            coords={dim: list(table.values.columns)},
            observed={name: self.observed(table, dim, zeros=zeros if positive else None)},
            drivers=drivers or {},
            constants=constants or {},
            settings=settings or {},
        )

    def timeline(self, *names: str, yearly: bool = False, dynamic: bool = False) -> Timeline:
        """The steps of the option ``years``, or else those that the named series span.

        ``yearly`` refuses monthly tables, and ``dynamic`` a single time.
        """
        tables: list[TimeSeries] = [self[name] for name in names]
        if yearly and (monthly := [table.source for table in tables if table.per_year != 1]):
            raise InputError(f"{monthly[0]}: the model is yearly. Give one value a year.")
        timeline = self._span(tables)
        if dynamic and len(timeline) < 2:
            step = clock_of(timeline.per_year).unit
            raise InputError(f"The analysis spans one {step}. Add data, or widen options.years.")
        return timeline

    def _span(self, tables: list[TimeSeries]) -> Timeline:
        sources = " and ".join(table.source for table in tables)
        if len({table.per_year for table in tables}) > 1:
            kinds = " and ".join(dict.fromkeys(describe_clock(table.per_year) for table in tables))
            raise InputError(f"{sources} mix {kinds} times. Give both the same step.")
        per_year = tables[0].per_year
        seen = np.concatenate([table.values.dropna(how="all").index for table in tables])
        if not seen.size:
            raise InputError(f"{sources}: there is no value at all. Check the file.")
        if self._years is None:
            return Timeline(seen.min(), seen.max(), per_year)
        first, last = self._years
        clock = clock_of(per_year)
        timeline = Timeline(clock.first_of(first), clock.first_of(last + 1) - 1, per_year)
        if not ((seen >= timeline.first) & (seen <= timeline.last)).any():
            raise InputError(
                f"{sources}: no value lies in options.years = [{first}, {last}]. Choose years "
                f"between {int(clock.times(seen.min()))} and {int(clock.times(seen.max()))}."
            )
        if len(timeline) > LONGEST_TIMELINE:
            raise InputError(f"options.years spans over {LONGEST_TIMELINE} steps. Shorten it.")
        return timeline

    def series(
        self,
        name: str | TimeSeries,
        timeline: Timeline,
        *,
        positive: bool = False,
        zeros: Zeros | None = None,
        complete: bool = False,
        if_negative: str = "",
    ) -> TimeSeries:
        """A table's series on the timeline. With ``complete``, one with no value is refused.

        ``positive`` is for values that will be logged. ``zeros`` is then the model's option of
        that name, if it has one; a number is added by the model, as the ``shift`` of its Scaling.
        ``if_negative`` is the model's advice for a table that holds logarithms or anomalies.
        """
        table: TimeSeries = self[name] if isinstance(name, str) else name
        check_step(table, timeline)
        values = table.values.reindex(timeline.steps)
        if outside := int(table.values.count().sum() - values.count().sum()):
            span = f"{timeline.labels[0]} to {timeline.labels[-1]}"
            self.note(
                f"{table.source}: left out {outside} values outside the years chosen, {span}."
            )
        if positive:
            values = self._positive(table, values, zeros, if_negative)
        if complete and (empty := [label for label in values if not values[label].count()]):
            raise InputError(
                f"{table.source}: {', '.join(map(repr, empty))} has no value in the years used. "
                "Choose other years, or list the series to keep under `series` in [data]."
            )
        errors = None if table.errors is None else table.errors.reindex(timeline.steps)
        return attrs.evolve(table, values=values, errors=errors)

    def observed(self, series: TimeSeries, dim: str, *, zeros: Zeros | None = None) -> Observed:
        """Series as observed values (time, ``dim``), shifted by any constant in ``zeros``."""
        scaling = Scaling(shift=self.shift(zeros))
        return Observed(series.values, ("time", dim), scaling=scaling, series=series)

    @staticmethod
    def shift(zeros: str | float | None) -> float:
        """What the option ``zeros`` adds to each value before its logarithm is taken."""
        if zeros is None or isinstance(zeros, str):
            return 0.0
        if not 0 < zeros < np.inf:
            raise InputError(
                f'options.zeros = {zeros:g} is not valid. Give "missing", or a constant above 0.'
            )
        return float(zeros)

    def known_errors(
        self, series: TimeSeries, scaling: Scaling, choice: Any, *, allow_zero: bool = True
    ) -> np.ndarray:
        """Standard errors on the model's scale, with NaN for series that have none and for gaps.

        ``choice`` is the model's option ``observation_error``. With "se" the table's errors are
        those of its values, and with "log_se" those of their logarithms. With None they are used
        if that is beyond doubt, and with anything else they are left out.
        """
        values, given = series.values.to_numpy(), series.errors
        has_errors = given is not None and bool(given.count().any())
        if choice is None and has_errors:
            if scaling.log:
                raise InputError(
                    f"{series.source} has standard errors, which may be those of the values or of "
                    'their logarithms. Set options.observation_error to "se" or "log_se", or to '
                    '"estimated" to leave them out.'
                )
            choice = "se"
        if choice not in ("se", "log_se"):
            if has_errors:
                self.note(f"{series.source}: its standard errors are not used.")
            return np.full(values.shape, np.nan)
        if given is None or not has_errors:
            raise InputError(
                f'{series.source} has no standard errors for observation_error = "{choice}". Add a '
                "column se (long table) or SERIES_se (wide), or change the option."
            )
        errors = np.where(np.isnan(values), np.nan, given.to_numpy())
        lacking = np.isnan(errors) & ~np.isnan(values) & ~np.isnan(errors).all(axis=0)
        if faults := [
            f"{series.locate(given.index[row], given.columns[column])} has no standard error, "
            "though other values of the series have. Give one, or remove the value."
            for row, column in np.argwhere(lacking)
        ]:
            raise InputError(*faults)
        if not allow_zero and (errors == 0).any():
            raise InputError(
                *(
                    f"{series.locate(given.index[row], given.columns[column])} has a standard "
                    "error of 0, which no survey has. Correct it, or leave the value out."
                    for row, column in np.argwhere(errors == 0)
                )
            )
        if scaling.log and choice == "se":
            self._errors_in_proportion |= {(series.source, label) for label in series.values}
            errors = np.sqrt(np.log1p((errors / (values + scaling.shift)) ** 2))
        return errors / scaling.scale

    def driver(
        self,
        name: str | TimeSeries,
        timeline: Timeline,
        *,
        columns: Any = None,
        lag: Any = 0,
        scalar: bool = False,
        minimum: float = -np.inf,
    ) -> Driver:
        """A table as a driver. ``columns`` is a mask of the series that the model uses."""
        table: TimeSeries = self[name] if isinstance(name, str) else name
        check_step(table, timeline)
        if np.any(np.asarray(lag) < 0) or np.any(np.asarray(lag) > LONGEST_TIMELINE):
            raise InputError(f"A lag of {table.source} is out of range. Give 0 or a few steps.")
        values = table.values if columns is None else table.values.loc[:, np.asarray(columns)]
        if unused := [label for label in table.values if label not in values]:
            self.note(f"{table.source}: left out {', '.join(unused)}, which nothing depends on.")
        if scalar and values.shape[1] != 1:
            raise InputError(
                f"{table.source} has {values.shape[1]} series, and the model takes one. Name it "
                "under `series` in [data]."
            )
        if (low := values.to_numpy() < minimum).any():
            raise InputError(_first_of(table, values, low, f"is below {minimum:g}.", _CODE_ADVICE))
        return Driver(values, lag, source=table.source, scalar=scalar)

    def training(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of a frame, indexed by step, that may inform the fit."""
        return frame if self.training_end is None else frame[frame.index <= self.training_end]

    def standardise(
        self, name: str, frame: pd.DataFrame, *, strict: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean and standard deviation (n - 1), over the training years.

        They are recorded under ``name``, and ``simulate`` freezes them in ``[scaling]``. A column
        with no spread is refused, or with ``strict=False`` gets the scale 1.
        """
        frozen = {label_key(label): pair for label, pair in self._frozen.get(name, {}).items()}
        source = getattr(self._contents.get(name), "source", name)
        found, faults = {}, []
        for label, column in self.training(frame).items():
            centre, scale = frozen.get(label_key(label), (column.mean(), column.std()))
            if not scale > 1e-12 * abs(centre):
                if strict:
                    why = "is constant" if column.count() > 1 else "has fewer than two values"
                    faults.append(
                        f"{source}: {label!r} {why} in the years used, so it cannot be "
                        "standardised. Leave it out, or choose other years."
                    )
                centre, scale = np.nan_to_num(centre), 1.0
            found[label] = (float(centre), float(scale))
        if faults:
            raise InputError(*faults)
        self.scaling.setdefault(name, {}).update(found)
        centres, scales = np.reshape(list(found.values()), (-1, 2)).T
        return centres, scales

    def _positive(
        self, table: TimeSeries, values: pd.DataFrame, zeros: str | float | None, if_negative: str
    ) -> pd.DataFrame:
        if zeros == "missing" and (count := int((values == 0).sum().sum())):
            self.note(f"{table.source}: treated {count} zeros as missing.")
            values = values.mask(values == 0)
        shift = self.shift(zeros)
        numbers, faults = values.to_numpy(), []
        wrong = numbers + shift <= 0
        negative = wrong & (numbers < 0)
        if negative.any():
            # One value, however often, is a code or a slip; several are another scale.
            remedy = _CODE_ADVICE
            if len(set(numbers[negative])) > 1 or (if_negative and numbers[negative][0] % 1):
                remedy = if_negative or "If these are logarithms, give the values themselves."
            faults.append(_first_of(table, values, negative, "has no logarithm.", remedy))
        if (wrong & ~negative).any():
            remedy = 'Set options.zeros = "missing", or to a constant to add, such as 0.5.'
            remedy = _CODE_ADVICE if zeros is None else remedy
            faults.append(_first_of(table, values, wrong & ~negative, "has no logarithm.", remedy))
        if faults:
            raise InputError(*faults)
        if logged := [label for label in values if _LOGGED.search(label)]:
            self.warn(
                f"{table.source}: by its name, {', '.join(map(repr, logged))} is a logarithm "
                "already, and the model takes its logarithm again. "
                + (if_negative or "If it is, give the values themselves.")
            )
        return values


def _first_of(
    table: TimeSeries, values: pd.DataFrame, wrong: np.ndarray, problem: str, remedy: str
) -> str:
    """One message for all the values that are wrong for one cause."""
    (row, column), *others = np.argwhere(wrong)
    place = table.locate(values.index[row], values.columns[column])
    names = ", ".join(values.columns[wrong.any(axis=0)][:6])
    more = f" The same goes for {len(others):,} more, in {names}." if others else ""
    return f"{place}: {values.iat[row, column]:g} {problem}{more} {remedy}"


def check_step(table: TimeSeries, timeline: Timeline) -> None:
    if table.per_year != timeline.per_year:
        step = "year and month" if timeline.per_year == 12 else clock_of(timeline.per_year).unit
        raise InputError(
            f"{table.source}: this analysis needs one row for each {step}. Write its times as in "
            "the other tables, and give it the same `step` or `per_year`."
        )


def describe_clock(per_year: int) -> str:
    clock = clock_of(per_year)
    known = {"day": "daily", "season": "seasonal", "step": "uneven"}
    return known.get(clock.unit, f"{clock.unit}ly") if clock.is_dated else "numbered"


def describe_steps(steps: Any, per_year: int, most: int = 6) -> str:
    """A short list of times for a message."""
    shown = ", ".join(str(format_step(int(step), per_year)) for step in steps[:most])
    return shown if len(steps) <= most else f"{shown} and {len(steps) - most} more"
