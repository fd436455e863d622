"""A small function as a list of scalar operations, run forwards for values and back for slopes.

On a few thousand numbers, calling JAX costs ten times the arithmetic, and holds Python's lock. A
tape costs neither, and needs no compiling. Knowing the data also lets it drop most operations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecoplug._numerics.numba_runtime import inlined, native

# Truth values are 0 and 1. Operations from LESS on have no slope.
(GIVEN, ADD, SUBTRACT, MULTIPLY, DIVIDE, SELECT, EXP, LOG, LOG1P, EXPM1, SQRT) = range(11)
(POWER, LOGISTIC, TANH, SIN, COS, ERFC, ABS, MAX, MIN) = range(11, 20)
(LESS, AT_MOST, EQUAL, FINITE) = range(20, 24)


class Tape(NamedTuple):
    """Row i of ``code`` is an operation and three earlier rows, which give value i.

    The first ``n_inputs`` values are the inputs. Other rows that are GIVEN keep their ``values``.
    """

    code: np.ndarray
    values: np.ndarray
    outputs: np.ndarray
    n_inputs: int

    def given(self, data: np.ndarray) -> "Tape":
        """The shortest tape that is left when the last inputs are known to be ``data``."""
        values, count = self.values.copy(), int(self.n_inputs) - len(data)
        values[count : self.n_inputs] = data
        code, slots = self.code.copy(), np.full(2 << len(values).bit_length(), -1, np.int32)
        alias = np.arange(len(values), dtype=np.uint32)
        _simplify(code, values, count, alias, slots)
        outputs, needed = alias[self.outputs], np.arange(len(values)) < count
        needed[outputs] = True
        _mark_needed(code, needed)
        kept = np.flatnonzero(needed)
        kept = kept[np.argsort(code[kept, 0] != GIVEN, kind="stable")]
        place = np.zeros(len(values), np.uint32)
        place[kept] = np.arange(len(kept))
        code = np.column_stack([code[kept, 0], place[code[kept, 1:]]])
        return Tape(code, values[kept], place[outputs], count)

    def gives(self, inputs: np.ndarray, expected: ArrayLike) -> bool:
        found = forward(self.code, self.values, inputs)[self.outputs]
        return bool(np.isfinite(found).all() and np.allclose(found, expected, 1e-9, 1e-12))


@inlined
def _apply(operation: int, a: float, b: float, c: float) -> float:
    if operation == MULTIPLY:
        return a * b
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == DIVIDE:
        return a / b
    if operation == SELECT:
        return c if a else b
    if operation == EXP:
        return np.exp(a)
    if operation == LOG:
        return np.log(a)
    if operation == LOG1P:
        return np.log1p(a)
    if operation == EXPM1:
        return np.expm1(a)
    if operation == SQRT:
        return np.sqrt(a)
    if operation == POWER:
        return np.power(a, b)
    if operation == LOGISTIC:
        return 1 / (1 + np.exp(-a))
    if operation == TANH:
        return np.tanh(a)
    if operation == SIN:
        return np.sin(a)
    if operation == COS:
        return np.cos(a)
    if operation == ERFC:
        return math.erfc(a)
    if operation == ABS:
        return abs(a)
    if operation == MAX:
        return np.maximum(a, b)
    if operation == MIN:
        return np.minimum(a, b)
    if operation == LESS:
        return 1.0 * (a < b)
    if operation == AT_MOST:
        return 1.0 * (a <= b)
    if operation == EQUAL:
        return 1.0 * (a == b)
    return 1.0 * np.isfinite(a)


@inlined
def partials(operation: int, a: float, b: float, result: float) -> tuple[float, float]:
    if operation == MULTIPLY:
        return b, a
    if operation == ADD:
        return 1.0, 1.0
    if operation == SUBTRACT:
        return 1.0, -1.0
    if operation == DIVIDE:
        return 1 / b, -result / b
    if operation == EXP:
        return result, 0.0
    if operation == LOG:
        return 1 / a, 0.0
    if operation == LOG1P:
        return 1 / (1 + a), 0.0
    if operation == EXPM1:
        return result + 1, 0.0
    if operation == SQRT:
        return 0.5 / result, 0.0
    if operation == POWER:
        return b * np.power(a, b - 1) if b else 0.0, result * np.log(a) if a else 0.0
    if operation == LOGISTIC:
        return result * (1 - result), 0.0
    if operation == TANH:
        return 1 - result * result, 0.0
    if operation == SIN:
        return np.cos(a), 0.0
    if operation == COS:
        return -np.sin(a), 0.0
    if operation == ERFC:
        return -2 / np.sqrt(np.pi) * np.exp(-a * a), 0.0
    if operation == ABS:
        return np.sign(a), 0.0
    # Of MAX and MIN. A tie is shared, which gives softplus its slope at 0.
    share = 0.5 if a == b else 1.0 * (a == result)
    return share, 1 - share


@native
def forward(code: np.ndarray, constants: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Every value of a tape."""
    values, i = constants.copy(), 0
    for k in range(len(inputs)):
        values[k] = inputs[k]
    # Rows come in long runs of one operation, and each common one gets a loop of its own.
    while i < len(code):
        operation = code[i, 0]
        if operation == GIVEN:
            i += 1
        elif operation == MULTIPLY:
            i = _run_forward(MULTIPLY, code, values, i)
        elif operation == ADD:
            i = _run_forward(ADD, code, values, i)
        elif operation == SUBTRACT:
            i = _run_forward(SUBTRACT, code, values, i)
        elif operation == DIVIDE:
            i = _run_forward(DIVIDE, code, values, i)
        else:
            i = _run_forward(operation, code, values, i)
    return values


@inlined
def _run_forward(operation: int, code: np.ndarray, values: np.ndarray, first: int) -> int:
    """Work out the rows from ``first`` that have this operation. Returns the row after them."""
    for i in range(np.uint32(first), np.uint32(len(code))):
        if code[i, 0] != operation:
            return np.int64(i)  # type: ignore[return-value]
        values[i] = _apply(operation, values[code[i, 1]], values[code[i, 2]], values[code[i, 3]])
    return len(code)


@native
def backward(
    code: np.ndarray, values: np.ndarray, outputs: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The derivative of ``weights @ values[outputs]`` with respect to every value."""
    slopes, i = np.zeros(len(values)), len(code) - 1
    for k in range(len(outputs)):
        slopes[outputs[k]] += weights[k]
    while i >= 0:
        operation = code[i, 0]
        if operation == GIVEN or operation >= LESS:
            i -= 1
        elif operation == MULTIPLY:
            i = _run_back(MULTIPLY, code, values, slopes, i)
        elif operation == ADD:
            i = _run_back(ADD, code, values, slopes, i)
        elif operation == SUBTRACT:
            i = _run_back(SUBTRACT, code, values, slopes, i)
        else:
            i = _run_back(operation, code, values, slopes, i)
    return slopes


@inlined
def _run_back(
    operation: int, code: np.ndarray, values: np.ndarray, slopes: np.ndarray, last: int
) -> int:
    """Pass on the slopes of the rows up to ``last`` that have this operation. Returns the next."""
    for row in range(last, -1, -1):
        i = np.uint32(row)  # an index without a sign needs no check for wrapping round
        if code[i, 0] != operation:
            return row
        a, b, slope = code[i, 1], code[i, 2], slopes[i]
        if slope == 0:  # a branch that was not selected may hold NaN, which must not spread
            continue
        if operation == SELECT:
            slopes[code[i, 3] if values[a] else b] += slope
        else:
            by_a, by_b = partials(operation, values[a], values[b], values[i])
            slopes[a] += slope * by_a
            slopes[b] += slope * by_b
    return -1


@native
def _simplify(
    code: np.ndarray, values: np.ndarray, n_inputs: int, alias: np.ndarray, slots: np.ndarray
) -> None:
    """Work out what is known, and point each row that repeats an earlier one at it."""
    bits = values.view(np.int64)
    for i in range(n_inputs, len(code)):
        operation, a, b, c = code[i, 0], alias[code[i, 1]], alias[code[i, 2]], alias[code[i, 3]]
        if operation != GIVEN:
            x = values[a] if code[a, 0] == GIVEN and a >= n_inputs else np.nan
            y = values[b] if code[b, 0] == GIVEN and b >= n_inputs else np.nan
            known = code[a, 0] == code[b, 0] == code[c, 0] == GIVEN and min(a, b, c) >= n_inputs
            if known:
                values[i], operation = _apply(operation, x, y, values[c]), code[a, 0]
            elif operation == SELECT and not np.isnan(x):
                alias[i] = c if x else b
            elif MULTIPLY <= operation <= DIVIDE and (x == 0 or y == 1):
                alias[i] = a
            elif (operation == MULTIPLY and (y == 0 or x == 1)) or (operation == ADD and x == 0):
                alias[i] = b
            elif ADD <= operation <= SUBTRACT and y == 0:
                alias[i] = a
        if alias[i] != i:
            continue
        if operation == GIVEN:
            a = b = c = alias[0]
        code[i, 0], code[i, 1], code[i, 2], code[i, 3] = operation, a, b, c
        alias[i] = _first_like(i, code, bits, slots)


@native
def _first_like(i: int, code: np.ndarray, bits: np.ndarray, slots: np.ndarray) -> int:
    """The first row that is the same as row i, by a hash table with open addressing."""
    key = bits[i]
    for k in range(4):
        key = (key ^ (key >> 32) ^ np.int64(code[i, k])) * 6_364_136_223_846_793_005
    for attempt in range(len(slots)):
        slot = ((key >> 24) + attempt) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot] = i
        j = slots[slot]
        same = bits[j] == bits[i]
        for k in range(4):
            same &= code[j, k] == code[i, k]
        if same:
            return j
    return i


@native
def _mark_needed(code: np.ndarray, needed: np.ndarray) -> None:
    for i in range(len(code) - 1, -1, -1):
        if needed[i] and code[i, 0] != GIVEN:
            needed[code[i, 1]] = needed[code[i, 2]] = needed[code[i, 3]] = True
