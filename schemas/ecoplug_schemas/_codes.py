"""Numbers that probably stand for a missing value."""

import re

import numpy as np

_LARGE_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_SMALL_CODES = (-1.0, -9.0)
# Runs of nines; the 7s and 8s of questionnaires; and the fill values of loggers and netCDF.
_CODE = re.compile(r"-9|-?9[9.]*9|-?(?:777|888)[78]*|-?9998|-?3276[78]|65535|-?214748364[78]")
_FILL_VALUE = 1e20
# No program spells a missing-value code this way, so a table can carry a real -1 without options.
REAL_SUFFIX = "e0"


def suspects(values: np.ndarray, *, counts: bool, alike: bool = True) -> np.ndarray:
    """Which values look like missing-value codes. With `counts`, so does a lone -1 or -9.

    Values that are not `alike`, such as the rates of different taxa, may well include a 99.
    """
    large = np.isin(values, _LARGE_CODES)
    others = values[~large & ~np.isnan(values)]
    # Among anomalies that reach -80, a -99 is one more anomaly.
    found = large & (values / 2 < others.min(initial=0))
    for code in _SMALL_CODES if counts else ():
        rest = others[others != code]
        # Phases coded -1, 0 and 1 are not counts.
        if rest.size and rest.min() >= 0 and not np.isin(rest, (0, 1)).all():
            found |= values == code
    distinct = np.unique(others)
    shaped = _has_shape_of_code(distinct)
    if shaped.any():
        rest = distinct[~shaped]
        never_negative = counts and len(rest) >= 5 and rest[0] >= 0
        codes = [c for c in distinct[shaped] if (never_negative and c < 0) or _lies_apart(c, rest)]
        found |= np.isin(values, [code for code in codes if alike or not 0 < code < 999])
    return found


def spell_out(values: np.ndarray, doubted: np.ndarray) -> np.ndarray:
    """The values, with the doubted ones marked as real."""
    if not doubted.any():
        return values
    cells = values.astype(object)
    cells[doubted] = [
        np.format_float_positional(value, trim="-") + REAL_SUFFIX for value in values[doubted]
    ]
    return cells


def _has_shape_of_code(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    with np.errstate(all="ignore"):
        leading = sizes / 10 ** np.floor(np.log10(sizes))
    shaped = (sizes >= _FILL_VALUE) & (np.isclose(leading, 1) | (leading > 9.9))
    possible = (sizes >= 9) & (sizes < 1e12) & ((leading > 7.7) | (sizes > 32766))
    for index in np.flatnonzero(possible & (values == np.round(values.clip(-1e12, 1e12), 6))):
        shaped[index] = _CODE.fullmatch(f"{values[index]:.15g}") is not None
    return shaped


def _lies_apart(code: float, others: np.ndarray) -> bool:
    """Whether a code is far from the other distinct values, both as a difference and a ratio."""
    if len(others) < 2:
        return len(others) == 1 and abs(code) >= 999 and 0 < 500 * others[0] < abs(code)
    code, low, high = float(code), float(others[0]), float(others[-1])
    gap = max(code - high, low - code)
    positive = others[others > 0]
    if 0 < code < 999 and len(positive) and high / 100 > positive[0] and code < 20 * high:
        return False  # Values that span orders of magnitude may well reach 99.
    # Counts are skewed, so a whole 99 or 999 above them needs more room; so do few values.
    ranges = 3 if code in (99, 999) else 0.75
    ratio = 2 if len(others) >= 5 else 10
    if code > high:
        apart = code > ratio * high
    else:
        apart = code < ratio * low if code < 0 else 2 * ratio * code < low
    return apart and gap > ranges * (high - low)
