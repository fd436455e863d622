"""Values far outside the rest, as after a lost decimal point or a change of unit."""

from collections.abc import Iterable

import numpy as np

from ecoplug_schemas._errors import row_list
from ecoplug_schemas._grid import Grid

_FEWEST = 8
_MOST_WARNINGS = 10


def far_outside(values: np.ndarray, *, either_side: bool = True) -> np.ndarray:
    """Which values are set off from all the others by more than those differ among themselves.

    Abundances vary by factors, so positive values must lie apart as ratios. Without `either_side`,
    as for distances and lengths, only large values count, and they must lie apart as differences.
    """
    distinct = np.unique(values[np.abs(values) < 1e100])
    count = len(distinct)
    far = np.zeros(len(values), bool)
    if count < _FEWEST:
        # Lengths and sizes take few values, but one in another unit still stands out.
        if not either_side and count > 1 and 0 < 200 * distinct[-2] < distinct[-1]:
            far = values == distinct[-1]
        return far if 5 * far.sum() <= len(values) and len(values) >= _FEWEST else far & False
    for few in range(1, 2 + min(count // 10, 2)):
        rest = distinct[:-few]
        if _above(distinct[-few], rest, by_ratio=either_side):
            far |= values >= distinct[-few]
        rest = distinct[few:]
        if either_side and _below(distinct[few - 1], rest):
            far |= values <= distinct[few - 1]
    if either_side and distinct[0] > 0:
        far |= _in_another_unit(values, distinct)
    return far if 2 * far.sum() <= np.isfinite(values).sum() else np.zeros(len(values), bool)


def _above(value: float, rest: np.ndarray, *, by_ratio: bool) -> bool:
    low, high = rest[0], rest[-1]
    if low < 0:
        return value - high > 3 * (high - low)
    if not by_ratio:
        return value - high > 10 * (high - low) and value > 5 * high
    smallest = rest[rest > 0][0]
    # The ratio that sets a value apart grows with the ratios among the rest, up to a limit.
    by_factor = value / high > np.clip(
        (high / smallest) ** (0.75 if len(rest) > 15 else 1.25), 4, 200
    )
    return by_factor or (value - high > 8 * (high - low) and high < 2 * low)


def _below(value: float, rest: np.ndarray) -> bool:
    low, high = rest[0], rest[-1]
    if value < 0:
        return low - value > 3 * (high - low)
    if value > 0:
        # A stock that varies a hundredfold may also crash to almost nothing, and a temperature
        # may come near 0, so a small value needs a large ratio unless the rest keep clear of 0.
        clear = low - value > 0.4 * (high - low) and low > 5 * value
        if clear or low / value > max(50, (high / low) ** 1.5):
            return True
    return low - value > 5 * (high - low)


def _in_another_unit(values: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """The smaller of two groups of values that lie hundreds of times apart."""
    logs = np.log(distinct)
    cut = int(np.diff(logs).argmax())
    gap = logs[cut + 1] - logs[cut]
    widest = max(logs[cut] - logs[0], logs[-1] - logs[cut + 1])
    if gap < max(np.log(50), widest) or cut in (0, len(logs) - 2):
        return np.zeros(len(values), bool)
    return min(values <= distinct[cut], values > distinct[cut], key=np.count_nonzero)


def warn_of_outliers(
    grid: Grid,
    column: int,
    positions: np.ndarray,
    values: np.ndarray,
    series: Iterable[str] = (),
    *,
    either_side: bool = True,
) -> None:
    """`values` are those of a column at these positions of the grid."""
    if grid.verbatim or len(grid.warnings) >= _MOST_WARNINGS:
        return
    far = far_outside(values, either_side=either_side)
    rest = values[~far]
    far &= ~np.isin(values, grid.source.real_values)
    if not far.any():
        return
    first, *others = positions[far].tolist()
    value = f"{values[far][0]:.15g}"
    rows = sorted({grid.row(position, column) for position in others})
    also = f" So is what stands in {row_list(rows)}." if others else ""
    of = "".join(f" of {label}" for label in series)
    grid.warn(
        f"{value} in {grid.place(first, column)} is far outside the other values{of} "
        f"({np.nanmin(rest):g} to {np.nanmax(rest):g}), and is used as it is.{also} Check its "
        f"digits and its unit. If it marks a gap, set missing = [{value}] for this table; if it "
        "is right, list it in real_values.",
        series,
    )
