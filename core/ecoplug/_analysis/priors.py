"""Priors as text. They are parsed into numbers and names, and never evaluated."""

import math
import re

import attrs

from ecoplug._pieces.options import structure
from ecoplug._pieces.prior import Prior
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError

_CALL = re.compile(r"([A-Za-z][\w-]*)\s*\(([^()]*)\)")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf)", re.ASCII | re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_LONGEST = 500


def parse_prior(given: str | float) -> Prior | float:
    """A distribution such as ``"Normal(0, 0.5, lower=0)"``, or the number that fixes a value."""
    text = str(given).strip().replace("−", "-")
    if len(text) > _LONGEST:
        raise InputError(f"the prior is over {_LONGEST} characters long. Give one distribution.")
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    call = _CALL.fullmatch(text)
    if call is None:
        raise InputError(
            f"{text!r} is not a prior. Give a number, or a distribution with plain numbers as its "
            'arguments, such as "Normal(0, 0.5)".'
        )
    names = {name.lower(): name for name in installed().pieces["prior"]}
    family = installed().load("prior", names.get(call[1].lower(), call[1]))
    prior: Prior = structure(family, _arguments(call[2], family, text), text)
    if not prior.bounds[0] < prior.bounds[1]:
        raise InputError(f"{text}: no value lies between its bounds. Put lower below upper.")
    return prior


def names_in(prior: Prior) -> list[str]:
    """The parameters or constants that a prior's arguments refer to."""
    return [value for value in attrs.astuple(prior) if isinstance(value, str)]


def _arguments(listed: str, family: type, text: str) -> dict[str, float | str]:
    positional = [field.name for field in attrs.fields(family) if not field.kw_only]
    usage = f"Write {family.__name__}({', '.join(positional)}), with a point as the decimal mark."
    arguments: dict[str, float | str] = {}
    for place, part in enumerate(listed.split(",") if listed.strip() else []):
        key, _, value = (piece.strip() for piece in part.rpartition("="))
        if not key and place >= len(positional):
            raise InputError(
                f"{text} has too many arguments. {usage} Bounds are lower= and upper=."
            )
        key = key or positional[place]
        if key in arguments:
            raise InputError(f"{text} gives {key} twice. {usage}")
        if _NUMBER.fullmatch(value):
            arguments[key] = float(value)
            if math.isinf(float(value)) and (key in positional or key not in ("lower", "upper")):
                raise InputError(f"{text}: {key} must be finite. {usage}")
        elif _NAME.fullmatch(value):
            arguments[key] = value
        else:
            raise InputError(f"{text}: {value!r} is not a number. {usage}")
    return arguments
