"""What comes of reading a table."""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Account:
    """How a table was read, for a user to hold against the file.

    Attributes:
        layout: How the table is laid out, in a few words.
        roles: Each heading of the file, with what it was taken for.
        time: How the times were written, their step and their span.
        groups: For the series, or each column of labels, the number of values or rows of each.
        concerns: For a warning that is only about some series, those series.
        if_observed: Further warnings, with their series, that hold if a model observes those.
        months_dropped: A column of months was set aside, because no year has two values.
    """

    layout: str = ""
    roles: tuple[tuple[str, str], ...] = ()
    time: str = ""
    groups: Mapping[str, Mapping[str, int]] = attrs.field(factory=dict)
    concerns: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict)
    if_observed: Mapping[str, tuple[str, ...]] = attrs.field(factory=dict)
    months_dropped: bool = False


@attrs.frozen
class Reading:
    """A table's content, with what the reader has to say about it.

    Attributes:
        content: A `TimeSeries` or a DataFrame, as the kind of table says.
        source: What messages call the table.
        notes: Sentences on what was done: repaired, assumed or left out.
        summary: The content in one sentence.
        warnings: Sentences on what may make the numbers wrong, each with its remedy.
        account: The details that `ecoplug validate` shows.
    """

    content: Any
    source: str
    notes: tuple[str, ...] = ()
    summary: str = ""
    warnings: tuple[str, ...] = ()
    account: Account = attrs.field(factory=Account, eq=False, repr=False)
