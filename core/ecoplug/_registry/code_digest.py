"""A digest of the code behind some classes, which changes when that code does.

It takes in their files and all that those import, but does not follow an installed library's own
imports. It takes in what is loaded too, since a notebook has no file and a module may be stale.
The core goes by its version.
"""

import ast
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import attrs
import numpy as np

from ecoplug._registry.registry import in_place_pieces

_CORE = ("ecoplug", "ecoplug_schemas")
_NOT_THE_USERS = {*_CORE, *sys.stdlib_module_names}
_as_loaded: dict[type, str] = {}


def code_digest(pieces: Iterable[type]) -> str:
    walk, in_place = _Walk(), [piece for _, piece in in_place_pieces()]
    for piece in pieces:
        top = piece.__module__.partition(".")[0]
        if top not in _CORE and piece not in in_place:  # a plugin counts whole, even if installed
            for root in getattr(sys.modules.get(top), "__path__", ()):
                for file in sorted(Path(root).rglob("*.py")):
                    walk.digest.update(file.read_bytes())
        walk.value(piece)
    return walk.digest.hexdigest()


def source_digest(piece: type) -> str:
    """Of a model's own code and what that refers to, whatever its file, layout and comments."""
    if piece in _as_loaded:
        return _as_loaded[piece]
    walk = _SourceWalk()
    walk.value(piece)
    return walk.digest.hexdigest()


def keep_source_digest(piece: type) -> None:
    """For a model that has just been read from a file, which may be edited while it is fitted."""
    _as_loaded[piece] = source_digest(piece)


def users_modules(pieces: Iterable[type]) -> set[str]:
    """The modules, neither installed nor ours, that some classes are made of."""
    walk = _SourceWalk()
    for piece in pieces:
        walk.value(piece)
    own = {name for name in walk.modules if _is_users(name) and not name.startswith("ecoplug")}
    return own - {"__main__"}


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.modules: set[str] = set()
        self._values: dict[int, object] = {}  # kept alive, so that no id is used again

    def module(self, name: str) -> None:
        """A module's file and, if it is the user's, those that it imports anywhere."""
        if name in self.modules or name.partition(".")[0] in _NOT_THE_USERS:
            return
        self.modules.add(name)
        if (file := _file_of(name)) is None:
            return
        source = file.read_bytes()
        self.digest.update(source)
        if not _is_library(file):
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            for imported in _imports(source, package):
                self.module(imported)

    def value(self, value: object) -> None:
        """What a function or class refers to, as it is loaded now."""
        if value is None or isinstance(value, bool | int | float | str | bytes | np.generic):
            self.digest.update(repr(value).encode())
        elif id(value) not in self._values:
            self._values[id(value)] = value
            for part in self._parts(value):
                self.value(part)

    def _parts(self, value: object) -> Iterable[object]:
        match value:
            case ModuleType():
                self.module(value.__name__)
            case type() | FunctionType():
                self.module(home := str(value.__module__))
                if _is_users(home):
                    return _members(value) if isinstance(value, type) else _referred_to(value)
            case CodeType():
                return [value.co_code, *value.co_names, *value.co_consts]
            case staticmethod() | classmethod():
                return [value.__func__]
            case property():
                return [value.fget]
            case partial():
                return [value.func, value.args, value.keywords]
            case np.ndarray() if value.dtype != object:
                return [value.tobytes()]
            case list() | tuple():
                return value
            case dict():
                return [part for item in value.items() for part in item]
            case set() | frozenset():  # whose order differs between processes
                return sorted(repr(one) for one in value if isinstance(one, int | float | str))
            case _:  # an instance, or a decorated function
                return [type(value), inspect.getattr_static(value, "__wrapped__", None)]
        return ()


class _SourceWalk(_Walk):
    def module(self, name: str) -> None:
        self.modules.add(name)

    def _parts(self, value: object) -> Iterable[object]:
        if isinstance(value, CodeType):
            with suppress(OSError, SyntaxError):  # then there is only the bytecode
                return [ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(value))))]
        if attrs.has(type(value)):
            return [type(value), *attrs.astuple(value, recurse=False)]  # type: ignore[arg-type]
        return super()._parts(value)


def _is_users(module: str) -> bool:
    """Whether to look into a module's classes and functions."""
    if module.partition(".")[0] in _NOT_THE_USERS:
        return False
    return (file := _file_of(module)) is None or not _is_library(file)


def _members(piece: type) -> list[object]:
    # Python, attrs and abc keep their own books under these names.
    own = [value for name, value in vars(piece).items() if not name.startswith(("__", "_abc_"))]
    return [*piece.__bases__, *own]


def _referred_to(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet bound
            yield cell.cell_contents
    names = list(dict.fromkeys(_names(function.__code__)))
    for found in (function.__globals__[name] for name in names if name in function.__globals__):
        yield found
        if isinstance(found, ModuleType) and _is_users(found.__name__):
            yield from (vars(found).get(name) for name in names)  # as in `helper.rate`


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name that may be a module, with its parents. Imports inside functions count too."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # compiled, or in the middle of an edit
        return
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{base}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _file_of(name: str) -> Path | None:
    """Found without importing, so it does not matter what happens to be loaded."""
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    if file is None and name != "__main__":
        parts, folders = name.split("."), None
        for end in range(1, len(parts) + 1):
            loaded = getattr(sys.modules.get(".".join(parts[:end])), "__spec__", None)
            if (spec := loaded or PathFinder.find_spec(parts[end - 1], folders)) is None:
                return None
            file, folders = spec.origin, list(spec.submodule_search_locations or ())
    return Path(file) if file and Path(file).is_file() else None


def _is_library(file: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
