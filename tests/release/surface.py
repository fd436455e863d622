"""What a program can use of ecoplug, as lines of text, found through public names alone.

``offers`` may only grow: each line is something that a program may rely on. ``demands`` may only
shrink: each line is something that a program must supply, such as an argument with no default.

Run by the Python of a release, this file prints the snapshot of that release.
"""

import dis
import importlib
import inspect
import sys
import typing
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import attrs
import typer

import ecoplug as ep

MODULES = (
    "ecoplug",
    "ecoplug.symbolic",
    "ecoplug.testing",
    "ecoplug_schemas",
    "ecoplug_age_structured",
    "ecoplug_distance_sampling",
    "ecoplug_ecostate",
    "ecoplug_ecostate.rpath",
    "ecoplug_gompertz",
    "ecoplug_seasonal_web",
    "ecoplug_surplus_production",
)
# The tutorial's plugin is in the repository, but is not installed with it.
TUTORIAL = Path(ep.__file__).parents[2] / "plugins" / "surplus_production"
PROTOCOLS = {f"__{name}__" for name in ("call", "contains", "enter", "getitem", "iter", "len")}
DEMAND = " demands "


def surface():
    """Every line, offers and demands alike."""
    with mock.patch.object(sys, "path", [*sys.path, str(TUTORIAL)]):
        lines = {*_names(), *_declarations(), *_commands()}
    for name in [name for name in sys.modules if name.startswith("ecoplug_surplus_production")]:
        del sys.modules[name]  # other tests install their own copy
    return lines


def breaches(released, current):
    """The offers that are gone, and the new demands of what was released."""
    gone = [f"gone: {line}" for line in released - current if DEMAND not in line]
    new = [f"new: {line}" for line in current - released if DEMAND in line]
    return sorted(gone + [line for line in new if line[5:].partition(DEMAND)[0] in released])


def _names():
    public = {}
    for module in map(importlib.import_module, MODULES):
        names = {*getattr(module, "__all__", ()), *(["list"] if module is ep else [])}
        names |= {name for name in vars(module) if name.lower().startswith("ecoplug_")}
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in names}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    for name, value in public.items():
        yield name
        if inspect.isclass(value):
            yield from members(name, value)
            yield from _bases(name, value, classes)
        elif inspect.isfunction(value):
            yield from arguments(name, value)
        elif name in ("ecoplug.POSITIVE", "ecoplug.UNIT"):
            yield f"{name} = {value}"


def _bases(name, cls, classes):
    standard = {base.__name__: base for base in cls.__mro__ if not _is_ours(base)}
    for label, base in (standard | classes).items():
        if label not in (name, "object", "ABC", "Generic") and base in cls.__mro__:
            yield f"{name} is a {label}"


def _is_ours(cls):
    return cls.__module__.startswith("ecoplug")


def members(name, cls):
    """The constructor, methods and attributes of a class, and what a subclass must define."""
    if inspect.isfunction(cls.__init__):
        yield from arguments(name, cls.__init__, bound=True, cls=cls)
    found = set()
    for base in filter(_is_ours, cls.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            steps = dis.get_instructions(constructor)
            found |= {step.argval for step in steps if step.opname == "STORE_ATTR"}
    for member in found:
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        yield f"{name}.{member}"
        value = getattr(cls, member, None)
        if (inspect.isfunction(value) or inspect.ismethod(value)) and member not in PROTOCOLS:
            static = isinstance(inspect.getattr_static(cls, member), staticmethod | classmethod)
            yield f"{name}.{member} is a method"
            yield from arguments(f"{name}.{member}", value, bound=not static)
    for member in getattr(cls, "__abstractmethods__", ()):
        yield f"{name}{DEMAND}the method {member}"


def arguments(name, function, bound=False, cls=None):
    """Each argument's keyword, position and default."""
    fields = {f.alias: f for f in attrs.fields(cls)} if cls and attrs.has(cls) else {}
    given = list(inspect.signature(function).parameters.values())[bound:]
    for position, argument in enumerate(given):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{name} takes any {argument.kind.description} arguments"
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{name} takes {argument.name} at position {position}"
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{name} takes {argument.name} by keyword"
        default = fields[argument.name].default if argument.name in fields else argument.default
        if argument.default is argument.empty:
            yield f"{name}{DEMAND}{argument.name}"
        else:
            yield f"{name} has the default {argument.name} = {_text(default)}"


def _text(value):
    if isinstance(value, attrs.Factory):
        return "computed" if value.takes_self else _text(value.factory())
    if isinstance(value, Path):
        return repr(value.as_posix())
    plain = isinstance(value, str | int | float | tuple | list | dict | None)
    return repr(value) if plain else "an object"


def _declarations():
    """What the shipped plugins declare through their hooks."""
    shipped = [entry.load() for entry in entry_points(group="ecoplug") if _is_shipped(entry)]
    for plugin in [*shipped, importlib.import_module("ecoplug_surplus_production")]:
        for example in getattr(plugin, "ecoplug_examples", list)():
            yield f"example {example.name}"
        for dataset in getattr(plugin, "ecoplug_datasets", list)():
            yield f"data set {dataset.name}"
        for piece in getattr(plugin, "ecoplug_pieces", list)():
            yield (name := f"{piece.kind} {piece.name}")
            if piece.kind == "command":
                continue
            cls = piece.target
            if isinstance(cls, str):
                module, _, attribute = cls.partition(":")
                cls = getattr(importlib.import_module(module), attribute)
                if "._" not in module:
                    yield f"{name} is {piece.target}"
            yield from _settings(name, cls)
            if piece.kind == "model":
                yield from _model(name, cls)


def _is_shipped(entry):
    return entry.dist.name == "ecoplug"


def _settings(name, cls):
    """The keys that an analysis file may give, with their choices and their own keys."""
    yield from arguments(name, cls.__init__, bound=True, cls=cls)
    for field in attrs.fields(cls):
        hint = field.type
        if isinstance(hint, str):
            owner = next(b for b in cls.__mro__ if field.name in inspect.get_annotations(b))
            hint = eval(hint, {"pd": mock.Mock(DataFrame=object)} | vars(inspect.getmodule(owner)))
        yield from _accepted(f"{name} {field.name}", hint)


def _accepted(name, hint):
    if typing.get_origin(hint) is typing.Literal:
        yield from (f"{name} may be {choice!r}" for choice in typing.get_args(hint))
    elif inspect.isclass(hint) and attrs.has(hint):
        yield name
        yield from _settings(name, hint)
    else:
        for part in typing.get_args(hint):
            yield from _accepted(name, part)


def _model(name, model):
    for kind, declared in (("parameter", model.parameters), ("quantity", model.quantities)):
        yield from (f"{name} has the {kind} {item.name}{list(item.dims)}" for item in declared)
    for table in model.tables:
        yield (label := f"{name} table {table.name}")
        kinds = (ep.SeriesTable, ep.RecordTable, ep.MatrixTable)
        yield from (f"{label} is a {kind.__name__}" for kind in kinds if isinstance(table, kind))
        if table.required:
            yield f"{name}{DEMAND}the table {table.name}"
        if getattr(table, "extra", False):
            yield f"{label} takes further columns"
        for column in getattr(table, "columns", ()):
            yield from (f"{label} has the column {n}" for n in (column.name, *column.aliases))
            yield from (f"{label} {column.name} may be {c!r}" for c in column.choices or ())
            if column.blank:
                yield f"{label} {column.name} may be blank"
            if column.required:
                yield f"{label}{DEMAND}the column {column.name}"


def _commands():
    (script,) = entry_points(group="console_scripts", name="ecoplug")
    for row in ep.list()["commands"]:
        with mock.patch.object(typer.Typer, "__call__", autospec=True) as run:
            script.load()([row["name"]])
        program = typer.main.get_command(run.call_args.args[0])
        yield from _flags(f"command {row['name']}", program.commands[row["name"]])
    yield from _flags("the program", program)
    yield from (f"the program takes {f}" for f in program.context_settings["help_option_names"])


def _flags(name, command):
    yield name
    positional = [p for p in command.params if p.param_type_name == "argument"]
    for flag in command.params:
        labels = [*flag.opts, *flag.secondary_opts]
        if flag in positional:
            labels = [f"argument {positional.index(flag)}"]
        for label in labels:
            yield f"{name} takes {label}{' alone' if getattr(flag, 'is_flag', False) else ''}"
            if flag.multiple or flag.nargs == -1:
                yield f"{name} takes {label} many times"
        if flag.required:
            yield f"{name}{DEMAND}{labels[0]}"
        else:
            yield f"{name} has the default {labels[0]} = {_text(flag.default)}"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
