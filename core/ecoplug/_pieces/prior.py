"""The interface of a prior."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import attrs

from ecoplug._pieces.parameter import REAL
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm


@attrs.frozen
class Prior(ABC):
    """A distribution for one element of a parameter, cut to ``lower`` and ``upper`` if given.

    The fields of a subclass are the arguments that users write: ``"Normal(0, 0.5, lower=0)"``.
    """

    support: ClassVar[tuple[float, float]] = REAL

    lower: float = attrs.field(default=-math.inf, kw_only=True)
    upper: float = attrs.field(default=math.inf, kw_only=True)

    @abstractmethod
    def distribution(self) -> Tensor:
        """The scalar PyMC distribution, made with ``.dist``, before any cut."""

    def log_density(self, value: Tensor) -> Tensor:
        """The log density within the bounds, up to a constant."""
        return pm.logp(self.distribution(), value)

    @property
    def bounds(self) -> tuple[float, float]:
        return max(self.lower, self.support[0]), min(self.upper, self.support[1])

    def __str__(self) -> str:
        parts = []
        for field in sorted(attrs.fields(type(self)), key=lambda field: field.kw_only):
            value = getattr(self, field.name)
            text = value if isinstance(value, str) else f"{value:.6g}"
            if not field.kw_only:
                parts.append(text)
            elif value != field.default:
                parts.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(parts)})"
