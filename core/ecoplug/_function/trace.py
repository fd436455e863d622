"""What one run of a model's function has stated, as expressions of placeholders."""

from collections.abc import Iterable, Mapping

import attrs

from ecoplug._analysis.priors import names_in
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.parameter import Parameter
from ecoplug._pieces.values import Tensor

Dims = tuple[str, ...]


@attrs.define(kw_only=True, eq=False)
class State:
    """``place`` is the author's line that made it, and ``step_place`` the one that steps it."""

    name: str
    help: str
    dims: Dims
    place: str
    value: Tensor
    start: Tensor
    history: Tensor | None
    lags: dict[int, Tensor] = attrs.field(factory=dict)
    step: Tensor | None = None
    step_place: str = ""

    @property
    def is_logged(self) -> bool:
        """A state with a lognormal step is kept as its logarithm, where its noise is added."""
        return self.step is not None and rv.family(self.step) == "lognormal"

    @property
    def kept_as(self) -> str:
        return f"log_{self.name}" if self.is_logged else self.name

    @property
    def lags_kept_as(self) -> str:
        return f"earlier_{self.kept_as}"

    @property
    def lag_dim(self) -> str:
        return f"lag_of_{self.name}"


@attrs.frozen(kw_only=True)
class Covariate:
    """One series of a table, its only series, or one for each label of ``dims``."""

    table: str
    series: str | None
    dims: Dims
    standardise: bool
    lag: int = 0

    @property
    def key(self) -> str:
        return f"{self.table} {self.series} {self.dims} {self.standardise} {self.lag}"


@attrs.frozen(kw_only=True, eq=False)
class Stated:
    """An observation, or a quantity to report."""

    value: Tensor
    dims: Dims
    place: str
    help: str = ""


@attrs.define(eq=False)
class Trace:
    """``values`` are the parameters' placeholders; one that varies in time has one time's shape.

    errors: by table, the placeholder of its standard errors.
    calendar: the placeholders of the time, the interval and the season.
    sized: the tables whose typical value the function asked for.
    """

    parameters: dict[str, Parameter] = attrs.field(factory=dict)
    values: dict[str, Tensor] = attrs.field(factory=dict)
    states: dict[str, State] = attrs.field(factory=dict)
    observations: dict[str, Stated] = attrs.field(factory=dict)
    reports: dict[str, Stated] = attrs.field(factory=dict)
    covariates: dict[Covariate, Tensor] = attrs.field(factory=dict)
    errors: dict[str, Tensor] = attrs.field(factory=dict)
    calendar: dict[str, Tensor] = attrs.field(factory=dict)
    labels: dict[str, list[str]] = attrs.field(factory=dict)
    copied_dims: dict[str, str] = attrs.field(factory=dict)
    dims_used: dict[str, str] = attrs.field(factory=dict)
    sized: dict[str, str] = attrs.field(factory=dict)
    harvest: tuple[str, str] | None = None
    integrates: bool = False

    @property
    def steps(self) -> list[Tensor]:
        return [state.step for state in self.states.values() if state.step is not None]

    @property
    def state_values(self) -> set[Tensor]:
        return {one for s in self.states.values() for one in (s.value, *s.lags.values())}

    def is_timed(self, name: str) -> bool:
        return self.parameters[name].dims[:1] == ("time",)

    def varies_in_time(self, value: Tensor) -> bool:
        steady = {self.values[name] for name in self.values if not self.is_timed(name)}
        return not set(rv.inputs_of([value])) <= steady

    def reads_tables(self, value: Tensor) -> bool:
        """Whether it needs a row of a table or of the calendar, beside states and parameters."""
        own = self.state_values | set(self.values.values())
        return not set(rv.inputs_of([value])) <= own

    def sources(self, expressions: Iterable[Tensor]) -> set[Tensor]:
        """Every placeholder that some expressions depend on, through steps, starts and priors."""
        feeds: Mapping[Tensor, list[Tensor]] = {
            **{self.values[name]: self._hyperparameters(name) for name in self.values},
            **{lag: [s.value] for s in self.states.values() for lag in s.lags.values()},
            **{
                s.value: [one for one in (s.start, s.step, s.history) if one is not None]
                for s in self.states.values()
            },
        }
        found: set[Tensor] = set()
        waiting = list(expressions)
        while new := set(rv.inputs_of(waiting)) - found:
            found |= new
            waiting = [one for value in new for one in feeds.get(value, ())]
        return found

    def _hyperparameters(self, name: str) -> list[Tensor]:
        prior = self.parameters[name].prior
        return [] if isinstance(prior, float) else [self.values[one] for one in names_in(prior)]
