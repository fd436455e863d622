"""The error for bad input, and the wording that its messages share."""

from collections.abc import Iterable

MOST_FAULTS = 25


class InputError(ValueError):
    """Input that cannot be used. Each fault names the place, the value and the remedy."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults: tuple[str, ...] = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class Faults:
    """Collects the faults of one file, to raise them together."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._kept: list[str] = []
        self._count = 0

    @property
    def full(self) -> bool:
        """Whether further faults are only counted, so that costly advice can be skipped."""
        return len(self._kept) >= MOST_FAULTS

    def add(self, fault: str) -> None:
        self._count += 1
        if not self.full:
            self._kept.append(fault)

    def raise_any(self) -> None:
        if more := self._count - len(self._kept):
            raise InputError(*self._kept, f"{self._source}: and {counted(more, 'more fault')}.")
        if self._kept:
            raise InputError(*self._kept)


def shown(value: object) -> str:
    """A user's value in a message: quoted, on one line, and cut short if long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    items = list(values)
    text = ", ".join(map(shown, items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
