"""What the rows of each table must agree on. pandera is imported when a table is read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from pandera.pandas import Check


def distance() -> list[Check]:
    from pandera.pandas import Check

    return [
        Check.ge(
            0,
            error="is negative. If the sign gives the side of the line, drop it: each distance "
            "counts the same on either side.",
        )
    ]


def survey() -> list[Check]:
    from pandera.pandas import Check

    return [
        *lines(),
        Check(
            lambda rows: _as_first(rows, "effort", ["region", "line", "year"]),
            error="effort is {effort:g}, but an earlier row of line {line!r} has another. Give the "
            "whole length walked, summed over any repeat visits, on each of its rows.",
        ),
        Check(
            lambda rows: rows["distance"].notna() | ~_has(rows, "size", "object"),
            error="a detection has no distance. Give it; or, if nothing was seen, empty its size "
            "and object.",
        ),
        Check(
            lambda rows: "size" not in rows or rows["distance"].isna() | _has(rows, "size"),
            error="the size is missing. Give 1 or more.",
        ),
        Check(
            lambda rows: ~(_has(rows, "object") & rows.duplicated(_among(_DETECTION, rows))),
            error="object {object!r} is listed twice. Keep one row.",
        ),
    ]


def lines() -> list[Check]:
    from pandera.pandas import Check

    return [
        Check(
            lambda rows: "area" not in rows or _as_first(rows, "area", ["region"]),
            error="area is {area:g}, but an earlier row of its region has another. Give the area "
            "of the whole region on each of its rows.",
        )
    ]


def rodents() -> list[Check]:
    from pandera.pandas import Check

    return [
        Check(
            lambda rows: ~(rows["present"] > rows.get("surveys", 1)),
            error="present is {present:g}, which is more than the surveys. Give 0 or 1 for each "
            "survey, or their number in a column surveys.",
        )
    ]


_DETECTION = ("region", "line", "year", "object")


def _among(names: Sequence[str], rows: pd.DataFrame) -> list[str]:
    return [name for name in names if name in rows]


def _has(rows: pd.DataFrame, *columns: str) -> pd.Series:
    return rows[_among(columns, rows)].notna().any(axis=1)


def _as_first(rows: pd.DataFrame, column: str, keys: Sequence[str]) -> pd.Series:
    """Whether each row has the value of the first with the same keys."""
    groups = rows.groupby(_among(keys, rows) or (lambda _: 0))
    return rows[column] == groups[column].transform("first")
