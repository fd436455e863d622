"""The interface of an observation model, and its form for series that observe states."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import attrs

from ecoplug._pieces.parameter import Parameter
from ecoplug._pieces.values import Tensor, Values
from ecoplug.symbolic import pt

Term: TypeAlias = float | str | Callable[[Values], Tensor]

# Gaps are evaluated and then masked, so their logarithms and three derivatives must stay finite.
_TINY = 1e-30


class ObservationModel(ABC):
    """The distribution of one array of observed values, given the states.

    ``states`` holds states and outputs with time as their first axis. ``p`` holds the parameters,
    the constants, and the observed arrays on the model's scale, with ``filler`` in their gaps.
    Each value may depend on the states of one time only.

    parameters: unknowns that this observation model adds to those of the model.
    discrete: whether the values are counts, whose probabilities cannot be compared with densities.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    discrete: ClassVar[bool] = False
    filler: ClassVar[float] = 1.0

    @abstractmethod
    def distribution(self, states: Values, p: Values) -> Tensor:
        """A PyMC distribution, made with ``.dist``, that broadcasts to the observed array."""

    def expected(self, states: Values, p: Values) -> Tensor | None:
        """The fitted values that a report draws the data over, if there are such."""
        return None

    def marginal_log_density(
        self, states: Values, p: Values, values: Tensor, present: Tensor
    ) -> Tensor | None:
        """For a joint distribution of your own: each row's log density, less its missing values.

        ``present`` is a mask in the shape of ``values``. Without this, the core marginalises the
        families that it knows, and refuses a row with gaps in any other.
        """
        return None

    def impossible(self, values: Any) -> tuple[Any, str] | None:
        """A mask of the values that this distribution cannot produce, and what it does produce."""
        return None


@attrs.frozen(kw_only=True)
class SeriesObservation(ObservationModel):
    """Series that observe a state. An analysis can swap one subclass for another by name.

    The level of a series is ``factor * state + offset``, after taking the exponential of a
    ``log_state``. ``index`` names a constant that gives each series' position in the state, so that
    several series can observe one. The error of a value is ``sd * known_error``.

    Each term is a number, the name of a parameter or constant, or a function of ``p``.
    """

    uses_sd: ClassVar[bool] = True

    state: str
    index: str | None = None
    log_state: bool = False
    factor: Term = 1.0
    offset: Term = 0.0
    sd: Term = 1.0
    known_error: Term = 1.0

    @abstractmethod
    def around(self, level: Tensor, error: Tensor, p: Values) -> Tensor:
        """The distribution of values with this level and error."""

    def distribution(self, states: Values, p: Values) -> Tensor:
        error = self.term(self.sd, p) * self.term(self.known_error, p)
        return self.around(self.expected(states, p), error, p)

    def expected(self, states: Values, p: Values) -> Tensor:
        state = states[self.state]
        if state.ndim == 1:
            state = state[:, None]
        if self.index is not None:
            state = state[:, p[self.index]]
        if self.log_state:
            state = pt.exp(state)
        return self.term(self.factor, p) * state + self.term(self.offset, p)

    @staticmethod
    def term(term: Term, p: Values) -> Tensor:
        """The value of a number, a name or a function of ``p``."""
        if isinstance(term, str):
            return p[term]
        return term(p) if callable(term) else pt.constant(float(term), dtype="float64")

    @staticmethod
    def above_zero(level: Tensor) -> Tensor:
        return pt.maximum(level, _TINY)
