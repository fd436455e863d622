"""Priors as text or as PyMC objects. Text is parsed into numbers and names, and never evaluated."""

import math
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ecoplug._pieces import random_variables as rv
from ecoplug._pieces.options import structure
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.values import Tensor
from ecoplug._registry.registry import installed
from ecoplug._stock import priors as stock
from ecoplug._stock.pymc_priors import (
    Argument,
    Expression,
    Named,
    PartOfJoint,
    argument_names,
    families,
    named_form,
    written,
)
from ecoplug.symbolic import pm
from ecoplug_schemas import InputError, suggest

_CALL = re.compile(r"(?:pm\.)?([A-Za-z][\w-]*?)(?:\.dist)?\s*\((.*)\)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf)", re.ASCII | re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_LONGEST = 500
_LONGEST_WITH_LISTS = 50_000
_DEEPEST = 4
_CUTS = ("lower", "upper")
_JOINT = ("MvNormal", "MvStudentT")


def parse_prior(given: Any) -> Prior | float:
    """A distribution such as ``"Normal(0, 0.5, lower=0)"``, or the number that fixes a value."""
    if isinstance(given, Prior):
        return given
    if rv.is_tensor(given):
        return _from_object(given)
    text = str(given).strip().replace("−", "-")
    if len(text) > (longest := _LONGEST_WITH_LISTS if "[" in text else _LONGEST):
        raise InputError(f"the prior is over {longest} characters long. Give one distribution.")
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    call = _CALL.fullmatch(text)
    if call is None or (parts := _split(call[2])) is None:
        raise InputError(
            f"{text!r} is not a prior. Give a number, or a distribution with plain numbers as its "
            'arguments, such as "Normal(0, 0.5)".'
        )
    prior = _truncated(parts, text) if call[1] == "Truncated" else _called(call[1], parts, text)
    if not prior.bounds[0] < prior.bounds[1]:
        raise InputError(f"{text}: no value lies between its bounds. Put lower below upper.")
    return prior


def as_text(distribution: Tensor) -> str:
    """A PyMC object as an analysis file would give it, so that a fit can be saved with it."""
    named = named_form(distribution) if rv.family(distribution) else None
    if named is None:
        raise InputError(
            "this is not a distribution with numbers as its arguments. Write it as text, such as "
            '"Normal(0, spread)", or state it in the model.'
        )
    return str(named)


def names_in(prior: Prior) -> list[str]:
    """The parameters or constants that a prior's arguments refer to."""
    if isinstance(prior, Named | Expression):
        return prior.names
    return [value for value in attrs.astuple(prior, recurse=False) if isinstance(value, str)]


def spread_names(prior: Prior) -> list[str]:
    """Those of them that set its width alone."""
    if isinstance(prior, stock.Normal):
        return [prior.sigma] if isinstance(prior.sigma, str) else []
    return rv.spread_names(prior.distribution()) if names_in(prior) else []


def distribution_of(prior: Prior, values: Mapping[str, Tensor]) -> Tensor:
    """A prior as one PyMC distribution, cut to its bounds, with ``values`` for what it names."""
    if isinstance(prior, Named | Expression):
        whole = prior.given(values)
    elif isinstance(prior, stock.Normal):
        whole = pm.Normal.dist(*(values.get(one, one) for one in (prior.mu, prior.sigma)))  # type: ignore[arg-type]
    else:
        whole = prior.distribution()
    ends = dict(zip(_CUTS, (prior.lower, prior.upper), strict=True))
    cuts = {key: end for key, end in ends.items() if math.isfinite(end)}
    is_own = isinstance(prior, stock.Uniform | stock.LogUniform)
    return pm.Truncated.dist(whole, **cuts) if cuts and not is_own else whole


def is_joint(prior: Prior | float) -> bool:
    """Whether it describes a whole vector."""
    return isinstance(prior, Named | Expression) and prior.distribution().owner.op.ndim_supp > 0


def is_lined_up(prior: Prior) -> bool:
    """Whether what it names is matched to its parameter by dims, and not taken as it is."""
    return not (isinstance(prior, Expression) or is_joint(prior))


def by_element(prior: Prior | float, shape: tuple[int, ...], *, random: bool) -> np.ndarray:
    """Each element's own prior, flat. Lists of arguments run along the last axes."""
    each = np.full(shape, None, object)
    each[...] = prior
    if not isinstance(prior, Named) or (prior.names and is_joint(prior)):
        return each.ravel()
    own = tuple(prior.distribution().type.shape)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1])):  # noqa: B905
        raise InputError(
            f"{prior} has the shape {own}, and the parameter {shape}. Give each list a value for "
            "each element."
        )
    if is_joint(prior) and not random:
        if prior.family not in _JOINT:
            raise InputError(
                f"{prior.family} cannot be the prior of this parameter. Of joint distributions, "
                f"give {' or '.join(_JOINT)}, or LKJ for a correlation matrix. A Dirichlet can be "
                "declared with m.parameter."
            )
        each[...] = [PartOfJoint(prior, position) for position in range(shape[-1])]
    elif own and not is_joint(prior):
        for index in np.ndindex(shape):
            arguments = [
                (key, float(np.broadcast_to(v, shape)[index]) if isinstance(v, tuple) else v)
                for key, v in prior.arguments
            ]
            each[index] = parse_prior(str(attrs.evolve(prior, arguments=tuple(arguments))))
    return each.ravel()


def _from_object(distribution: Tensor) -> Prior | float:
    if not rv.family(distribution):
        if (value := rv.number(distribution)) is not None and value.ndim == 0:
            return float(value)
        raise InputError(
            "a prior must be one distribution, such as pm.Normal.dist(0, 1), not an expression. "
            "Declare the distribution as a parameter, and work with that."
        )
    named = named_form(distribution)
    if named is None or rv.is_discrete(distribution):
        return Expression(distribution)
    return parse_prior(str(named))


def _called(name: str, parts: list[str], text: str) -> Prior:
    registered = {one.lower(): one for one in installed().pieces["prior"]}
    if name.lower() not in registered:
        of_pymc = {one.lower(): one for one in families()}
        if name.lower() not in of_pymc:
            advice = suggest(name, [*registered.values(), *families()])
            raise InputError(
                f"No prior named {name!r} is installed. {advice}", *map(str, installed().failures)
            )
        return _of_pymc(of_pymc[name.lower()], parts, text)
    family = installed().load("prior", registered[name.lower()])
    positional = [field.name for field in attrs.fields(family) if not field.kw_only]
    arguments = _arguments(parts, family.__name__, positional, text)
    if family.__module__ == stock.__name__ and family not in (stock.LogUniform, stock.LKJ):
        named = family is not stock.Normal and any(isinstance(v, str) for v in arguments.values())
        listed = any(isinstance(value, tuple) for value in arguments.values())
        others = set(arguments) - {*positional, *_CUTS}
        if named or listed or (others and others <= set(argument_names(family.__name__))):
            return _of_pymc(family.__name__, parts, text)
    return structure(family, arguments, text)


def _of_pymc(family: str, parts: list[str], text: str) -> Prior:
    known = argument_names(family)
    arguments = _arguments(parts, family, known, text)
    cuts: Any = {key: arguments.pop(key) for key in _CUTS if key in arguments and key not in known}
    if unknown := [key for key in arguments if key not in known]:
        raise InputError(f"{text}: {unknown[0]!r} is unknown. {suggest(unknown[0], known)}")
    if not all(isinstance(end, float) for end in cuts.values()):
        raise InputError(f"{text}: lower and upper must be plain numbers.")
    prior = Named(family, tuple((key, arguments[key]) for key in known if key in arguments), **cuts)
    try:
        distribution = prior.distribution()
        if not prior.names:  # PyMC checks its arguments only as it works out a density
            inside = pm.distributions.distribution.support_point(distribution)
            rv.evaluated(pm.logp(distribution, inside))
    except Exception as error:  # and it refuses them in many ways
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"{text}: PyMC does not accept these arguments ({reason}). Its {family} takes "
            f"{', '.join(known) or 'none'}."
        ) from None
    if rv.is_discrete(distribution):
        raise InputError(f"{text} gives whole numbers, but a parameter is continuous. Change it.")
    return prior


def _truncated(parts: list[str], text: str) -> Prior:
    inner = parse_prior(parts[0].removeprefix("dist=")) if parts else None
    cuts: Any = _arguments(parts[1:], "Truncated", list(_CUTS), text)
    plain = set(cuts) <= set(_CUTS) and all(isinstance(end, float) for end in cuts.values())
    if not isinstance(inner, Prior) or not plain:
        raise InputError(f'{text}: write it as "Truncated(Normal(0, 1), lower=0, upper=2)".')
    low, high = cuts.get("lower", -math.inf), cuts.get("upper", math.inf)
    return attrs.evolve(inner, lower=max(low, inner.lower), upper=min(high, inner.upper))  # type: ignore[type-var]


def _arguments(
    parts: list[str], family: str, positional: list[str], text: str
) -> dict[str, Argument]:
    usage = f"Write {family}({', '.join(positional)}), with a point as the decimal mark."
    arguments: dict[str, Argument] = {}
    for place, part in enumerate(parts):
        key, _, value = (piece.strip() for piece in part.rpartition("="))
        if not key and place >= len(positional):
            raise InputError(
                f"{text} has too many arguments. {usage} Bounds are lower= and upper=."
            )
        key = key or positional[place]
        if key in arguments:
            raise InputError(f"{text} gives {key} twice. {usage}")
        if (found := _numbers(value)) is not None:
            arguments[key] = found
            may_be_open = key in _CUTS and (key not in positional or "Truncated" in family)
            if "inf" in written(found) and not may_be_open:
                raise InputError(f"{text}: {key} must be finite. {usage}")
        elif _NAME.fullmatch(value):
            arguments[key] = value
        else:
            raise InputError(f"{text}: {value!r} is not a number. {usage}")
    return arguments


def _numbers(text: str) -> Argument | None:
    if _NUMBER.fullmatch(text):
        return float(text)
    if not (text.startswith("[") and text.endswith("]")):
        return None
    items = tuple(map(_numbers, _split(text[1:-1]) or [""]))
    is_regular = None not in items and len({np.shape(item) for item in items}) == 1  # type: ignore[arg-type]
    return items if is_regular else None


def _split(listed: str) -> list[str] | None:
    """At the commas that no bracket encloses; None if the brackets do not pair up."""
    parts, depth = [""], 0
    for letter in listed:
        depth += (letter in "([") - (letter in ")]")
        if not 0 <= depth <= _DEEPEST:
            return None
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    if depth:
        return None
    return [part.strip() for part in parts] if listed.strip() else []
