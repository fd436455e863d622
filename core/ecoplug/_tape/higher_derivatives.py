"""Second and third derivatives of a tape, in one pass forwards and one back.

With directions l, seeds u and weights w, the passes find the gradients of

    sum over k of  u[k] @ (slope of the outputs along l[k]) + w @ (their curvature along l[k])

Going forwards, each row has a *tangent* for each direction, but only one *bend*: its curvatures,
summed. That is the forward Laplacian of Li et al. (2024), at a third of the cost of nesting.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecoplug._numerics.numba_runtime import inlined, native
from ecoplug._tape import interpreter as t
from ecoplug._tape.simd import WIDTH, dot, load, repeated, store

_CURVED = (t.MULTIPLY, t.DIVIDE, t.EXP, t.LOG, t.SQRT)
_STRAIGHT = (t.GIVEN, t.ADD, t.SUBTRACT, t.SELECT, t.ABS, t.MAX, t.MIN)
_RING = 1024
_compiled = partial(native, reorder=True)


def has_derivatives(tape: t.Tape) -> bool:
    operations = tape.code[:, 0]
    return bool((np.isin(operations, _CURVED + _STRAIGHT) | (operations >= t.LESS)).all())


class Taylor(NamedTuple):
    """A tape, of which some inputs move.

    Row i of ``places`` says where row i keeps its tangents, and the gradient by them: 0 if it does
    not move. Most of the second are needed only briefly, and share a ring that fits the cache.
    """

    tape: t.Tape
    places: np.ndarray

    @classmethod
    def of(cls, tape: t.Tape, moving: np.ndarray) -> "Taylor":
        own, count = _moving_rows(tape.code, moving), len(moving)
        readers = np.append(np.repeat(own, 3), np.full(len(tape.outputs), own.max()))
        read = own[np.append(tape.code[:, 1:], tape.outputs)]
        lasting = np.union1d(np.arange(count + 1), read[readers - read >= _RING])
        reused = np.where(
            np.isin(own, lasting), np.searchsorted(lasting, own), len(lasting) + own % _RING
        )
        return cls(tape, np.column_stack([own, reused]).astype(np.uint32))

    def gradients(self, inputs: Any, directions: Any, seeds: Any, weights: Any) -> Any:
        """The outputs, and the gradient by each argument. All have a first axis of cases.

        ``directions`` is (case, moving input, k), and ``seeds`` is (case, output, k).
        """
        count, (code, constants, outputs, _) = directions.shape[2], self.tape
        padding = [(0, 0), (0, 0), (0, -count % WIDTH)]
        directions, seeds = np.pad(directions, padding), np.pad(seeds, padding)
        parts = []
        for first in range(0, count, WIDTH):
            own = (x[..., first : first + WIDTH] for x in (directions, seeds))
            given = (np.array(x, float, order="C") for x in (inputs, *own, weights))
            tables = (_table(size + 1) for size in self.places.max(axis=0))
            parts.append(_sweep(code, constants, outputs, self.places, *tables, *given))
        found, by_inputs, *by_both, by_weights = zip(*parts, strict=True)
        joined = [np.concatenate(x, axis=2)[..., :count] for x in by_both]
        return found[0], sum(by_inputs), *joined, sum(by_weights)


def _table(rows: int) -> np.ndarray:
    """Zeros whose rows start on a line of the cache."""
    numbers = np.zeros((rows + 1) * WIDTH)
    first = -numbers.ctypes.data % 64 // 8
    return numbers[first : first + rows * WIDTH].reshape(rows, WIDTH)


@native
def _moving_rows(code: Any, moving: Any) -> Any:
    """Rows that move, numbered from 1 with the inputs first; 0 for the others."""
    numbers, count = np.zeros(len(code), np.int64), len(moving)
    for k in range(count):
        numbers[moving[k]] = k + 1
    for i in range(len(code)):
        moves = numbers[code[i, 1]] or numbers[code[i, 2]] or numbers[code[i, 3]]
        if moves and t.GIVEN < code[i, 0] < t.LESS:
            count += 1
            numbers[i] = count
    return numbers


@native
def _sweep(
    code: Any,
    constants: Any,
    outputs: Any,
    places: Any,
    tangents: Any,
    by_tangents: Any,
    inputs: Any,
    directions: Any,
    seeds: Any,
    weights: Any,
) -> Any:
    """Each of the last four is overwritten by its gradient."""
    found = np.empty(weights.shape)
    for case in range(len(inputs)):
        values = t.forward(code, constants, inputs[case])
        by_bends = t.backward(code, values, outputs, weights[case])
        for j in range(directions.shape[1]):
            store(tangents, j + 1, load(directions[case], j))
            store(by_tangents, j + 1, repeated(0.0))
        bends = _forward(code, places, values, tangents)
        for j in range(len(outputs)):
            row = outputs[j]
            found[case, j], weights[case, j] = values[row], bends[row]
            seeded = load(by_tangents, places[row, 1]) + load(seeds[case], j)
            store(by_tangents, places[row, 1], seeded)
            store(seeds[case], j, load(tangents, places[row, 0]))
        by_values = _backward(code, places, values, tangents, bends, by_bends, by_tangents)
        for j in range(inputs.shape[1]):
            inputs[case, j] = by_values[j]
        for j in range(directions.shape[1]):
            store(directions[case], j, load(by_tangents, j + 1))
    return found, inputs, directions, seeds, weights


@_compiled
def _forward(code: Any, places: Any, values: Any, tangents: Any) -> Any:
    """Fills the tangents, and returns the bends."""
    bends = np.zeros(len(code))
    for i in range(len(code)):
        operation = code[i, 0]
        if operation == t.GIVEN or places[i, 0] == 0:
            continue
        a, b = code[i, 1], code[i, 2]
        if operation == t.SELECT:
            a = b = code[i, 3] if values[a] else b
        by_a, by_b = _slopes(operation, values[a], values[b], values[i])
        x, y = load(tangents, places[a, 0]), load(tangents, places[b, 0])
        store(tangents, places[i, 0], by_a * x + by_b * y)
        bend = by_a * bends[a] + by_b * bends[b]
        if operation == t.MULTIPLY:
            if places[a, 0] and places[b, 0]:
                bend += 2 * dot(x, y)
        elif _is_curved(operation):
            aa, ab, bb, _, _, _ = _higher(operation, values[a], values[b], values[i])
            bend += dot(x, aa * x + 2 * ab * y) + bb * dot(y, y)
        bends[i] = bend
    return bends


@_compiled
def _backward(
    code: Any, places: Any, values: Any, tangents: Any, bends: Any, by_bends: Any, by_tangents: Any
) -> Any:
    """Passes ``by_tangents`` back to the inputs, and returns the gradient by the values."""
    by_values = np.zeros(len(code))
    for row in range(len(code) - 1, -1, -1):
        i = np.uint32(row)
        operation = code[i, 0]
        if operation == t.GIVEN or operation >= t.LESS:
            continue
        a, b = code[i, 1], code[i, 2]
        if operation == t.SELECT:
            a = b = code[i, 3] if values[a] else b
        by_a, by_b = _slopes(operation, values[a], values[b], values[i])
        to_a, to_b = by_a * by_values[i], by_b * by_values[i]
        if places[i, 0]:
            z, weight = load(by_tangents, places[i, 1]), by_bends[i]
            store(by_tangents, places[i, 1], repeated(0.0))
            to_x, to_y = by_a * z, by_b * z
            if _is_curved(operation):
                x, y = load(tangents, places[a, 0]), load(tangents, places[b, 0])
                with_x, with_y = dot(z, x) + weight * bends[a], dot(z, y) + weight * bends[b]
                if operation == t.MULTIPLY:
                    to_a, to_b = to_a + with_y, to_b + with_x
                    to_x, to_y = to_x + 2 * weight * y, to_y + 2 * weight * x
                else:
                    aa, ab, bb, aaa, abb, bbb = _higher(operation, values[a], values[b], values[i])
                    to_a += aa * with_x + ab * with_y + weight * (aaa * dot(x, x) + abb * dot(y, y))
                    to_b += ab * with_x + bb * with_y + weight * dot(y, 2 * abb * x + bbb * y)
                    to_x = to_x + 2 * weight * (aa * x + ab * y)
                    to_y = to_y + 2 * weight * (ab * x + bb * y)
            if places[a, 1]:
                store(by_tangents, places[a, 1], load(by_tangents, places[a, 1]) + to_x)
            if places[b, 1]:
                store(by_tangents, places[b, 1], load(by_tangents, places[b, 1]) + to_y)
        by_values[a] += to_a
        by_values[b] += to_b
    return by_values


@inlined
def _slopes(operation: int, a: float, b: float, result: float) -> tuple[float, float]:
    """It takes no arrays: counting their references would double the time of a row."""
    if operation == t.MULTIPLY:  # most rows, which are spared the longer choice
        return b, a
    if operation == t.SELECT:
        return 0.0, 1.0
    return t.partials(operation, a, b, result)


@inlined
def _is_curved(operation: int) -> bool:
    return t.MULTIPLY <= operation <= t.SQRT and operation != t.SELECT


@inlined
def _higher(operation: int, a: float, b: float, result: float) -> Any:
    """Derivatives by aa, ab and bb, and then by aaa, abb and bbb. None has one by aab."""
    if operation == t.DIVIDE:
        return 0.0, -1 / b**2, 2 * result / b**2, 0.0, 2 / b**3, -6 * result / b**3
    if operation == t.EXP:
        return result, 0.0, 0.0, result, 0.0, 0.0
    if operation == t.LOG:
        return -1 / a**2, 0.0, 0.0, 2 / a**3, 0.0, 0.0
    return -0.25 / (a * result), 0.0, 0.0, 0.375 / (a * a * result), 0.0, 0.0
