"""Values as a reader wants them in a table."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd


def format_number(value: float) -> str:
    """Three or four significant digits, more for whole parts; blank if missing."""
    size = abs(value)
    if math.isnan(value):
        return ""
    if math.isinf(value):
        text = "∞"
    elif size == 0:
        text = "0"
    elif not 1e-4 <= size < 1e9:
        mantissa, exponent = f"{size:.2e}".split("e")
        text = f"{mantissa}e{int(exponent)}"
    elif size < 100:
        text = f"{size:#.3g}" if size < 0.1 else f"{size:.{3 if size < 10 else 2}f}"
    else:
        text = f"{size:.{1 if size < 10_000 else 0}f}"
    return f"-{text}" if value < 0 else text


def format_column(column: pd.Series) -> tuple[list[str], bool]:
    """The column's cells as text, and whether they are numbers."""
    present = [value for value in column if not _is_missing(value)]
    numeric = bool(present) and all(map(_is_number, present))
    # Years and counts are often stored as floats.
    whole = numeric and all(abs(value) < 1e9 and value == round(value) for value in present)
    return [_format_cell(value, whole) for value in column], numeric


def _format_cell(value: Any, whole: bool) -> str:
    if _is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if whole or isinstance(value, Integral):
        return str(int(value))
    return format_number(float(value)) if _is_number(value) else str(value)


def _is_missing(value: Any) -> bool:
    return pd.isna(value) is True or pd.isna(value) is np.True_


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
