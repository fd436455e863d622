"""Common mistakes in a model's code, told with the author's own file and line."""

import inspect
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

import attrs

from ecoplug_schemas import InputError

_LIBRARIES = {"ecoplug", "ecoplug_schemas", "pymc", "pytensor", "numpy", "scipy", "attr", "pandas"}
_LIBRARIES |= {"jax", "multipledispatch", *sys.stdlib_module_names}
_LONGEST = 300

BRANCH = (
    "Python needs true or false here (for if, and, or, not, min or max), but a tensor has no value "
    "until the model runs. Use pt.where(condition, this, otherwise), pt.minimum or pt.maximum, and "
    "join conditions with & and |."
)
NUMBERS = (
    "NumPy and math work on numbers, and this is a tensor, which has no value until the model "
    "runs. Use the function of the same name in pt, as in pt.exp, pt.sum or pt.stack."
)
EQUALITY = (
    "== and != do not compare the values of a tensor, so this would always give the same answer. "
    "Use pt.eq(a, b) or pt.neq(a, b)."
)
_COMMA = "A tensor or number is called like a function. Put a comma or a * before the bracket."
_TUPLE_OF_ONE = "A tuple of one needs a comma before its closing bracket."
_DIMENSIONS = (
    "The dimensions do not fit ({}). Check the dims of each parameter and state in it, and line up "
    "their axes, as in rate[:, None]."
)
_LENGTH = (
    "Python cannot loop over this tensor or unpack it. Take elements by index, as in size[0], or "
    "use pt.sum. Or list its labels, with m.dimension."
)
_CAUSES = {
    BRANCH: ("do not support boolean", "converted to Python boolean"),
    NUMBERS: (
        "must be real number, not Tensor",
        "real number, not 'Tensor",
        "loop of ufunc does not support",
        "setting an array element with a sequence",
        "unexpected keyword argument 'out'",
        "not supported for the input types",
        "cannot be interpreted as an integer",
    ),
    _COMMA: tuple(f"{kind}' object is not callable" for kind in ("Variable", "float", "int")),
    _LENGTH: ("does not support iteration", "Variable' has no len"),
    _DIMENSIONS: ("broadcast", "ncompatible", "too many indices", "dimensionality", "shape"),
}


class Mistake(InputError):
    """One that already says where it is."""


def mistake(place: str, problem: str) -> Mistake:
    return Mistake(f"{place}: {problem}")


def here() -> str:
    """The line of the author's code that is running."""
    return _place(*next(step for step in traceback.walk_stack(None) if _is_authors(step[0])))


@contextmanager
def explained(*, everything: bool = False) -> Iterator[None]:
    """Turn the errors that are understood, or ``everything``, into a ``Mistake``."""
    try:
        yield
    except Mistake:
        raise
    except Exception as error:
        own = [step for step in traceback.walk_tb(error.__traceback__) if _is_authors(step[0])]
        text = " ".join(str(error).split())[:_LONGEST].rstrip(". ")
        causes = [cause for cause, signs in _CAUSES.items() if any(one in text for one in signs)]
        if isinstance(error, InputError):
            causes = list(error.faults) if everything else []
        elif not isinstance(error, TypeError | ValueError | IndexError):
            causes = []
        elif causes:
            causes = [causes[0].format(text)]
        if not own or not (causes or everything):
            raise
        causes = causes or [f"{type(error).__name__}: {text}. Correct that line."]
        raise Mistake(*(f"{_place(*own[-1])}: {cause}" for cause in causes)) from error


@contextmanager
def guarded_tensors() -> Iterator[None]:
    """Refuse, in the author's own lines, what a tensor would otherwise allow in silence."""
    from pytensor.tensor.variable import TensorVariable

    def equal(tensor: Any, other: Any) -> bool:
        if _is_authors(sys._getframe(1)):
            raise InputError(EQUALITY)
        return True if tensor is other else NotImplemented  # type: ignore[no-any-return]

    def as_array(tensor: Any) -> Any:
        # NumPy looks for this first. Left alone, it reads a tensor as an endless sequence.
        callers = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
        if _is_authors(next(one for one in callers if _package(one) != "numpy")):
            raise InputError(NUMBERS)
        raise AttributeError

    guards = {"__eq__": equal, "__array_struct__": property(as_array)}
    guards = {name: guard for name, guard in guards.items() if name not in vars(TensorVariable)}
    for name, guard in guards.items():
        setattr(TensorVariable, name, guard)
    try:
        yield
    finally:
        for name in guards:
            delattr(TensorVariable, name)


def check_declarations(model: type) -> None:
    """In a class, a tuple of one needs a comma, or it is the thing itself."""
    for name in ("tables", "parameters", "quantities"):
        given = inspect.getattr_static(model, name, ())
        if attrs.has(type(given)):
            raise mistake(_line_in(model, f"{name} ="), f"{name} is not a tuple. {_TUPLE_OF_ONE}")
        for one in given if isinstance(given, tuple | list) else ():
            if isinstance(dims := getattr(one, "dims", ()), str) and dims:
                problem = f'the dims of {one.name} are a text. {_TUPLE_OF_ONE} Write ("{dims}",).'
                raise mistake(_line_in(model, f'"{one.name}"'), problem)


def _line_in(owner: type, text: str) -> str:
    try:
        (lines, first), file = inspect.getsourcelines(owner), inspect.getfile(owner)
    except (OSError, TypeError):  # as in a notebook
        return owner.__name__
    found = next((place for place, line in enumerate(lines) if text in line), 0)
    return f"{Path(file).name}, line {first + found}"


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_authors(frame: FrameType) -> bool:
    return _package(frame) not in _LIBRARIES and not frame.f_code.co_filename.startswith("<attrs")


def _place(frame: FrameType, line: int) -> str:
    file = frame.f_code.co_filename
    text = linecache.getline(file, line, frame.f_globals).strip()
    is_cell = file.startswith("<") or "ipykernel" in file
    place = f"{frame.f_code.co_name if is_cell else Path(file).name}, line {line}"
    return f"{place}, `{text}`" if text else place
