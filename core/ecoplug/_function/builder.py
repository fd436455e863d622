"""``m``: what a model's function states its parameters, states and observations with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.mistakes import here
from ecoplug._analysis.priors import names_in, parse_prior
from ecoplug._function.priors import inferred
from ecoplug._function.trace import Covariate, Dims, State, Stated, Trace
from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.values import Tensor
from ecoplug._stock.priors import LKJ
from ecoplug.symbolic import pm, pt
from ecoplug_schemas import InputError, label_key, suggest

DimsLike = str | Sequence[str]
_STAND_IN_LABELS = ("1", "2", "3")
_LONGEST_LAG = 1000


class ModelBuilder:
    """The first argument of a function under ``@ecoplug.model``. It hands out PyTensor tensors.

    The function runs once before the tables are read, to learn what they are, and again after.
    ``dims`` is the name of a dimension, or a tuple of them. A dimension has the labels given to
    ``dimension``, or else those of the series in the tables that are observed along it.
    """

    def __init__(
        self, labels: Mapping[str, Sequence[str]] | None, typical: Mapping[str, float]
    ) -> None:
        self._trace, self._labels, self._typical = Trace(), labels, typical

    def parameter(
        self,
        name: str,
        prior: Any,
        *,
        dims: DimsLike = (),
        help: str = "",
        plausible: tuple[float, float] | None = None,
        random: bool = False,
    ) -> Tensor:
        """An unknown. ``nuts`` uses its prior, and ``ml`` only the range that the prior allows.

        Args:
            name: Its name in results, and under ``[priors]``.
            prior: Text such as ``"HalfNormal(1)"``, a PyMC distribution, or a number that fixes it.
                One that depends on other parameters makes this a random effect.
            dims: With ``"time"`` first there is a value for each time, and you get the current one.
                Name a dimension twice for a square matrix. ``"LKJ(2)"`` needs it only once.
            help: A sentence for reports.
            plausible: Where searches start and simulations draw. By default, the prior's quartiles.
            random: Whether ``ml`` integrates it out, whatever the prior depends on.
        """
        self._claim(name)
        if rv.is_tensor(prior) and set(rv.inputs_of([prior])) - set(self._trace.values.values()):
            raise InputError(
                f"the prior of {name} depends on a state or a driver, but a prior may only depend "
                "on parameters. Give it a mean of 0, and add the rest where you use it."
            )
        if isinstance(prior, str) and prior.strip().startswith("Dirichlet"):
            prior = parse_prior(prior).distribution()  # type: ignore[union-attr]
        if rv.is_tensor(prior) and rv.family(prior) == "dirichlet":
            return self._shares(name, rv.arguments(prior)[0], self._dims(dims), help)
        parsed, names = parse_prior(prior), _as_tuple(dims)
        if isinstance(parsed, LKJ) and len(names) == 1:
            names *= 2
        own = self._dims(names, timed=True)
        if not isinstance(parsed, float):
            if rv.is_tensor(prior):
                self._check_shape(f"the prior of {name}", prior, own)
                _refuse_whole_numbers(prior, f"{name} is a parameter, and so continuous")
            for other in (one for one in names_in(parsed) if one not in self._trace.values):
                advice = suggest(other, self._trace.values)
                raise InputError(f"{other!r} is no parameter that came before. {advice}")
            random = random or bool(names_in(parsed))
        self._trace.parameters[name] = inferred(name, parsed, own, help, plausible, random=random)
        self._trace.values[name] = self._placeholder(name, own[own[:1] == ("time",) :])
        return self._trace.values[name]

    def state(
        self, name: str, *, start: Any, dims: DimsLike = (), history: Any = None, help: str = ""
    ) -> Tensor:
        """Something that changes in time. With no ``step`` it keeps its first value.

        Args:
            name: Its name in results.
            start: Its value at the first time. A distribution becomes the random effect
                ``initial_NAME``, which every method integrates out.
            dims: For a state with a value for each species or age, say.
            history: For ``lag``, its values before the first time: one for all those times, or a
                list with the oldest first. By default, its first value.
            help: A sentence for reports.
        """
        self._claim(name)
        own, start = self._dims(dims), _tensor(start)
        self._check_shape(f"the start of {name}", start, own)
        if rv.family(start):
            _refuse_whole_numbers(start, f"{name} must be continuous")
            about = f"The first value of {name}."
            start = self.parameter(f"initial_{name}", start, dims=dims, help=about, random=True)
        history = None if history is None else _tensor(history)
        _refuse_draws([start] if history is None else [start, history], "start or history")
        value = self._placeholder(name, own)
        self._trace.states[name] = State(
            name=name, help=help, dims=own, place=here(), value=value, start=start, history=history
        )
        return value

    def step(self, state: Tensor, new: Any) -> Tensor:
        """How a state changes: a distribution of its new value, or an expression.

        Within ``new``, every state has its value at the time before. Returns the new value, for
        the step of another state that depends on it.
        """
        found = self._state_of(state, "m.step takes a state, as m.state returned it")
        if found.step is not None:
            raise InputError(f"{found.name} has a step already. Give each state one.")
        new = _tensor(new)
        self._check_shape(f"the step of {found.name}", new, found.dims)
        for draw in rv.draws_in([new]):
            _refuse_whole_numbers(draw, "a step must be continuous")
        found.step, found.step_place = new, here()
        if rv.family(new) and self._labels is not None:
            found.step = rv.resized(new, self._shape(found.dims))
            if found.step is not new and any(new in rv.draws_in([s]) for s in self._trace.steps):
                found.step = pt.broadcast_to(new, self._shape(found.dims))
        return found.step

    def observe(
        self, table: str, distribution: Any, *, dims: DimsLike = (), help: str = ""
    ) -> None:
        """The distribution of a table's values at each time, given the states at that time.

        With no ``dims`` the table has one series. With one, it has a series for each label.
        """
        if table in self._trace.observations:
            raise InputError(f"{table} is observed already. Observe its series at once, with dims.")
        self._claim(table, is_table=True)
        if not (rv.is_tensor(distribution) and rv.family(distribution)):
            raise InputError(
                "m.observe takes a distribution made with .dist, such as pm.Poisson.dist(size)."
            )
        if len(own := self._dims(dims)) > 1:
            raise InputError("a table of series has one dimension. Give one, or use more tables.")
        self._check_shape(f"the distribution of {table}", distribution, own)
        self._trace.observations[table] = Stated(
            value=distribution, dims=own, place=here(), help=help
        )

    def report(self, *, dims: DimsLike | None = None, **quantities: Any) -> None:
        """Quantities to give with their uncertainty. One that uses a state has a value each time.

        Give ``dims`` for a vector whose dimension cannot be told from what it is made of.
        """
        for name, given in quantities.items():
            self._claim(name)
            value = _tensor(given)
            _refuse_draws([value], "report")
            own = self._dims_of(name, value) if dims is None else self._dims(dims)
            self._check_shape(name, value, own)
            self._trace.reports[name] = Stated(value=value, dims=own, place=here())

    def driver(
        self,
        series: str | None = None,
        *,
        table: str = "covariates",
        dims: DimsLike = (),
        standardise: bool = False,
    ) -> Tensor:
        """A known input, such as the weather. In a step, it has its value at the new time.

        Args:
            series: Its name in the table. Leave it out if the table has only one.
            table: The table's name under ``[data]``.
            dims: For the whole table as a vector, with a series for each label.
            standardise: Whether to subtract its mean and divide by its standard deviation.
        """
        own = self._dims(dims)
        if len(own) + (series is not None) > 1:
            raise InputError("a driver is one series, or a table along one dimension. Give one.")
        return self._covariate(
            Covariate(table=table, series=series, dims=own, standardise=standardise)
        )

    def lag(self, value: Tensor, steps: int) -> Tensor:
        """A state or driver as it was ``steps`` steps before."""
        if not isinstance(steps, int | np.integer) or not 0 <= steps <= _LONGEST_LAG:
            raise InputError(f"a lag is a whole number of steps, from 0 to {_LONGEST_LAG}.")
        for covariate, tensor in self._trace.covariates.items():
            if tensor is value:
                return self._covariate(attrs.evolve(covariate, lag=covariate.lag + int(steps)))
        state = self._state_of(value, "m.lag takes a state or a driver, not an expression of one")
        if steps and steps not in state.lags:
            state.lags[int(steps)] = self._placeholder(f"{state.name} lag {steps}", state.dims)
        return state.lags.get(steps, value)

    def dimension(self, name: str, labels: Sequence[Any] | None = None) -> list[str]:
        """Fix the labels of a dimension, and their order. Without ``labels``, look them up."""
        if labels is None:
            known = self._trace.labels if self._labels is None else self._labels
            return list(known.get(self._dims(name)[0], _STAND_IN_LABELS))
        if name in self._trace.dims_used:
            raise InputError(f"the dimension {name} is in use already. Give its labels first.")
        if isinstance(labels, str):
            raise InputError(
                f"the labels of {name} are one text, {labels!r}. Put a comma between the labels."
            )
        texts = [str(label) for label in labels]
        if not texts or len({label_key(text) for text in texts}) < len(texts):
            raise InputError(f"{name} has the labels {texts}. Give each element one of its own.")
        self._trace.labels[self._dims(name)[0]] = texts
        return list(texts)

    def standard_error(self, table: str, *, dims: DimsLike = ()) -> Tensor:
        """The standard errors that an observed table gives beside its values."""
        if table not in self._trace.errors:
            self._trace.errors[table] = self._placeholder(f"{table} se", self._dims(dims))
        return self._trace.errors[table]

    def typical(self, table: str) -> float:
        """The size of an observed table's values, for priors that suit data in any units.

        It is a plain number: the power of 2 nearest to the geometric mean of the values above 0.
        """
        self._trace.sized[table] = here()
        return self._typical.get(table, 1.0)

    def harvest(self, rate: Tensor, catch: Tensor) -> None:
        """Allow scenarios with a quota, which solve for the fishing rate that takes it.

        ``rate`` is a state, or a parameter that varies in time. ``catch`` is a state, or an
        expression of the states and the rate, which is then reported as ``catch``.
        """
        trace = self._trace
        rates = {s.value: name for name, s in trace.states.items()}
        rates |= {value: name for name, value in trace.values.items() if trace.is_timed(name)}
        if not rv.is_tensor(rate) or rate not in rates:
            raise InputError('the fishing rate must be a state, or a parameter with dims="time".')
        known = {one.value: name for name, one in (trace.states | trace.reports).items()}
        if catch not in known:
            self.report(catch=catch)
        trace.harvest = rates[rate], known.get(catch, "catch")

    @property
    def time(self) -> Tensor:
        """The time, in decimal years or in the table's own units. In a step, the new time."""
        return self._from_calendar("time", "float64")

    @property
    def interval(self) -> Tensor:
        """The length of this step, in the units of ``time``. Using it allows unequal steps."""
        return self._from_calendar("interval", "float64")

    @property
    def season(self) -> Tensor:
        """The place of the time within its year, from 0: its month or quarter, say, as an index."""
        return self._from_calendar("season", "int64")

    def _from_calendar(self, name: str, dtype: str) -> Tensor:
        return self._trace.calendar.setdefault(name, rv.placeholder(name, (), dtype))

    def _covariate(self, covariate: Covariate) -> Tensor:
        new = self._placeholder(covariate.key, covariate.dims)
        return self._trace.covariates.setdefault(covariate, new)

    def _shares(self, name: str, weights: Tensor, dims: Dims, help: str) -> Tensor:
        """A Dirichlet, as a stick that is broken at Beta-distributed shares of what is left."""
        if len(dims) != 1 or dims[0] not in self._trace.labels:
            raise InputError("a Dirichlet needs one dimension, with its labels from m.dimension.")
        self._check_shape(f"the prior of {name}", weights, dims)
        labels, given = self._trace.labels[dims[0]], rv.number(weights)
        each = weights if given is None else given
        self.dimension(f"{name}_break", labels[:-1])
        later = each[::-1].cumsum()[::-1][1:]
        about = f"Each element of {name}, as a share of what the earlier ones left."
        breaks = self.parameter(
            f"{name}_of_rest", pm.Beta.dist(each[:-1], later), dims=f"{name}_break", help=about
        )
        left = pt.concatenate([[1.0], pt.exp(pt.cumsum(pt.log1p(-breaks)))])
        shares = pt.specify_shape(left * pt.concatenate([breaks, [1.0]]), (len(labels),))
        self._trace.reports[name] = Stated(value=shares, dims=dims, place=here(), help=help)
        return shares

    def _claim(self, name: str, *, is_table: bool = False) -> None:
        trace = self._trace
        if not (isinstance(name, str) and name.isidentifier() and name[0] != "_"):
            raise InputError(f"{name!r} cannot be a name. Use a letter, then letters, digits or _.")
        if name in trace.values or (name in (trace.states | trace.reports) and not is_table):
            raise InputError(f"{name} names two things of the model. Rename one.")

    def _state_of(self, value: Tensor, otherwise: str) -> State:
        for state in self._trace.states.values():
            if state.value is value:
                return state
        raise InputError(f"{otherwise}.")

    def _dims(self, given: DimsLike, *, timed: bool = False) -> Dims:
        names = _as_tuple(given)
        if "time" in names[timed:]:
            remedy = 'Put "time" first.' if timed else "Leave it out: time is understood."
            raise InputError(f"the dims are {names}. {remedy}")
        dims = tuple(f"other_{n}" if n in names[:i] else n for i, n in enumerate(names))
        for dim, name in zip(dims, names, strict=True):
            if dim != name:
                self._trace.copied_dims[dim] = name
            elif dim != "time" and dim not in self._trace.dims_used:
                self._trace.dims_used[dim] = here()
        return dims

    def _dims_of(self, name: str, value: Tensor) -> Dims:
        trace, inputs = self._trace, set(rv.inputs_of([value]))
        known = {trace.values[n]: p.dims[trace.is_timed(n) :] for n, p in trace.parameters.items()}
        known |= {v: s.dims for s in trace.states.values() for v in (s.value, *s.lags.values())}
        known |= {tensor: covariate.dims for covariate, tensor in trace.covariates.items()}
        known |= {one.value: one.dims for one in trace.reports.values()}
        fitting = {
            d for one, d in known.items() if one in {value, *inputs} and len(d) == value.ndim
        }
        if value.ndim and len(fitting) != 1:
            raise InputError(f'{name} is not one number. Say what it runs over: dims="species".')
        return fitting.pop() if value.ndim else ()

    def _shape(self, dims: Dims) -> Any:
        """None stands for a size that the tables will settle."""
        known = self._trace.labels if self._labels is None else self._labels
        labels = (known.get(self._trace.copied_dims.get(dim, dim)) for dim in dims)
        return tuple(None if one is None else len(one) for one in labels)

    def _placeholder(self, name: str, dims: Dims) -> Tensor:
        return rv.placeholder(name, self._shape(dims))

    def _check_shape(self, what: str, value: Tensor, dims: Dims) -> None:
        wanted = self._shape(dims)
        given = value.type.shape if self._labels is None else rv.static_shape(value)
        pairs = zip(given[::-1], wanted[::-1], strict=False)
        if len(given) <= len(dims) and all(None in (a, b) or a in (1, b) for a, b in pairs):
            return
        sizes = [f"{d} ({n})" if n else d for d, n in zip(dims, wanted, strict=True)]
        has = f"the shape {given}" if None not in given else "a dimension too many"
        raise InputError(
            f"{what} has {has}, but should "
            + (f"run over {' and '.join(sizes)}" if dims else "be one number")
            + ". Correct the dims, or take an element or a sum. In a list, look for a lost comma."
        )


def _as_tuple(dims: DimsLike) -> Dims:
    return (dims,) if isinstance(dims, str) else tuple(dims)


def _tensor(value: Any) -> Tensor:
    if isinstance(value, str):
        raise InputError(f"{value!r} is text. Give a PyMC distribution, made with .dist.")
    if rv.is_tensor(value):
        return value
    if isinstance(value, list | tuple) and any(map(rv.is_tensor, value)):
        return pt.stack([pt.cast(_tensor(one), "float64") for one in value])
    return pt.as_tensor_variable(np.asarray(value, float))


def _refuse_draws(values: list[Tensor], what: str) -> None:
    if rv.draws_in(values):
        raise InputError(
            f"a {what} cannot be an expression of a distribution. Declare the distribution with "
            "m.parameter(..., random=True), or as a state, and use that."
        )


def _refuse_whole_numbers(distribution: Tensor, reason: str) -> None:
    if rv.family(distribution) and rv.is_discrete(distribution):
        raise InputError(
            f"this distribution gives whole numbers, but {reason}. Use a continuous one with the "
            "same mean and variance, such as a Gamma or a LogNormal."
        )
