"""The modelled ages, and the ways in which tables and options name them."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import ecoplug as ep

_AGE = r"(\d+)(?:\.0)?"
_NAME = re.compile(
    rf"(?:ages?|[anx])?[ ._]*{_AGE}(?:[ ._]*(?:-|to)[ ._]*{_AGE}|[ ._]*(\+|plus|p))?"
)


@attrs.frozen
class Span:
    """What a label such as ``age2``, ``1-4`` or ``5+`` means. ``last`` is None for a plus."""

    first: int
    last: int | None

    @classmethod
    def named(cls, label: object) -> "Span | None":
        match = _NAME.fullmatch(ep.label_key(label))
        if match is None:
            return None
        return cls(int(match[1]), None if match[3] else int(match[2] or match[1]))


@attrs.frozen(eq=False)
class Ages:
    years: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    plus_group: bool
    source: str

    @classmethod
    def read(cls, table: Any, plus_group: bool) -> "Ages":
        source, table = table.attrs["source"], table.sort_values("age")
        years = table["age"].to_numpy(int)
        weight, maturity = (table[name].to_numpy(float) for name in ("weight", "maturity"))
        return cls(years, weight, maturity, plus_group, source)

    def __len__(self) -> int:
        return len(self.years)

    @property
    def labels(self) -> list[str]:
        return [*map(str, self.years[:-1]), f"{self.years[-1]}{'+' if self.plus_group else ''}"]

    @property
    def sources(self) -> np.ndarray:
        """The matrix that turns one year's numbers into what gives rise to each age."""
        matrix = np.eye(len(self), k=-1)
        matrix[0] = self.maturity * self.weight
        matrix[-1, -1] = self.plus_group
        return matrix

    def select(self, label: object, where: str) -> np.ndarray:
        """A mask of the ages that a label names."""
        if ep.label_key(label) == "all":
            return np.ones(len(self), bool)
        span = Span.named(label)
        last = self.years[-1] if span is None or span.last is None else span.last
        if span is None or not self.years[0] <= span.first <= last <= self.years[-1]:
            youngest, oldest = self.years[[0, -1]]
            raise ep.InputError(
                f"{where}: {label!r} is not among the ages of {self.source}. Give an age from "
                f'{youngest} to {oldest}, a range such as "{youngest}-{oldest}", or "all".'
            )
        return (self.years >= span.first) & (self.years <= last)

    def each(self, given: Any, default: Any, where: str) -> np.ndarray:
        """An option's value for each age, from one value or a table. The narrowest key counts."""
        if not isinstance(given, Mapping):
            return np.full(len(self), given, object)
        values = np.full(len(self), default, object)
        masks = [(self.select(key, where), value) for key, value in given.items()]
        for mask, value in sorted(masks, key=lambda pair: -pair[0].sum()):
            values[mask] = value
        return values
