"""The built-in scenario engines. They use only what a plugin's engine can."""

from typing import TypeAlias

import attrs

from ecoplug._pieces.options import option
from ecoplug._pieces.scenario import Change, ScenarioEngine
from ecoplug._scenarios.plan import Plan
from ecoplug_schemas import InputError

Changes: TypeAlias = dict[str, float | Change | tuple[Change, ...]]

_CHANGE = "By driver, parameter, state or catch: a value, a change, or a list of changes."
_YEARS = "Years to go on past the data."


@attrs.frozen(kw_only=True)
class Hindcast(ScenarioEngine):
    """Replay the past with each draw's own parameters and process errors."""

    change: Changes = option({}, _CHANGE)

    def plan(self, plan: Plan) -> None:
        for name, change in self.change.items():
            plan.change(name, change)


@attrs.frozen(kw_only=True)
class Forecast(ScenarioEngine):
    """Carry each draw's last state forward, with new process errors."""

    years: int | None = option(None, "Years to forecast; by default, those under [forecast].")
    steps: int | None = option(None, "Steps to forecast, in place of years.")
    change: Changes = option({}, _CHANGE)

    def plan(self, plan: Plan) -> None:
        plan.extend(self.years, keep_past=True, steps=self.steps)
        for name, change in self.change.items():
            plan.change(name, change)


@attrs.frozen(kw_only=True)
class Pulse(ScenarioEngine):
    """Shock the system at one time, and follow its return."""

    at: int | str = option(help="The time of the shock, in the fitted years or after them.")
    change: Changes = option(help=_CHANGE)
    years: int | None = option(None, _YEARS)

    def plan(self, plan: Plan) -> None:
        if self.years is not None:
            plan.extend(self.years)
        at = plan.time(self.at)
        for name, change in self.change.items():
            plan.change(name, change, start=at, end=at)


@attrs.frozen(kw_only=True)
class Press(ScenarioEngine):
    """Hold a change, or keep species out, from some time on."""

    change: Changes = option({}, _CHANGE)
    remove: tuple[str, ...] = option((), "Species whose abundance is held at zero.")
    start: int | str | None = option(
        None, "When it begins; by default just after the data or, without years, with them."
    )
    years: int | None = option(None, _YEARS)

    def plan(self, plan: Plan) -> None:
        if not self.change and not self.remove:
            raise InputError("a press needs something to hold. Add change or remove.")
        if self.years is not None:
            plan.extend(self.years, keep_past=self.start is None)
        for name, change in self.change.items():
            plan.change(name, change, start=self.start)
        for species in self.remove:
            plan.remove(species, start=self.start)
