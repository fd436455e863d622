"""The interface of a scenario engine, and the description of one change."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import attrs

from ecoplug._pieces.options import option
from ecoplug_schemas import InputError

AnyPlan: TypeAlias = Any  # an `ecoplug.Plan`: see `AnyProblem`
_KINDS = ("value", "percentile", "year", "shift", "factor", "table")


@attrs.frozen(kw_only=True, eq=False)
class Change:
    """What becomes of a driver, parameter, state or catch: one of the first six, over a span."""

    value: float | None = option(None, "Set it to this.")
    percentile: float | None = option(None, "Set it to this percentile of the fitted years.")
    year: int | None = option(None, "Set it to what it was in this year.")
    shift: float | None = option(None, "Add this.")
    factor: float | None = option(None, "Multiply by this; of a log state, the abundance.")
    table: Any = option(None, "Take values by time from a file, a DataFrame or lists by column.")
    column: str | None = option(None, "The table's column, if it is not named as the target is.")
    start: int | str | None = option(None, 'The first time changed: 1995, or "1995-06".')
    end: int | str | None = option(None, "The last time changed.")

    def __attrs_post_init__(self) -> None:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none of them"
            raise InputError(
                f"a change takes one of {', '.join(_KINDS)}, and this has {found}. Give one. "
                "For several in turn, give a list of changes."
            )
        if self.table is None and not math.isfinite(self.amount):
            raise InputError(f"{self.kind} = {self.amount} is not valid. Give a finite number.")
        if self.percentile is not None and not 0 <= self.percentile <= 100:
            raise InputError(f"percentile = {self.percentile:g} is not valid. Give 0 to 100.")
        if self.column is not None and self.table is None:
            raise InputError("column belongs with table. Add the table, or remove it.")

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def amount(self) -> Any:
        return getattr(self, self.kind)


class ScenarioEngine(ABC):
    """A kind of question. A subclass is a frozen attrs class whose fields are a scenario's keys.

    The core plays the plan on every draw of a fit, with random numbers that all scenarios share.
    """

    @abstractmethod
    def plan(self, plan: AnyPlan) -> None:
        """Say what differs from the fitted past, raising ``InputError`` for what cannot be."""
