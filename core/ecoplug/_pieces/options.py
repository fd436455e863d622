"""Options of a piece: declared as attrs fields, filled strictly from an analysis file."""

import inspect
import math
import sys
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from ecoplug_schemas import InputError, suggest

T = TypeVar("T")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def option(default: Any = attrs.NOTHING, help: str = "", **field: Any) -> Any:
    """Declare an option, with the sentence that ``ecoplug describe`` shows for it."""
    if isinstance(default, dict):
        default = attrs.Factory(default.copy)
    return attrs.field(default=default, metadata={"help": help}, **field)


def structure(
    cls: type[T], given: Mapping[str, Any], where: str, ready: Mapping[str, Any] | None = None
) -> T:
    """Build an attrs class from plain data, listing every unknown key and ill-typed value.

    ``ready`` holds further fields that come from code, and so need no check.
    """
    hints = field_types(cls)
    values = dict(ready or {})
    fields = {field.name: field for field in attrs.fields(cls) if field.init}  # type: ignore[arg-type]
    faults = [
        f"{where}: {name} is needed. Add it."
        for name, field in fields.items()
        if field.default is attrs.NOTHING and name not in {*given, *values}
    ]
    for name, value in given.items():
        if name not in fields:
            faults.append(f"{where}: {name!r} is unknown. {suggest(str(name), fields)}")
            continue
        try:
            values[name] = _converter().structure(value, hints[name])
        except InputError as error:
            faults.extend(f"{where}: {name}: {fault}" for fault in error.faults)
        except (ValueError, TypeError, KeyError):
            faults.append(
                f"{where}: {name} = {value!r} is not valid. Give {in_words(hints[name])}."
            )
    if faults:
        raise InputError(*faults)
    try:
        return cls(**values)
    except InputError as error:
        raise InputError(*(f"{where}: {fault}" for fault in error.faults)) from None
    except ValueError as error:  # from attrs validators
        raise InputError(f"{where}: {error.args[0]}.") from None


def field_types(cls: type) -> dict[str, Any]:
    """The fields' types. Other annotations may name what only a type checker imports."""
    hints: dict[str, Any] = {}
    for field in attrs.fields(cls):
        owner = next(base for base in cls.__mro__ if field.name in inspect.get_annotations(base))
        holder = types.SimpleNamespace(__annotations__={field.name: field.type})
        scope = vars(sys.modules[owner.__module__]) if owner.__module__ in sys.modules else {}
        hints |= typing.get_type_hints(holder, scope, {"pd": _Anything, "DataFrame": Any})
    return hints


def in_words(hint: Any) -> str:
    """Say what a type accepts, in the terms of a TOML file."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return " or ".join(f'"{choice}"' for choice in arguments)
    if _is_union(hint):
        return " or ".join(map(in_words, _written_arms(hint)))
    if origin is tuple and arguments[-1] is not Ellipsis:
        return "[" + ", ".join(map(in_words, arguments)) + "]"
    if origin in (tuple, list):
        return f"a list, each item {in_words(arguments[0])}"
    if origin in (dict, Mapping):
        return f"a table, each value {in_words(arguments[1])}"
    if attrs.has(hint):
        return "a table with the keys " + ", ".join(field.name for field in attrs.fields(hint))
    return "a path in quotes" if hint is Path else _WORDS.get(hint, "a value")


class _Anything:
    """Stands for pandas in annotations, which light modules leave unimported."""

    DataFrame = Any


def _is_union(hint: Any) -> bool:
    return typing.get_origin(hint) in (typing.Union, types.UnionType)


def _written_arms(hint: Any) -> list[Any]:
    """The alternatives of a union that a file can spell: neither None nor a function."""
    arms = typing.get_args(hint)
    return [a for a in arms if a is not type(None) and typing.get_origin(a) is not Callable]


@cache
def _converter() -> Any:
    import cattrs

    converter = cattrs.Converter(detailed_validation=False)

    # By default cattrs coerces: "false" would become True, 1.5 would become 1, "ab" ("a", "b").
    def scalar(value: Any, hint: type) -> Any:
        accepted = {int: Integral, float: Real}.get(hint, hint)
        if not isinstance(value, accepted) or isinstance(value, bool) != (hint is bool):
            raise TypeError(value)
        if hint is float and math.isnan(value):  # type: ignore[arg-type]
            raise ValueError(value)
        return hint(value)  # type: ignore[call-arg]

    def choice(value: Any, hint: Any) -> Any:
        if value not in typing.get_args(hint):
            raise ValueError(value)
        return value

    def sequence(value: Any, hint: Any) -> Any:
        origin, items = typing.get_origin(hint), typing.get_args(hint)
        if not isinstance(value, list | tuple):
            raise TypeError(value)
        if origin is list or items[-1] is Ellipsis:
            items = items[:1] * len(value)
        return origin(converter.structure(*pair) for pair in zip(value, items, strict=True))

    def table(value: Any, hint: Any) -> Any:
        if attrs.has(hint) and isinstance(value, hint):
            return value
        if not isinstance(value, Mapping):
            raise TypeError(value)
        if attrs.has(hint):
            return structure(hint, value, "in this table")
        item = typing.get_args(hint)[1]
        return {str(key): converter.structure(entry, item) for key, entry in value.items()}

    def union(value: Any, hint: Any) -> Any:
        if value is None and type(None) in typing.get_args(hint):
            return None
        for arm in _written_arms(hint):
            try:
                return converter.structure(value, arm)
            except InputError:
                raise
            except (ValueError, TypeError, KeyError):
                continue
        raise TypeError(value)

    converter.register_structure_hook_func(
        lambda h: typing.get_origin(h) in (tuple, list), sequence
    )
    converter.register_structure_hook_func(
        lambda h: typing.get_origin(h) in (dict, Mapping) or attrs.has(h), table
    )
    converter.register_structure_hook_func(lambda h: typing.get_origin(h) is Literal, choice)
    converter.register_structure_hook_func(_is_union, union)
    for kind in _WORDS:
        converter.register_structure_hook(kind, scalar)
    return converter
