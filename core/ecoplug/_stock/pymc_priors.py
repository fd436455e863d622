"""Priors from any PyMC distribution: one given by its name, or as an expression."""

import inspect
import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np

from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.values import Tensor
from ecoplug._stock.priors import Normal, StudentT
from ecoplug.symbolic import pm, pt

Argument = float | str | tuple[Any, ...]
"""A number, the name of a parameter or constant, or a list of numbers, nested at will."""


@cache
def families() -> dict[str, Any]:
    """PyMC's distributions, by name."""
    found = {name: getattr(pm, name) for name in pm.distributions.__all__}
    return {
        name: one for name, one in found.items() if inspect.isclass(one) and hasattr(one, "dist")
    }


def argument_names(family: str) -> list[str]:
    listed = inspect.signature(families()[family].dist).parameters.values()
    return [one.name for one in listed if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]


@attrs.frozen(slots=False)
class Named(Prior):
    """A family of PyMC, and its arguments by keyword."""

    family: str
    arguments: tuple[tuple[str, Argument], ...]

    @property
    def names(self) -> list[str]:
        return [value for _, value in self.arguments if isinstance(value, str)]

    def given(self, values: Mapping[str, Tensor]) -> Tensor:
        arguments = {
            key: values[value] if isinstance(value, str) else np.array(value, float)
            for key, value in self.arguments
        }
        return families()[self.family].dist(**arguments)

    def distribution(self) -> Tensor:
        """A named argument is a placeholder here, with the axes that its role needs."""
        axes = {"cov": 2, "chol": 2, "tau": 2, "scale": 2, "mu": 1} if "Mv" in self.family else {}
        return self.given(
            {
                value: pt.tensor(value, shape=(None,) * axes.get(key, 0))
                for key, value in self.arguments
                if isinstance(value, str)
            }
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        low, high = rv.range_of(self.distribution())
        return max(low, self.lower), min(high, self.upper)

    def __str__(self) -> str:
        order = argument_names(self.family)
        parts = [
            ("" if order[: place + 1] == [k for k, _ in self.arguments[: place + 1]] else f"{key}=")
            + written(value)
            for place, (key, value) in enumerate(self.arguments)
        ]
        cuts = {"lower": self.lower, "upper": self.upper}
        parts += [f"{key}={written(end)}" for key, end in cuts.items() if math.isfinite(end)]
        return f"{self.family}({', '.join(parts)})"


@attrs.frozen(slots=False)
class Expression(Prior):
    """A distribution whose arguments are expressions of placeholders, named as parameters are."""

    graph: Tensor = attrs.field(eq=False, repr=False)
    digest: str = attrs.field(init=False)

    @digest.default
    def _digest(self) -> str:
        from ecoplug._numerics.graph_identity import fingerprint_of

        parts = rv.arguments(self.graph)
        return fingerprint_of([rv.family(self.graph), self.names], rv.inputs_of(parts), parts)

    @property
    def names(self) -> list[str]:
        return [str(one.name) for one in rv.inputs_of([self.graph])]

    def given(self, values: Mapping[str, Tensor]) -> Tensor:
        by = {one: values[one.name] for one in rv.inputs_of([self.graph])}
        return rv.replaced([self.graph], by)[0]

    def distribution(self) -> Tensor:
        return self.graph

    @cached_property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        return rv.range_of(self.graph)

    def __str__(self) -> str:
        name = self.graph.owner.op._print_name[0]
        return f"{name}, depending on {', '.join(self.names)}" if self.names else name


@attrs.frozen
class PartOfJoint(Prior):
    """One element of an MvNormal or MvStudentT. Alone, it has its marginal distribution."""

    joint: Named
    position: int

    @property
    def size(self) -> int:
        return int(self.joint.distribution().type.shape[-1])

    def distribution(self) -> Tensor:
        *nu, mean, scale = (np.squeeze(rv.number(a)) for a in rv.arguments(self.joint.given({})))  # type: ignore[arg-type]
        centre, sd = float(mean[self.position]), math.sqrt(scale[self.position, self.position])
        return (StudentT(float(nu[0]), centre, sd) if nu else Normal(centre, sd)).distribution()

    def __str__(self) -> str:
        return str(self.joint)


def written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    return value if isinstance(value, str) else f"{value:.15g}"


def as_argument(values: np.ndarray) -> Argument:
    return tuple(map(as_argument, values)) if values.ndim else float(values)


def named_form(distribution: Tensor) -> Named | None:
    """The family and arguments that give this very distribution, if they are numbers or names.

    PyMC reorders some arguments and inverts others, so each reading is tried out.
    """
    kind = type(distribution.owner.op)
    if hasattr(distribution.owner.op, "base_rv_op"):  # pm.Truncated
        *inner, low, high = distribution.owner.inputs
        base = named_form(distribution.owner.op.base_rv_op.make_node(*inner).outputs[-1])
        ends = [rv.number(low), rv.number(high)]
        if base is None or any(end is None or end.min() != end.max() for end in ends):
            return None
        lower, upper = (float(np.ravel(end)[0]) for end in ends)  # type: ignore[arg-type]
        return attrs.evolve(base, lower=lower, upper=upper)
    values = [_plain(one) for one in rv.arguments(distribution)]
    if any(value is None for value in values):
        return None
    stand_ins = {one.name: one for one in rv.inputs_of([distribution])}
    for name in (name for name, one in families().items() if getattr(one, "rv_type", 0) is kind):
        for reading in _readings(values):
            candidate = Named(name, tuple(zip(argument_names(name), reading, strict=False)))
            try:
                again = [_plain(one) for one in rv.arguments(candidate.given(stand_ins))]
            except Exception:  # PyMC refuses a wrong reading in many ways
                continue
            if len(again) == len(values) and all(map(_agree, again, values)):
                return candidate
    return None


def _plain(argument: Tensor) -> Argument | None:
    """An argument's value or name, less the axes that PyMC put before it."""
    while argument.owner and getattr(argument.owner.op, "is_left_expand_dims", False):
        argument = argument.owner.inputs[0]
    if argument.owner is None and argument.name and not hasattr(argument, "data"):
        return str(argument.name) if argument.ndim == 0 else None
    if (value := rv.number(argument)) is None:
        return None
    while value.ndim and len(value) == 1:
        value = value[0]
    return as_argument(np.asarray(value))


def _readings(values: list[Any]) -> Iterator[tuple[Any, ...]]:
    yield tuple(values)
    if values and not isinstance(values[-1], str):
        with np.errstate(all="ignore"):
            yield (*values[:-1], as_argument(1 / np.array(values[-1])))
    yield tuple(values[1:])
    yield from itertools.permutations(values)


def _agree(one: Any, other: Any) -> bool:
    if one is None or isinstance(one, str) or isinstance(other, str):
        return bool(one == other)
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-12, atol=0)
