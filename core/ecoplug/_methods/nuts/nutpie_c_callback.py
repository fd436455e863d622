"""A preconditioned tape, as the C functions that nutpie takes for a compiled PyMC model.

Called through Python, chains queue for the interpreter's lock, which costs more than the density.
"""

from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.types import CPointer, float64, int64, uint64, voidptr

from ecoplug._likelihood.taped_density import TapedDensity, taped_density
from ecoplug._methods.nuts.bounds_transform import clip_with_slopes
from ecoplug._methods.nuts.dense_preconditioner import DensePreconditioner
from ecoplug._numerics.numba_runtime import c_function, native

_PARTS = 10
_NOT_FINITE = 4  # which nutpie takes for a divergence
_compiled = partial(native, reorder=True)


def pack(preconditioner: DensePreconditioner, density: TapedDensity) -> np.ndarray:
    """All that the callback needs, as bytes: where each array ends, and then the arrays.

    Those with the widest elements come first, so that each is aligned.
    """
    clip, tape = preconditioner.clip, density.tape
    parts = [
        (preconditioner.centre, np.float64),
        ([] if preconditioner.root is None else preconditioner.root, np.float64),
        (clip.widths, np.float64),
        (clip.offsets, np.float64),
        (tape.values, np.float64),
        (clip.places, np.int64),
        ([*density.present.shape, density.n_state], np.int64),
        (tape.code, np.uint32),
        (tape.outputs, np.uint32),
        (density.present, np.bool_),
    ]
    arrays = [np.asarray(part, kind).ravel().view(np.uint8) for part, kind in parts]
    ends = np.cumsum([8 * (_PARTS + 1), *map(len, arrays)], dtype=np.int64)
    return np.concatenate([ends.view(np.uint8), *arrays])


@cache
def callbacks() -> tuple[Any, Any]:
    """The log density of w with its gradient, and what to keep of a draw."""
    numbers = CPointer(float64)
    return (
        c_function(_log_density, int64(uint64, numbers, numbers, numbers, voidptr)),
        c_function(_keep, int64(uint64, uint64, numbers, numbers, voidptr)),
    )


def _log_density(size: int, w: Any, gradient: Any, value: Any, address: Any) -> int:
    ends = numba.carray(address, _PARTS + 1, np.int64)
    packed = numba.carray(address, ends[_PARTS], np.uint8)
    slopes = numba.carray(gradient, size)
    value[0] = _preconditioned(numba.carray(w, size), slopes, packed, ends)
    return 0 if np.isfinite(value[0]) and np.isfinite(slopes).all() else _NOT_FINITE


def _keep(size: int, _: int, w: Any, kept: Any, address: Any) -> int:
    for i in range(size):
        kept[i] = w[i]
    return 0


@native
def _preconditioned(
    w: np.ndarray, gradient: np.ndarray, packed: np.ndarray, ends: np.ndarray
) -> float:
    """``DensePreconditioner.within`` for a taped density. It fills the gradient."""

    def part(k: int) -> np.ndarray:
        return packed[ends[k] : ends[k + 1]]

    centre, root = part(0).view(np.float64), part(1).view(np.float64)
    widths, offsets = part(2).view(np.float64), part(3).view(np.float64)
    constants, places = part(4).view(np.float64), part(5).view(np.int64)
    times, series, n_state = part(6).view(np.int64)
    code, outputs = part(7).view(np.uint32).reshape((len(constants), 4)), part(8).view(np.uint32)
    present = part(9).view(np.bool_).reshape((times, series))

    x = _colour(centre, root, w)
    position, slopes, log_jacobian, by_x = clip_with_slopes(x, places, widths, offsets)
    value, by_position = taped_density(position, code, constants, outputs, present, n_state)
    for i in range(len(w)):
        by_x[i] += by_position[i] * slopes[i]
    _whiten(root, by_x, gradient)
    return value + log_jacobian


@_compiled
def _colour(centre: np.ndarray, root: np.ndarray, w: np.ndarray) -> np.ndarray:
    x = centre.copy()
    for i in range(len(w)):
        row, total = root[i * len(w) : (i + 1) * len(w)], 0.0
        for j in range(len(row)):
            total += row[j] * w[j]
        x[i] += total if len(root) else w[i]
    return x


@_compiled
def _whiten(root: np.ndarray, by_x: np.ndarray, by_w: np.ndarray) -> None:
    for i in range(len(by_x)):
        by_w[i] = 0.0 if len(root) else by_x[i]
    for i in range(len(by_x)):
        row, slope = root[i * len(by_x) : (i + 1) * len(by_x)], by_x[i]
        for j in range(len(row)):
            by_w[j] += slope * row[j]
