"""A plan: what a scenario engine is handed, and fills in. Nothing here needs a fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import attrs
import numpy as np

from ecoplug._analysis.study import Study
from ecoplug._pieces.design import Timeline
from ecoplug._pieces.scenario import Change
from ecoplug._pieces.tables import LONGEST_TIMELINE
from ecoplug._scenarios.edit import Edit, Rule
from ecoplug._scenarios.tables import values_by_step
from ecoplug._scenarios.targets import Target, Targets
from ecoplug_schemas import InputError, clock_of, format_step, parse_step

Time = int | str | None


class Plan:
    """What differs from the fitted past. Changes apply in the order in which they are made.

    A time is a year or, in a monthly model, a text such as ``"1995-06"``. A span with no ``start``
    or ``end`` reaches as far as the plan does.

    model, design: those of the fit.
    timeline: the fitted times, and those that ``extend`` has added.
    """

    def __init__(
        self, study: Study, folder: Path, years: int | None = None, steps: int | None = None
    ) -> None:
        self.model, self.design = study.model, study.design
        self.timeline: Timeline = study.design.timeline
        self._targets = Targets(study)
        self._folder, self._length = folder, (years, steps)
        self._keeps_past = False
        self._edits: list[Edit] = []
        self._faults: list[str] = []

    def extend(
        self, years: int | None = None, *, keep_past: bool = False, steps: int | None = None
    ) -> None:
        """Go on past the data with new process errors. Call it before any change.

        Give ``years`` or ``steps``; by default, those under ``[forecast]``. With ``keep_past`` the
        fitted years stay as they are, and are left out of the results.
        """
        if self._edits:
            raise RuntimeError("Plan.extend must come before the changes.")
        years, steps = self._length if years is None and steps is None else (years, steps)
        if years is not None and steps is not None:
            raise InputError("years and steps both give the length of the forecast. Give one.")
        if years is None and steps is None:
            raise InputError("the length of the forecast is needed. Add years = 10, say.")
        fitted = self.design.timeline
        if len(fitted) < 2:
            raise InputError("a fit of one time has no dynamics to carry forward. Fit more years.")
        clock = clock_of(fitted.per_year)
        key, count = ("years", years) if steps is None else ("steps", steps)
        most = LONGEST_TIMELINE // (clock.steps_in(1, fitted.last) if steps is None else 1)
        if count is None or not 1 <= count <= most:
            raise InputError(f"{key} = {count} is not valid. Give a whole number from 1 to {most}.")
        self.timeline = attrs.evolve(
            fitted, last=fitted.last + (steps or clock.steps_in(count, fitted.last))
        )
        self._keeps_past = keep_past

    def time(self, time: int | str) -> int | str:
        """A single time, as results show it. In a monthly model, a year means its January."""
        return format_step(parse_step(time, self.timeline.per_year), self.timeline.per_year)

    def change(
        self,
        name: str,
        change: float | Change | Sequence[Change],
        *,
        start: Time = None,
        end: Time = None,
    ) -> None:
        """Change a driver, parameter, state or catch. A change's own span overrides this one.

        A state is changed after each step of the span. For a catch, the fishing rate is solved.
        """
        with self._collecting(name):
            target = self._targets.find(name)
            for one in change if isinstance(change, Sequence) else [change]:
                one = one if isinstance(one, Change) else Change(value=float(one))
                span = (
                    start if one.start is None else one.start,
                    end if one.end is None else one.end,
                )
                self._edits.append(self._checked(self._edit(name, target, one, *span), one))

    def remove(self, species: str, *, start: Time = None, end: Time = None) -> None:
        """Hold a species at zero."""
        with self._collecting(f"remove {species}"):
            target = self._targets.species(species)
            self._edits.append(self._edit(species, target, None, start, end))

    def control(self, name: str, rule: Rule, *, start: Time = None, end: Time = None) -> None:
        """Let a parameter, state or catch respond to the system, as under a harvest control rule.

        Before each step, ``rule(states, time)`` gets the states and outputs of the time before, as
        NumPy arrays with the draws first. It returns a number, one for each draw, or a whole array.
        """
        with self._collecting(name):
            target = self._targets.find(name)
            if target.kind == "driver":
                raise InputError(
                    "a driver is known in advance. Control a parameter, state or catch."
                )
            edit = self._edit(name, target, rule, start, end)
            self._edits.append(attrs.evolve(edit, first=max(edit.first, self.timeline.first + 1)))

    @contextmanager
    def _collecting(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._faults.extend(f"{name}: {fault}" for fault in error.faults)

    def _edit(
        self, name: str, target: Target, how: Change | Rule | None, start: Time, end: Time
    ) -> Edit:
        timeline, per_year = self.timeline, self.timeline.per_year
        earliest, clock = timeline.first, clock_of(per_year)
        if target.kind == "driver":  # a lag reaches back before the first time
            needed = self.design.drivers[target.name].needed(timeline).loc[:, target.mask]
            earliest = min([earliest, *needed.index[needed.any(axis=1)][:1]])
        if self._keeps_past:
            earliest = self.design.timeline.last + 1
        first = earliest if start is None else parse_step(start, per_year)
        last = timeline.last if end is None else parse_step(end, per_year)
        if end is not None and str(end).strip().isdigit():
            last = clock.first_of(int(end) + 1) - 1
        if str(start).isdigit() and first < earliest < clock.first_of(int(str(start)) + 1):
            first = earliest  # a year in which the plan begins
        if not earliest <= first <= timeline.last:
            remedy = (
                'To change the fitted years as well, use engine = "press" with start and years.'
                if self._keeps_past and first < earliest
                else "Choose one of them, or go on past the data with years."
            )
            raise InputError(
                f"{start} is outside the times of this scenario, "
                f"{format_step(earliest, per_year)} to {timeline.labels[-1]}. {remedy}"
            )
        if last < first:
            raise InputError(
                f"it ends in {end}, before it starts in {format_step(first, per_year)}. Swap them."
            )
        last = min(last, timeline.last)
        return Edit(
            selector=name, target=target, how=how, first=first, last=last, per_year=per_year
        )

    def _checked(self, edit: Edit, change: Change) -> Edit:
        target = edit.target
        if change.kind in ("percentile", "year") and not target.timed:
            raise InputError(
                f"it does not vary in time, so it has no {change.kind}. Give a value, a shift or a "
                "factor."
            )
        if change.factor is not None and target.log and change.factor <= 0:
            raise InputError(
                f"factor = {change.factor:g} leaves no logarithm. Give a factor above 0, or use "
                'remove with engine = "press".'
            )
        if change.year is not None:
            self._check_year(target, change.year)
        if change.value is not None:
            edit.check_support(np.asarray(change.value))
        if change.table is None:
            return edit
        table = values_by_step(change, target, self.timeline, self._folder)
        if self._keeps_past and target.kind == "driver" and change.start is None:
            table, edit = self._with_lagged(table, edit)
        edit = attrs.evolve(edit, table=table)
        steps = [step for step in table if edit.mask(step).any()]
        if not steps:
            span = (format_step(step, edit.per_year) for step in (edit.first, edit.last))
            raise InputError("its table has no value from {} to {}. Add some.".format(*span))
        edit.check_support(np.array([table[step] for step in steps]))
        return attrs.evolve(edit, first=steps[0], last=steps[-1])

    def _with_lagged(
        self, table: dict[int, np.ndarray], edit: Edit
    ) -> tuple[dict[int, np.ndarray], Edit]:
        """Let a forecast's table supply the late values that a lag needs and the data lack."""
        known = self.design.drivers[edit.target.name].values.reindex(list(table)).notna()
        kept = {
            step: np.where(known.loc[step] & (step < edit.first), np.nan, row)
            for step, row in table.items()
        }
        return kept, attrs.evolve(edit, first=self.timeline.first)

    def _check_year(self, target: Target, year: int) -> None:
        fitted = self.design.timeline
        if (clock := clock_of(fitted.per_year)).first_of(year) != year * clock:
            raise InputError(f"a year has no fixed number of {clock.unit}s. Give a table instead.")
        if target.kind == "driver":
            values = self.design.drivers[target.name].values.loc[:, target.mask]
            steps = values.dropna().index.to_numpy()
        else:  # nothing has led to the first time, so it has no rate and no catch
            steps = fitted.steps[target.kind != "state" :]
        years, counts = np.unique(steps // fitted.per_year, return_counts=True)
        whole = years[counts == fitted.per_year]
        if year not in whole:
            choice = f"Choose a year from {whole[0]} to {whole[-1]}" if len(whole) else "Give one"
            raise InputError(f"it has no value for {year}. {choice}.")
