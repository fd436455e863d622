"""Writing a JAX function out as a tape, by running it on arrays of row numbers."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecoplug._model.system import System
from ecoplug._numerics.graph_identity import fingerprint
from ecoplug._numerics.jax_runtime import Array, jax, remembered
from ecoplug._tape import interpreter as t

_MOST_ROWS = 2_000_000

_CALLS = {
    "jit": "jaxpr",
    "pjit": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
}
_OPERATIONS = {
    **{"add": t.ADD, "add_any": t.ADD, "sub": t.SUBTRACT, "mul": t.MULTIPLY, "div": t.DIVIDE},
    **{"exp": t.EXP, "log": t.LOG, "log1p": t.LOG1P, "expm1": t.EXPM1, "sqrt": t.SQRT},
    **{"pow": t.POWER, "logistic": t.LOGISTIC, "tanh": t.TANH, "sin": t.SIN, "cos": t.COS},
    **{"erfc": t.ERFC, "abs": t.ABS, "max": t.MAX, "min": t.MIN, "or": t.MAX, "and": t.MIN},
    **{"lt": t.LESS, "le": t.AT_MOST, "eq": t.EQUAL, "is_finite": t.FINITE},
}
_IN_TERMS_OF_THOSE: dict[str, Callable[..., Any]] = {
    "neg": lambda emit, x: emit(t.MULTIPLY, x, -1.0),
    "square": lambda emit, x: emit(t.MULTIPLY, x, x),
    "rsqrt": lambda emit, x: emit(t.POWER, x, -0.5),
    "sign": lambda emit, x: emit(t.SUBTRACT, emit(t.LESS, 0.0, x), emit(t.LESS, x, 0.0)),
    "gt": lambda emit, x, y: emit(t.LESS, y, x),
    "ge": lambda emit, x, y: emit(t.AT_MOST, y, x),
    "not": lambda emit, x: emit(t.EQUAL, x, 0.0),
    "ne": lambda emit, x, y: emit(t.EQUAL, emit(t.EQUAL, x, y), 0.0),
    "xor": lambda emit, x, y: emit(t.EQUAL, emit(t.EQUAL, x, y), 0.0),
    "stop_gradient": lambda emit, x: x,
    "copy": lambda emit, x: x,
}
_REDUCTIONS = {
    "reduce_sum": (t.ADD, 0.0),
    "reduce_prod": (t.MULTIPLY, 1.0),
    "reduce_max": (t.MAX, -np.inf),
    "reduce_min": (t.MIN, np.inf),
    "reduce_or": (t.MAX, 0.0),
    "reduce_and": (t.MIN, 1.0),
}
# Integers divide, and combine their bits, by other rules.
_AS_FOR_FLOATS = ("add", "sub", "mul", "neg", "select_n", "convert_element_type", "reduce_sum")
# These only move numbers about, so they serve row numbers as they do values.
_MOVES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": lambda p, x: np.broadcast_to(
        np.expand_dims(x, sorted({*range(len(p["shape"]))} - {*p["broadcast_dimensions"]})),
        p["shape"],
    ),
    "reshape": lambda p, x: x.transpose(p["dimensions"] or range(x.ndim)).reshape(p["new_sizes"]),
    "squeeze": lambda p, x: x.squeeze(tuple(p["dimensions"])),
    "transpose": lambda p, x: x.transpose(p["permutation"]),
    "rev": lambda p, x: np.flip(x, tuple(p["dimensions"])),
    "tile": lambda p, x: np.tile(x, p["reps"]),
    "slice": lambda p, x: x[
        tuple(map(slice, p["start_indices"], p["limit_indices"], p["strides"] or [1] * x.ndim))
    ],
    "split": lambda p, x: np.split(x, np.cumsum(p["sizes"])[:-1], p["axis"]),
    "unstack": lambda p, x: list(np.moveaxis(x, p["axis"], 0)),
    "concatenate": lambda p, *parts: np.concatenate(parts, p["dimension"]),
    "stack": lambda p, *parts: np.stack(parts, p["axis"]),
}
# So do these, given known indices: the places of the arguments that are moved.
_INDEXED_MOVES = {
    "gather": (0,),
    "dynamic_slice": (0,),
    "dynamic_update_slice": (0, 1),
    "pad": (0, 1),
    "scatter": (0, 2),
}
# Any other operation on known values goes to JAX, which compiles each.
_ON_KNOWN_VALUES: dict[str, Callable[..., Any]] = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative},
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"eq": np.equal, "ne": np.not_equal, "and": np.bitwise_and, "not": np.invert},
    "convert_element_type": lambda x: x,
    "select_n": lambda which, *cases: np.choose(which.astype(int), cases),
}


class _Unsuited(Exception):
    """The function is too large for a tape, or does something that a tape cannot."""


class _Rows(NamedTuple):
    """An array whose values are not known yet: the row of the tape that gives each."""

    numbers: np.ndarray


def checked_tape(
    system: System,
    key: str,
    function: Callable[..., Array],
    size: int,
    data: Any,
    by_jax: Callable[[np.ndarray], Array],
) -> t.Tape | str:
    """``function(vector, data)`` as a tape that gives what ``by_jax`` does, or the reason why not.

    It is unrolled once for all data with the same shapes and integers, since those may be indices.
    A function with a loop does not suit, since JAX runs one faster.
    """
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(data)]
    written = [(x.shape, x if x.dtype.kind == "i" else x.dtype.name) for x in leaves]
    name = ("tape", key, fingerprint([written, str(jax.tree.structure(data))]))

    def write() -> bytes:
        stream = io.BytesIO()
        np.savez(stream, *(unroll(function, size, data) or ()))
        return stream.getvalue()

    def read() -> list[Any]:
        kept = system.name_of(name)
        with np.load(io.BytesIO(write() if kept is None else remembered(kept, write))) as arrays:
            return list(arrays.values())

    if not (parts := system.compiled(name, read)):
        return "the model is too large for a tape, or uses an operation that a tape lacks"
    known = [leaf.ravel() for leaf in leaves if leaf.dtype.kind != "i"]
    tape, at = t.Tape(*parts).given(np.concatenate([[], *known])), arbitrary(size)
    return tape if tape.gives(at, by_jax(at)) else "its tape does not give what JAX does"


def arbitrary(size: int) -> np.ndarray:
    """A vector to check a function at, away from values such as 0 that would hide a fault."""
    return np.sin(np.arange(size) + 1.0) / 4


def unroll(function: Callable[..., Any], size: int, data: Any) -> t.Tape | None:
    """The tape whose inputs are the vector, and then all of the data but their integers."""
    writer = _Writer()
    arguments: list[Any] = [writer.given(np.zeros(size))]
    for leaf in map(np.asarray, jax.tree.leaves(data)):
        arguments.append(leaf if leaf.dtype.kind == "i" else writer.given(np.zeros(leaf.shape)))
    n_inputs = writer.count
    try:
        (result,) = writer.run(jax.make_jaxpr(function)(np.zeros(size), data), arguments)
        outputs = writer.rows(result).astype(np.uint32)
    except _Unsuited:
        return None
    return t.Tape(np.concatenate(writer.code), np.concatenate(writer.values), outputs, n_inputs)


class _Writer:
    def __init__(self) -> None:
        self.code: list[np.ndarray] = []
        self.values: list[np.ndarray] = []
        self.count = 0

    def given(self, values: Any) -> _Rows:
        return self._append(t.GIVEN, [np.zeros(np.shape(values), int)], values)

    def rows(self, array: Any) -> np.ndarray:
        return (array if isinstance(array, _Rows) else self.given(array)).numbers

    def emit(self, operation: int, *arguments: Any) -> _Rows:
        return self._append(operation, np.broadcast_arrays(*map(self.rows, arguments)), 0.0)

    def run(self, closed: Any, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = getattr(closed, "jaxpr", closed)
        known = dict(zip(jaxpr.invars, arguments, strict=True))
        constants = map(np.asarray, getattr(closed, "consts", ()))
        known.update(zip(jaxpr.constvars, constants, strict=True))

        def read(atom: Any) -> Any:
            return np.asarray(atom.val, atom.aval.dtype) if hasattr(atom, "val") else known[atom]

        for equation in jaxpr.eqns:
            results = self._evaluate(equation, [read(atom) for atom in equation.invars])
            results = results if equation.primitive.multiple_results else [results]
            known.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _append(self, operation: int, arguments: Sequence[np.ndarray], values: Any) -> _Rows:
        shape, size = arguments[0].shape, arguments[0].size
        if self.count + size > _MOST_ROWS:
            raise _Unsuited
        code = np.full((size, 4), operation, np.uint32)
        for place in range(3):  # an argument that is not needed repeats the last
            code[:, 1 + place] = arguments[min(place, len(arguments) - 1)].ravel()
        self.code.append(code)
        self.values.append(np.broadcast_to(values, shape).astype(float).ravel())
        self.count += size
        return _Rows(np.arange(self.count - size, self.count).reshape(shape))

    def _evaluate(self, equation: Any, arguments: list[Any]) -> Any:
        name, p = equation.primitive.name, equation.params
        if name in _CALLS:
            return self.run(p[_CALLS[name]], arguments)
        if name == "cond" and len(p["branches"]) == 2:
            both = (self.run(branch, arguments[1:]) for branch in p["branches"])
            return [self.emit(t.SELECT, arguments[0], *pair) for pair in zip(*both, strict=True)]
        if not any(isinstance(argument, _Rows) for argument in arguments):
            return _known(equation, arguments)
        if name == "cholesky":
            return self._cholesky(arguments[0].numbers)
        if name == "triangular_solve":
            return self._solve(self.rows(arguments[0]), self.rows(arguments[1]), p)
        if name in _MOVES:
            moved = _MOVES[name](p, *map(self.rows, arguments))
            return [*map(_Rows, moved)] if isinstance(moved, list) else _Rows(np.asarray(moved))
        if name in _INDEXED_MOVES:
            return self._indexed(equation, arguments)
        before, after = equation.invars[-1].aval.dtype, equation.outvars[0].aval.dtype
        is_whole = after.kind == "i" and before.kind != "f" and name in _AS_FOR_FLOATS
        if not (is_whole or name == "select_n" or after in (np.float64, np.bool_)):
            raise _Unsuited
        return self._arithmetic(name, p, arguments)

    def _arithmetic(self, name: str, p: Any, arguments: list[Any]) -> _Rows:
        x = arguments[0]
        if name in _OPERATIONS:
            return self.emit(_OPERATIONS[name], *arguments)
        if name in _IN_TERMS_OF_THOSE:
            return _IN_TERMS_OF_THOSE[name](self.emit, *arguments)
        if name == "select_n" and len(arguments) == 3:
            return self.emit(t.SELECT, *arguments)
        if name == "integer_pow":
            return self.emit(t.MULTIPLY, x, x) if p["y"] == 2 else self.emit(t.POWER, x, p["y"])
        if name == "convert_element_type":
            return _IN_TERMS_OF_THOSE["ne"](self.emit, x, 0.0) if p["new_dtype"] == np.bool_ else x
        if name in _REDUCTIONS:
            return self._reduce(x.numbers, p["axes"], *_REDUCTIONS[name])
        if name == "dot_general":
            return self._product(*map(self.rows, arguments), *p["dimension_numbers"])
        raise _Unsuited

    def _reduce(self, rows: np.ndarray, axes: Sequence[int], operation: int, empty: float) -> _Rows:
        rows = np.moveaxis(rows, axes, range(len(axes)))
        rows = rows.reshape(math.prod(rows.shape[: len(axes)]), *rows.shape[len(axes) :])
        if not len(rows):
            return self.given(np.full(rows.shape[1:], empty))
        while half := len(rows) // 2:
            pairs = self.emit(operation, _Rows(rows[:half]), _Rows(rows[half : 2 * half]))
            rows = np.concatenate([pairs.numbers, rows[2 * half :]])
        return _Rows(rows[0, ...])

    def _product(self, left: np.ndarray, right: np.ndarray, summed: Any, batch: Any) -> _Rows:
        shared = len(summed[0]) + len(batch[0])
        left, right = (
            np.moveaxis(rows, [*summed[side], *batch[side]], range(shared))
            for side, rows in enumerate((left, right))
        )
        terms = self.emit(
            t.MULTIPLY,
            _Rows(left.reshape(left.shape + (1,) * (right.ndim - shared))),
            _Rows(np.expand_dims(right, tuple(range(shared, left.ndim)))),
        )
        return self._reduce(terms.numbers, range(len(summed[0])), t.ADD, 0.0)

    def _cholesky(self, rest: np.ndarray) -> _Rows:
        """The lower factor. What lies above the diagonal is arbitrary, as in JAX."""
        columns = []
        for j in range(rest.shape[-1]):
            root = self.emit(t.SQRT, _Rows(rest[..., j, j, None]))
            column = self.emit(t.DIVIDE, _Rows(rest[..., j]), root).numbers
            square = self.emit(t.MULTIPLY, _Rows(column[..., None]), _Rows(column[..., None, :]))
            rest = self.emit(t.SUBTRACT, _Rows(rest), square).numbers
            columns.append(column)
        return _Rows(np.stack(columns, -1))

    def _solve(self, matrix: np.ndarray, rest: np.ndarray, p: Any) -> _Rows:
        flipped = p["transpose_a"] == p["left_side"]
        matrix, rest = matrix.mT if flipped else matrix, rest if p["left_side"] else rest.mT
        order, solved = range(matrix.shape[-1]), rest.copy()
        for j in order if p["lower"] != flipped else reversed(order):
            pivot = 1.0 if p["unit_diagonal"] else _Rows(matrix[..., j, j, None])
            solved[..., j, :] = self.emit(t.DIVIDE, _Rows(rest[..., j, :]), pivot).numbers
            explained = self.emit(
                t.MULTIPLY, _Rows(matrix[..., j, None]), _Rows(solved[..., j, None, :])
            )
            rest = self.emit(t.SUBTRACT, _Rows(rest), explained).numbers
        return _Rows(solved if p["left_side"] else solved.mT)

    def _indexed(self, equation: Any, arguments: list[Any]) -> _Rows:
        for place in _INDEXED_MOVES[equation.primitive.name]:
            arguments[place] = self.rows(arguments[place]).astype(float)
        is_float = equation.outvars[0].aval.dtype == np.float64
        if not is_float or any(isinstance(argument, _Rows) for argument in arguments):
            raise _Unsuited
        moved = np.asarray(equation.primitive.bind(*arguments, **equation.params))
        # An index that is out of bounds gives a filler, which is no row.
        filler = equation.params.get("fill_value")
        if np.isnan(moved).any() or not (filler is None or np.isnan(filler)):
            raise _Unsuited
        return _Rows(moved.astype(int))


def _known(equation: Any, arguments: list[np.ndarray]) -> Any:
    name, p = equation.primitive.name, equation.params
    if name in _MOVES:
        result = _MOVES[name](p, *arguments)
    elif name == "iota":
        result = np.indices(p["shape"])[p["dimension"]]
    elif name in _ON_KNOWN_VALUES:
        with np.errstate(all="ignore"):
            result = _ON_KNOWN_VALUES[name](*arguments)
    else:
        result = equation.primitive.bind(*arguments, **p)
    if equation.primitive.multiple_results:
        return [np.asarray(part) for part in result]
    return np.asarray(result).astype(equation.outvars[0].aval.dtype, copy=False)
