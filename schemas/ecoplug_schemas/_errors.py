"""The error for bad input, and the wording that its messages share."""

import json
import re
from collections.abc import Hashable, Iterable, Sequence

MOST_FAULTS = 25
_MOST_ALIKE = 3


class InputError(ValueError):
    """Input that cannot be used. Each fault names the place, the value and the remedy."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults: tuple[str, ...] = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class Faults:
    """Collects the faults of one file, to raise them together, with one message for one cause."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._texts: dict[Hashable, list[str]] = {}
        self._rows: dict[Hashable, list[int]] = {}
        self._beyond = 0

    def __bool__(self) -> bool:
        return bool(self._texts)

    @property
    def full(self) -> bool:
        """Whether further faults are only counted, so that costly advice can be skipped."""
        return len(self._texts) >= MOST_FAULTS

    def add(self, fault: str, cause: Hashable = None, row: int = 0) -> None:
        """Many faults with one `cause` are told as the first, and the rows of the rest."""
        cause = fault if cause is None else cause
        if self.full and cause not in self._texts:
            self._beyond += 1
            return
        texts = self._texts.setdefault(cause, [])
        if fault not in texts:
            self._rows.setdefault(cause, []).append(row)
            if len(texts) < _MOST_ALIKE:
                texts.append(fault)

    def raise_any(self) -> None:
        faults = []
        for cause, texts in self._texts.items():
            rest = self._rows[cause][1:]
            if len(rest) < _MOST_ALIKE:
                faults += texts
            else:
                more = f"{len(rest):,} more, in {row_list(sorted(set(rest)))}"
                faults.append(f"{texts[0]} The same goes for {more}.")
        if more_faults := self._beyond + len(faults[MOST_FAULTS:]):
            last = f"{self._source}: and {counted(more_faults, 'more fault')}."
            raise InputError(*faults[:MOST_FAULTS], last)
        if faults:
            raise InputError(*faults)


def row_list(rows: Sequence[int]) -> str:
    """Such as "row 2", "rows 2 and 5" or "rows 2, 3, 4, 5, 6, 7 and 40 more"."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    numbers = list(map(str, rows[:6]))
    last = numbers.pop() if len(rows) <= 6 else f"{len(rows) - 6:,} more"
    return f"rows {', '.join(numbers)} and {last}"


def shown(value: object) -> str:
    """A user's value in a message: quoted, on one line, and cut short if long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    items = list(values)
    text = ", ".join(map(shown, items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def as_toml(value: str | Sequence[str]) -> str:
    """Text, or a list of it, as a user can paste it into an analysis file."""
    return json.dumps(value, ensure_ascii=False)


def as_entry(key: str, value: str) -> str:
    """An inline table of TOML, such as {species = "wren"}."""
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)
    return f"{{{key} = {as_toml(value)}}}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
