"""Models that are not installed: one in a file, as in ``"models.py:ricker"``, or given in code."""

import hashlib
import inspect
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from ecoplug._pieces.model import EcosystemModel
from ecoplug._registry.code_digest import keep_source_digest
from ecoplug._registry.registry import check_class
from ecoplug_schemas import InputError, suggest

FROM_FILE = "_model_file_"


def is_in_file(model: str) -> bool:
    return model.endswith(".py") or ".py:" in model


def short_name(model: str) -> str:
    """Less any file."""
    return Path(model).stem if model.endswith(".py") else model.rpartition(".py:")[2]


def load_from_file(model: str, folder: Path) -> type[EcosystemModel]:
    """A file is run again only if its text has changed. One with a single model needs no name."""
    file, _, name = (f"{model}:" if model.endswith(".py") else model).rpartition(":")
    path = folder / Path(file).expanduser()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The model's file {path} cannot be read ({error.strerror}). Correct the path, which "
            "starts from the analysis file's folder."
        ) from None
    found = vars(_module(path.resolve(), source))
    models = [key for key, one in found.items() if _is_model(one) and not inspect.isabstract(one)]
    if not name and len(models) == 1:
        name = models[0]
    if name not in found:
        advice = suggest(name, models) if models else "Put @ecoplug.model above its function."
        raise InputError(f'{path} has no model {name!r}. Write "{file}:NAME". {advice}')
    keep_source_digest(definition := as_model(found[name]))
    return definition


def as_model(given: Any) -> type[EcosystemModel]:
    if inspect.isfunction(given):
        raise InputError(f"{given.__name__} is a plain function. Put @ecoplug.model above it.")
    try:
        check_class(given, EcosystemModel)
    except TypeError as error:
        raise InputError(f"This cannot be the model: {error}.") from None
    return given  # type: ignore[no-any-return]


def reference_to(model: type[EcosystemModel], folder: Path) -> str:
    """How an analysis in ``folder`` names it. One from a notebook has yet to be put in a file."""
    file = getattr(sys.modules.get(model.__module__), "__file__", None)
    path = Path(os.path.relpath(file, folder)).as_posix() if file else "models.py"
    return f"{path}:{model.__name__}"


def _is_model(given: Any) -> bool:
    return inspect.isclass(given) and issubclass(given, EcosystemModel)


def _module(path: Path, source: bytes) -> ModuleType:
    name = FROM_FILE + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:  # as for a script, so that it can import its neighbours
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [
            s.lineno for s in traceback.extract_tb(error.__traceback__) if s.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", "1")
        text = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(
            f"{path.name}, line {line}: {type(error).__name__}: {str(text).rstrip('.?')}. Correct "
            "that line."
        ) from error
    return module
