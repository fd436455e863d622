"""The sections [forecast] and [scenarios], read and checked without a fit or any compiling."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs.validators import gt, optional

from ecoplug._analysis.elements import select
from ecoplug._analysis.study import Study
from ecoplug._pieces.options import option, structure
from ecoplug._pieces.scenario import ScenarioEngine
from ecoplug._pieces.tables import LONGEST_TIMELINE
from ecoplug._registry.registry import installed
from ecoplug._scenarios.edit import Future
from ecoplug._scenarios.engines import Changes, Forecast
from ecoplug._scenarios.plan import Plan
from ecoplug._scenarios.script import Script
from ecoplug._scenarios.tables import inlined
from ecoplug._scenarios.targets import Targets, followed
from ecoplug_schemas import InputError, clock_of, suggest

BASELINE = "baseline"
FORECAST = "forecast"
MAX_RATE = 3.0


@attrs.frozen(kw_only=True)
class _Shared:
    future: Future | dict[str, Future] = option(
        {}, "The rule for all that the future lacks, or each."
    )
    max_rate: float | None = option(None, "The cap on a solved rate.", validator=optional(gt(0)))
    thresholds: dict[str, float] = option({}, "By quantity, a level not to fall below.")

    @property
    def rules(self) -> dict[str, Future]:
        return {"*": self.future} if isinstance(self.future, str) else self.future


@attrs.frozen(kw_only=True)
class _Outlook(_Shared):
    """[forecast]: the future that every scenario starts from."""

    years: int | None = None
    steps: int | None = None
    change: Changes = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class _Scenario(_Shared):
    """The keys that every scenario takes, whatever its engine."""

    engine: str = "hindcast"
    against: str | tuple[str, ...] = ()


@attrs.frozen(kw_only=True, eq=False)
class Questions:
    """``pairs`` are (scenario, reference), and ``thresholds`` (quantity, mask, level)."""

    scripts: dict[str, Script]
    pairs: list[tuple[str, str]]
    thresholds: list[tuple[str, np.ndarray, float]]
    notes: list[str]


def with_scenarios_checked(study: Study) -> Study:
    """Check the analysis's questions, and make them independent of the files that they name."""
    analysis = study.analysis
    if not analysis.forecast and not analysis.scenarios:
        return study
    reader = Reader(study, analysis.forecast, analysis.name, analysis.folder)
    reader.check_outlook()
    if analysis.scenarios:
        reader.scenarios(analysis.scenarios)
    sections = {
        n: inlined(getattr(analysis, n), analysis.folder) for n in ("forecast", "scenarios")
    }
    return attrs.evolve(study, analysis=attrs.evolve(analysis, **sections))


class Reader:
    """Turns sections into scripts. ``name`` is the file that messages blame."""

    def __init__(self, study: Study, forecast: Mapping[str, Any], name: str, folder: Path) -> None:
        self._study, self._name, self._folder = study, name, folder
        self._where = f"{name} [forecast]"
        self._outlook = structure(_Outlook, forecast, self._where)
        self._faults: list[str] = []
        fitted = study.design.timeline
        self._far = min(clock_of(fitted.per_year).steps_in(500, fitted.last), LONGEST_TIMELINE)

    def check_outlook(self) -> None:
        """Check [forecast], but for gaps: each scenario may fill those in its own way."""
        with self._at(self._where):
            self._thresholds(self._outlook)
            is_open = self._outlook.years is None and self._outlook.steps is None
            script = self._script(Forecast(steps=self._far if is_open else None), self._outlook)
            script._rules  # noqa: B018
        self._raise()

    def forecast(self) -> Questions:
        self.check_outlook()
        with self._at(self._where):
            script = self._script(Forecast(), self._outlook)
            script.check()
        self._raise()
        thresholds = self._thresholds(self._outlook)
        return Questions(scripts={FORECAST: script}, pairs=[], thresholds=thresholds, notes=[])

    def scenarios(self, sections: Mapping[str, Any]) -> Questions:
        self.check_outlook()
        scripts, pairs, thresholds = {}, [], self._thresholds(self._outlook)
        for name, section in sections.items():
            where = f"{self._name} [scenarios.{name}]"
            with self._at(where):
                keys, engine = self._structured(name, section, where)
                thresholds += self._thresholds(keys)
                against = [keys.against] if isinstance(keys.against, str) else keys.against
                others = [BASELINE, *(other for other in sections if other != name)]
                for other in against:
                    if other not in others:
                        raise InputError(f"against: {other!r} is unknown. {suggest(other, others)}")
                pairs += [(name, other) for other in dict.fromkeys([BASELINE, *against])]
                scripts[name] = self._script(engine, keys)
                scripts[name].check()
        self._raise()
        baseline, notes = self._baseline(list(scripts.values()))
        scripts = {BASELINE: baseline, **scripts}
        return Questions(scripts=scripts, pairs=pairs, thresholds=thresholds, notes=notes)

    def _structured(self, name: str, section: Any, where: str) -> tuple[_Scenario, ScenarioEngine]:
        if name == BASELINE:
            raise InputError(
                f"{BASELINE} is the run with no change, which is always made. Rename it."
            )
        if not isinstance(section, Mapping):
            raise InputError(f"{section!r} is not a scenario. Put its keys under [scenarios.NAME].")
        common = attrs.fields_dict(_Scenario)
        keys = structure(_Scenario, {k: v for k, v in section.items() if k in common}, where)
        engine = installed().load("scenario", keys.engine)
        known = [*common, *attrs.fields_dict(engine)]
        if unknown := [key for key in section if key not in known]:
            raise InputError(
                *(
                    f"the engine {keys.engine} has no key {k!r}. {suggest(k, known)}"
                    for k in unknown
                )
            )
        return keys, structure(engine, {k: v for k, v in section.items() if k not in common}, where)

    def _script(self, engine: ScenarioEngine, keys: _Shared) -> Script:
        outlook, fitted = self._outlook, self._study.design.timeline
        plan = Plan(self._study, self._folder, outlook.years, outlook.steps)
        engine.plan(plan)
        if plan._faults:
            raise InputError(*plan._faults)
        edits = plan._edits
        if plan.timeline.last > fitted.last:
            edits = [*self._outlook_edits(plan.timeline.last), *edits]
        return Script(
            study=self._study,
            timeline=plan.timeline,
            keeps_past=plan._keeps_past,
            edits=tuple(edits),
            future=keys.rules if "*" in keys.rules else outlook.rules | keys.rules,
            max_rate=keys.max_rate or outlook.max_rate or MAX_RATE,
        )

    def _outlook_edits(self, last: int) -> list[Any]:
        """The changes under [forecast], as far as they reach into a scenario of this length."""
        fitted = self._study.design.timeline
        plan = Plan(self._study, self._folder)
        Forecast(steps=max(last - fitted.last, self._far), change=self._outlook.change).plan(plan)
        if plan._faults:
            raise InputError(*plan._faults)
        return [attrs.evolve(e, last=min(e.last, last)) for e in plan._edits if e.first <= last]

    def _baseline(self, scripts: list[Script]) -> tuple[Script, list[str]]:
        """The run with no change, as far ahead as any scenario, if its future can be told."""
        fitted = self._study.design.timeline
        past = Script(study=self._study, timeline=fitted)
        if not (ahead := [script for script in scripts if script.looks_ahead]):
            return past, []
        steps = max(script.timeline.last for script in ahead) - fitted.last
        script = self._script(Forecast(steps=steps), self._outlook)
        script = attrs.evolve(script, keeps_past=all(one.keeps_past for one in scripts))
        named = [one.future for one in ahead if one.future]
        if not script.future and named and all(rules == named[0] for rules in named):
            script = attrs.evolve(script, future=named[0])
        try:
            script.check()
        except InputError as error:
            lacking = error.faults[0].partition(". ")[0]
            return past, [
                f"The baseline stops with the data, since without a scenario's changes {lacking}. "
                "To contrast the future with it, name a rule as `future` under [forecast]."
            ]
        return script, []

    def _thresholds(self, keys: _Shared) -> list[tuple[str, np.ndarray, float]]:
        labels = followed(self._study, Targets(self._study).states)
        try:
            return [(*select(k, labels, "quantity"), level) for k, level in keys.thresholds.items()]
        except InputError as error:
            raise InputError(*(f"thresholds: {fault}" for fault in error.faults)) from None

    @contextmanager
    def _at(self, where: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._faults += [f if f.startswith(where) else f"{where}: {f}" for f in error.faults]

    def _raise(self) -> None:
        if self._faults:
            raise InputError(*self._faults)
