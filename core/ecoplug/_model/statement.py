"""A model's one statement: its equations, called once on symbolic inputs and kept as graphs."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecoplug._analysis.mistakes import explained
from ecoplug._analysis.study import Study
from ecoplug._model.distributions import from_standard_normal
from ecoplug._model.graph import Graph, ModelError, Tensors
from ecoplug._model.marginals import marginal_log_density, unrecorded
from ecoplug._numerics.graph_identity import fingerprint
from ecoplug._ode.runge_kutta import refined
from ecoplug._pieces.parameter import Quantity
from ecoplug._pieces.random_variables import (
    Shape,
    arguments,
    draws_in,
    family,
    is_discrete,
    placeholder,
    replaced,
    resized,
    static_shape,
    with_known_shapes,
)
from ecoplug._pieces.values import Tensor, Values
from ecoplug.symbolic import pm, pt
from ecoplug_schemas import suggest

CALENDAR, CLOCK = ("year", "month"), ("time", "interval")


class Statement:
    """The graphs of a study. No graph loops over time: the engines do that.

    Each takes its groups of inputs in the order of the plugin's own method. ``p`` holds one time's
    values in the process, and every time's elsewhere.
    """

    def __init__(self, study: Study, refinement: int = 1) -> None:
        self._study, self._design = study, study.design
        self.process = study.model.process(study.design)
        self.quantities: dict[str, Quantity] = {}
        with refined(refinement) as substeps, explained():
            self._state_parameters()
            self._state_process()
            self._state_observations()
        self.integrates = substeps.used
        # What the model declares may not hold for a random effect of the user's making.
        self.linear = self.process.linear and not any(
            block.recast for block in study.layout.blocks.values()
        )

    @cached_property
    def fingerprint(self) -> str:
        """Of all that compiled code takes from the statement."""
        flags = [self.process.additive, self.linear, self.integrates]
        families = [family(d) for d in (*self._noises.values(), *self.distributions.values())]
        declared = [self.timed, list(self.quantities), self.observed_shapes, families]
        declared += [self.marginalised, self.whole_densities.identity, self.unrecorded.identity]
        graphs = [self.transformed, self.start, self.shape_noise, self.step, self.outputs]
        graphs += [self.log_densities, self.expected, self.derived]
        return fingerprint([flags, declared, [graph.identity for graph in graphs]])

    @cached_property
    def noise_density(self) -> Graph:
        """(p, noise) -> the log density of each noise."""
        densities = {n: pm.logp(d, self._noise[n]).sum() for n, d in self._noises.items()}
        return Graph([self._p_now, self._noise], densities)

    @cached_property
    def whole_densities(self) -> Graph:
        """(states, p) -> the densities of complete rows, for arrays with ``own_marginals``."""
        return Graph(
            self.observing, {name: self._whole_density(name) for name in self.own_marginals}
        )

    @cached_property
    def read_by_distributions(self) -> set[str]:
        return Graph(self.observing, self.distributions).reads

    def joint_axes(self, name: str) -> tuple[int, ...]:
        """The axes of an observed array along which its values have one joint distribution."""
        return tuple(range(self.log_densities.outputs[name].ndim, len(self.observed_shapes[name])))

    @cached_property
    def observation_draws(self) -> dict[str, Graph]:
        """By observed name, (states, p) -> a draw of it on the model's scale."""
        return {
            name: Graph(self.observing, {name: resized(distribution, self.observed_shapes[name])})
            for name, distribution in self.distributions.items()
        }

    @cached_property
    def normal_observations(self) -> tuple[Graph, Graph, dict[str, bool]] | None:
        """Graphs of means and standard deviations, and which are of logs; None unless all are."""
        families = {name: family(d) for name, d in self.distributions.items()}
        timed = all(observed.dims[:1] == ("time",) for observed in self._design.observed.values())
        if not timed or not set(families.values()) <= {"normal", "lognormal"}:
            return None
        means, sds = (
            Graph(
                self.observing,
                {name: arguments(d)[place] for name, d in self.distributions.items()},
                self.observed_shapes,
            )
            for place in (0, 1)
        )
        return means, sds, {name: kind == "lognormal" for name, kind in families.items()}

    def _state_parameters(self) -> None:
        blocks, design = self._study.layout.blocks, self._design
        given = {name: placeholder(name, block.shape) for name, block in blocks.items()}
        for name, value in design.constants.items():
            if name in given:
                raise ModelError(f"{name} is both a parameter and a constant. Rename one.")
            value = as_input(value)
            given[name] = placeholder(name, value.shape, value.dtype)
        transformed = self._study.model.transformed(Values(given), design)
        declared = {quantity.name: quantity for quantity in self._study.model.quantities}
        shapes = {n: design.shape(q.dims) for n, q in declared.items() if n in transformed}
        self.quantities.update({name: declared[name] for name in shapes})
        shapes |= {name: blocks[name].shape for name in transformed if name in blocks}
        self.transformed = Graph([given], transformed, shapes)
        self._p = given | {
            name: placeholder(name, shapes[name])
            if name in shapes
            else placeholder(name, static_shape(value), value.dtype)
            for name, value in self.transformed.outputs.items()
        }
        dims = {n: b.parameter.dims for n, b in blocks.items()}
        dims |= {n: q.dims for n, q in self.quantities.items()}
        self.timed = tuple(name for name in dims if dims[name][:1] == ("time",))
        self._p_now = self._p | {
            name: placeholder(name, self._p[name].type.shape[1:]) for name in self.timed
        }

    def _state_process(self) -> None:
        process, design, p = self.process, self._design, Values(self._p_now)
        start = process.start(p)
        if draws_in(map(pt.as_tensor_variable, start.values())):
            raise ModelError(
                "start gives a distribution. Declare a Parameter with that prior and random=True, "
                "and start from it."
            )
        self.state_shapes = self._declare(start, process.states, "ProcessModel.states")
        self.start = Graph([self._p_now], start, self.state_shapes)
        state = _placeholders(self.state_shapes)

        self._noises = dict(process.noise(p))
        self._noise = _placeholders({name: static_shape(d) for name, d in self._noises.items()})
        seen = {name: d.along(design.timeline).shape[1:] for name, d in design.drivers.items()}
        seen = dict.fromkeys(CLOCK, ()) | seen
        drivers = _placeholders(seen) | {name: placeholder(name, (), "int64") for name in CALENDAR}
        stepped = process.step(Values(state), p, Values(drivers), Values(self._noise))
        if set(stepped) != set(start):
            raise ModelError(
                f"step gives {sorted(stepped)}, but start {sorted(start)}. Match them."
            )
        stepped = self._without_draws(stepped)
        self.step = Graph([state, self._p_now, drivers, self._noise], stepped, self.state_shapes)

        self.noise_shapes = {name: one.type.shape for name, one in self._noise.items()}
        self.noise_is_normal = all(
            family(d) in ("normal", "multivariate_normal") for d in self._noises.values()
        )
        self.noise_matches_states = [*self.noise_shapes.items()] == [*self.state_shapes.items()]
        shaped = {n: from_standard_normal(n, d, self._noise[n]) for n, d in self._noises.items()}
        self.shape_noise = Graph([self._p_now, self._noise], shaped, self.noise_shapes)

        outputs = process.outputs(Values(state), p)
        self.output_shapes = self._declare(outputs, self._study.model.quantities, "quantities")
        self.outputs = Graph([state, self._p_now], outputs, self.output_shapes)

    def _without_draws(self, stepped: Tensors) -> dict[str, Tensor]:
        """Each distribution within the step becomes its quantile at a standard normal noise.

        A state that is itself a distribution has a draw for each of its elements.
        """
        given = {name: pt.as_tensor_variable(value) for name, value in stepped.items()}
        whole = {v: resized(v, self.state_shapes[n]) for n, v in given.items() if family(v)}
        stepped = dict(zip(given, replaced(given.values(), whole), strict=True))
        self.draws: dict[str, Tensor] = {}
        values: dict[Tensor, Tensor] = {}
        for state, value in stepped.items():
            for draw in (one for one in draws_in([value]) if one not in values):
                if is_discrete(draw):
                    raise ModelError(
                        f"The step of {state} draws whole numbers, but states must be continuous. "
                        "Use a distribution with the same mean and variance, such as a Gamma."
                    )
                numbered = (f"{state}_{count}" for count in itertools.count(2))
                name = next(n for n in itertools.chain([state], numbered) if n not in self._noise)
                self.draws[name], shape = draw, static_shape(draw)
                self._noises[name] = pm.Normal.dist(0, 1, shape=shape)
                self._noise[name] = placeholder(name, shape)
                drawn = from_standard_normal(name, replaced([draw], values)[0], self._noise[name])
                drawn = pt.specify_shape(pt.broadcast_to(drawn, shape), shape)
                values[draw] = pt.cast(drawn, draw.dtype)
        return dict(zip(given, replaced(stepped.values(), values), strict=True))

    def _state_observations(self) -> None:
        design, models = self._design, self._study.observations
        if set(models) != set(design.observed):
            raise ModelError(
                f"observations gives {sorted(models)}, but the design observes "
                f"{sorted(design.observed)}. Match them."
            )
        shapes = self.state_shapes | self.output_shapes
        paths = _placeholders({n: (len(design.timeline), *shape) for n, shape in shapes.items()})
        self.observed_shapes = {name: design.observed[name].values.shape for name in models}
        observed = _placeholders(self.observed_shapes)
        if clash := set(observed) & set(self._p):
            raise ModelError(f"{clash.pop()} is both observed and a parameter. Rename one.")
        self.observing: list[Tensors] = [paths, self._p | observed]
        states, p = map(Values, self.observing)
        self.distributions = {name: m.distribution(states, p) for name, m in models.items()}
        self._state_densities(states, p)
        expected = {name: model.expected(states, p) for name, model in models.items()}
        expected = {name: value for name, value in expected.items() if value is not None}
        self.expected = Graph(self.observing, expected, self.observed_shapes)
        derived = self._study.model.derived(states, p, design)
        shapes = self._declare(derived, self._study.model.quantities, "quantities")
        self.derived = Graph(self.observing, derived, shapes)

    def _state_densities(self, states: Values, p: Values) -> None:
        """``log_densities`` takes a third group, the masks of the values that are present.

        A joint distribution has one density for each row. If it is ``marginalised``, that is the
        density of the row's present values.
        """
        present = {
            n: placeholder(f"{n} present", s, "bool") for n, s in self.observed_shapes.items()
        }
        densities, totals = {}, {}
        self.marginalised: list[str] = []
        self.own_marginals: list[str] = []
        for name, distribution in self.distributions.items():
            model, given = self._study.observations[name], (p[name], present[name])
            if (marginal := model.marginal_log_density(states, p, *given)) is not None:
                self.own_marginals.append(name)
            else:
                marginal = marginal_log_density(distribution, *given)
                if (left := unrecorded(distribution, *given)) is not None:
                    totals[name] = left
            densities[name] = self._whole_density(name) if marginal is None else marginal
            self.marginalised += [] if marginal is None else [name]
        self.log_densities = Graph([*self.observing, present], densities)
        self.unrecorded = Graph([*self.observing, present], totals)
        self.whole_numbers = [n for n, d in self.distributions.items() if "int" in d.dtype]

    def _whole_density(self, name: str) -> Tensor:
        distribution = self.distributions[name]
        value = pt.cast(self.observing[1][name], distribution.dtype)
        return with_known_shapes(pm.logp(distribution, value))

    def _declare(self, given: Tensors, declared: Any, where: str) -> dict[str, Shape]:
        known = {quantity.name: quantity for quantity in declared}
        for name in given:
            if name not in known:
                raise ModelError(f"{name} is not declared in {where}. {suggest(name, known)}")
            if name in self.quantities or name in self._study.layout.blocks:
                raise ModelError(f"{name} names two things of the model. Rename one.")
            if absent := set(known[name].dims) - {"time", *self._design.coords}:
                raise ModelError(f"{name} has the dim {absent.pop()!r}. Add it to Design.coords.")
            self.quantities[name] = known[name]
        return {name: self._design.shape(known[name].dims) for name in given}


def as_input(value: Any) -> np.ndarray:
    """A constant as compiled code takes it: contiguous, and 64 bits wide unless boolean."""
    kind = np.asarray(value).dtype.kind
    return np.array(value, {"b": bool, "i": np.int64, "u": np.int64}.get(kind, float), order="C")


def _placeholders(shapes: Mapping[str, Shape]) -> dict[str, Tensor]:
    return {name: placeholder(name, shape) for name, shape in shapes.items()}
