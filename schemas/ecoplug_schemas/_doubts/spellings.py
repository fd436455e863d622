"""Two spellings of one name, which split its rows in two."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from ecoplug_schemas._errors import counted, shown
from ecoplug_schemas._grid import Grid
from ecoplug_schemas._headings import words
from ecoplug_schemas._similar import bare_key, similar_pairs

_MOST_WARNINGS = 5
_MOST_LABELS = 20_000


def warn_of_split_series(grid: Grid, values: pd.DataFrame) -> None:
    """Series with nearly one name, where one has values only at times that the other lacks."""
    seen = values.notna()
    counts = seen.sum()
    # A name that stands once, and is another with something added, as "Cod (est.)" is.
    annotated = [
        (lone, usual)
        for lone in values.columns[counts == 1][:20]
        for usual in values.columns[counts > 3]
        if set(words(usual)) < set(words(lone))
    ]
    pairs = [
        sorted(pair, key=counts.get)
        for pair in (*similar_pairs(values.columns[counts > 0]), *annotated)
        if not (seen[pair[0]] & seen[pair[1]]).any()
    ]
    for rare, common in pairs[:_MOST_WARNINGS]:
        grid.warn(
            f"{shown(rare)} ({counted(counts[rare], 'value')}) and {shown(common)} "
            f"({counts[common]:,}) are read as two series, but their names nearly match and they "
            "share no time. If they are one, spell them alike.",
            (rare, common),
        )


def warn_of_split_labels(grid: Grid, column: int, labels: Iterable[str]) -> None:
    """Labels that differ only in punctuation, or by a slip that few rows have."""
    counts = Counter(labels)
    pairs = [
        (rare, common)
        for pair in (similar_pairs(counts) if len(counts) <= _MOST_LABELS else ())
        for rare, common in [sorted(pair, key=counts.__getitem__)]
        if bare_key(rare) == bare_key(common) or 3 * counts[rare] <= counts[common]
    ]
    for rare, common in pairs[:_MOST_WARNINGS]:
        grid.warn(
            f"in the column {shown(grid.header[column])}, {shown(rare)} "
            f"({counted(counts[rare], 'row')}) and {shown(common)} ({counts[common]:,}) are read "
            "as two things, but they nearly match. If they are one, spell them alike."
        )
