"""A script: a finished plan, with a value or a rule for all that the future needs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.elements import broad_first
from ecoplug._analysis.study import Study
from ecoplug._page.wording import listing
from ecoplug._pieces.design import Timeline
from ecoplug._pieces.tables import describe_steps
from ecoplug._scenarios.edit import Edit, Future, History
from ecoplug._scenarios.targets import Target, Targets
from ecoplug_schemas import InputError

_IN_WORDS = {
    "hold": "held at the last value",
    "mean": "at the mean of the fitted years",
    "resample": "from a fitted year picked at random, the same year for all",
}
_RESAMPLING = 1  # a stream of random numbers; see Player for the others


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Script:
    """``future`` gives the rule by selector, with "*" for all the rest."""

    study: Study
    timeline: Timeline
    keeps_past: bool = False
    edits: tuple[Edit, ...] = ()
    future: Mapping[str, Future] = attrs.field(factory=dict)
    max_rate: float = np.inf

    @property
    def looks_ahead(self) -> bool:
        return self.timeline.last > self.study.design.timeline.last

    def editing(self, kind: str, name: str | None = None) -> list[Edit]:
        return [e for e in self.edits if e.target.kind == kind and name in (None, e.target.name)]

    def check(self) -> None:
        """Refuse a future that lacks a driver or a yearly parameter."""
        faults, per_year = [], self.timeline.per_year
        for name, lacking in self._lacking(with_rules=True).items():
            faults.append(
                f"{name} has no value for {describe_steps(lacking, per_year, 3)}. Give it values "
                'under change, or name a rule: future = "hold", "mean" or "resample" in the '
                "scenario or under [forecast], or --future on the command line."
            )
        if faults:
            raise InputError(*faults)

    def in_words(self) -> list[str]:
        """What it changes, and what it assumes."""
        sentences = [edit.in_words() for edit in self.edits]
        lacking = self._lacking(with_rules=False)
        by_rule: dict[str, list[str]] = {}
        for name, rules in self._rules.items():
            for element, rule in zip(self._inputs[name].names.flat, rules.flat, strict=True):
                if element in lacking:
                    by_rule.setdefault(rule, []).append(element)
        for rule, names in by_rule.items():
            shown = listing(names)
            sentences.append(f"where the future has no value, {shown}: {_IN_WORDS[rule]}")
        return sentences

    def drivers(self, draws: int, seed: int) -> dict[str, np.ndarray]:
        """What each step sees of each driver: (draw, step, ...), with one row if draws agree."""
        seen = {}
        for name, driver in self.study.design.drivers.items():
            values, _ = self._driver(name, draws, seed, with_rules=True)
            rows, columns, _ = driver._positions(self.timeline)
            chosen = values[:, rows, columns]
            seen[name] = chosen[..., 0] if driver.scalar else chosen
        return seen

    def assumed(self, name: str, history: History, step: int, draws: int, seed: int) -> np.ndarray:
        """The values of a driver or a yearly parameter by its rules; NaN where it has none."""
        rules, values = self._rules[name], np.full_like(history.values[:, 0], np.nan)
        if (rules == "hold").any():
            values = np.where(rules == "hold", history.latest(step), values)
        if (rules == "mean").any():
            values = np.where(rules == "mean", history.mean(step), values)
        if (rules == "resample").any():
            rng = np.random.default_rng([seed, _RESAMPLING, step // history.per_year])
            years = rng.choice(self._whole_years, draws)
            values = np.where(rules == "resample", history.in_years(years, step), values)
        return values

    @cached_property
    def _targets(self) -> Targets:
        return Targets(self.study)

    @cached_property
    def _inputs(self) -> dict[str, Target]:
        """The drivers, and the parameters that vary in time and are not redrawn."""
        blocks = self.study.layout.blocks
        return {
            name: target
            for name, target in self._targets.whole.items()
            if target.kind == "driver"
            or (target.kind == "parameter" and target.timed and not blocks[name].parameter.random)
        }

    @cached_property
    def _rules(self) -> dict[str, np.ndarray]:
        general = self.future.get("*", "refuse")
        rules = {
            name: np.full(one.mask.shape, general, object) for name, one in self._inputs.items()
        }
        selectors = broad_first([selector for selector in self.future if selector != "*"])
        for selector in sorted(selectors, key=lambda one: one not in self._inputs):
            try:
                target = self._targets.find(selector)
                if target.name not in rules or target.kind in ("state", "catch"):
                    raise InputError("only drivers and yearly rates take a rule. Remove it.")
            except InputError as error:
                raise InputError(*(f"future: {selector}: {f}" for f in error.faults)) from None
            rules[target.name][target.mask] = self.future[selector]
        return rules

    @cached_property
    def _whole_years(self) -> np.ndarray:
        """The fitted years in which every driver has a value. Resampling keeps them together."""
        design = self.study.design
        steps = design.timeline.steps[1:]
        for driver in design.drivers.values():
            steps = steps[np.isin(steps, driver.values.dropna().index)]
        years, counts = np.unique(steps // design.timeline.per_year, return_counts=True)
        if not (whole := counts == design.timeline.per_year).any():
            raise InputError('no fitted year has every driver to resample. Use "hold" or "mean".')
        return years[whole]

    def _driver(
        self, name: str, draws: int, seed: int, *, with_rules: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """A driver's values (draw, step, column) by their own time, and those steps."""
        design = self.study.design
        driver = design.drivers[name]
        steps = driver.needed(self.timeline).index.to_numpy()
        first = min([*steps[:1], *driver.values.index[:1]])
        table = driver.values.reindex(range(first, max([first, *driver.values.index]) + 1))
        fitted = driver.needed(design.timeline).reindex(table.index, fill_value=False)
        history = History(
            table.to_numpy(float)[None], first, self.timeline.per_year, fitted.to_numpy()
        )
        rows = []
        for step in map(int, steps):
            row = history.at(step)
            if with_rules and self.looks_ahead and np.isnan(row).any():
                row = np.where(np.isnan(row), self.assumed(name, history, step, draws, seed), row)
            for edit in self.editing("driver", name):
                row = edit.apply(row, step, history)
            rows.append(row)
        return np.stack(np.broadcast_arrays(*rows), axis=1), steps

    def _lacking(self, *, with_rules: bool) -> dict[str, Any]:
        """By element, the steps that need a value and have none."""
        design, lacking = self.study.design, {}
        self._rules  # noqa: B018  (a misspelt rule is a fault even where none is needed)
        for name, target in self._inputs.items() if self.looks_ahead else ():
            if target.kind == "driver":
                values, steps = self._driver(name, 1, 0, with_rules=with_rules)
                gaps = np.isnan(values[0]) & design.drivers[name].needed(self.timeline).to_numpy()
            else:
                steps = np.arange(design.timeline.last + 1, self.timeline.last + 1)
                gaps = np.array([target.mask & ~self._given(name, int(s)) for s in steps])
                if with_rules:
                    gaps &= self._rules[name] == "refuse"
            for element, mine in zip(
                target.names.flat, gaps.reshape(len(steps), -1).T, strict=True
            ):
                if mine.any():
                    lacking[element] = steps[mine]
        return lacking

    def _given(self, name: str, step: int) -> np.ndarray:
        """The elements of a yearly parameter that the edits settle, with no value to start from."""
        edits = [edit for edit in self.editing("parameter", name) if not edit.is_relative]
        if (harvest := self.study.model.harvest) and harvest[0] == name:
            edits += self.editing("catch")
        return np.any([np.zeros_like(self._inputs[name].mask), *(e.mask(step) for e in edits)], 0)
