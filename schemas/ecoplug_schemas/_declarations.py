"""What a plugin declares about a table, as the readers see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import attrs

if TYPE_CHECKING:
    from pandera.pandas import Check

# A function that returns the checks lets a plugin import pandera only when a table is read.
Checks: TypeAlias = "Check | Sequence[Check] | Callable[[], Sequence[Check]]"

KINDS = {
    "label": "text",
    "number": "a number",
    "integer": "a whole number",
    "year": "a year",
    "flag": "true or false",
}


@attrs.frozen
class Column:
    """A column of a `RecordTable`.

    Attributes:
        required: The column must exist. An absent optional column is absent from the content.
        blank: Cells may be empty. They become NaN, so such whole numbers are held as floats.
        minimum: The least value allowed; `maximum` is the greatest.
        choices: The only values allowed.
        aliases: Other headings that mean this column.
        checks: pandera checks on the column's values, or a function that returns them. A check's
            `error` follows the value in the message: "is odd. Count both of a pair."
        assumed: What holds if this optional column is absent: "each detection is one animal".
            The reader notes it, and warns if a column that it leaves out looks like this one.
        unseen: The value where `where` leaves a unit nothing, such as 0; by default a blank.
    """

    name: str
    kind: Literal["label", "number", "integer", "year", "flag"] = attrs.field(
        validator=attrs.validators.in_(tuple(KINDS))
    )
    help: str = ""
    required: bool = True
    blank: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] | None = None
    aliases: tuple[str, ...] = ()
    checks: Checks = attrs.field(default=(), kw_only=True, eq=False)
    assumed: str = attrs.field(default="", kw_only=True)
    unseen: float | None = attrs.field(default=None, kw_only=True)


class Declared(Protocol):
    """Any kind of table."""

    @property
    def name(self) -> str: ...
    @property
    def checks(self) -> Checks: ...


class Series(Declared, Protocol):
    """A `SeriesTable`."""

    @property
    def keep_months(self) -> bool: ...

    @property
    def uneven(self) -> bool: ...


class Records(Declared, Protocol):
    """A `RecordTable`."""

    @property
    def columns(self) -> tuple[Column, ...]: ...
    @property
    def unique(self) -> tuple[str, ...]: ...
    @property
    def extra(self) -> bool: ...
    @property
    def unit(self) -> tuple[str, ...]: ...
