"""Users' labels: when two spellings are one name, and which name a slip was meant to be."""

import re
import unicodedata
from collections.abc import Iterable

from ecoplug_schemas._errors import Faults, listed, shown

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad"))
_MARKED_START = re.compile(r"'*[=+\-@#]")
MISSING_WORDS = frozenset({"", "na", "nan", "n/a", "#n/a", "#na", "<na>", "null", "n.a."})


def label_key(label: object) -> str:
    """A key that is equal for labels that differ only in case, spacing or Unicode form."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
        text = unicodedata.normalize("NFKC", text.casefold())
    return " ".join(text.lower().split())


def suggest(name: object, candidates: Iterable[object]) -> str:
    """A sentence that offers the nearest candidate, or else lists them."""
    import difflib

    names = {label_key(candidate): str(candidate) for candidate in candidates}
    if not names:
        return "There are none to choose from."
    key = label_key(name)[:200]
    nearest = difflib.get_close_matches(key, names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {shown(names[nearest[0]])}?"
    return f"The valid names are {listed(names.values(), 30)}."


def match_labels(
    labels: Iterable[object], known: Iterable[object], *, where: str, kind: str
) -> list[int]:
    """The position in `known` of each label. `kind` is what a label names, such as "series"."""
    names = list(known)
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        positions.setdefault(label_key(name), position)
    keyed = [(label_key(label), label) for label in labels]
    unknown = {key: label for key, label in keyed if key not in positions}
    faults = Faults(where)
    for label in unknown.values():
        advice = "" if faults.full else suggest(label, names)
        faults.add(f"{where}: unknown {kind} {shown(label)}. {advice}")
    faults.raise_any()
    return [positions[key] for key, _ in keyed]


def column_key(name: object) -> str:
    """Like `label_key`, but `Std. error`, `std_error` and R's `Std..error` are one heading."""
    key = label_key(name)
    return re.sub(r"[\s._\-]+", "", key) or key


def label_text(cell: object) -> str:
    """A cell as a label, without padding or the mark that keeps it text in a spreadsheet."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = str(cell).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()
    return text[1:] if text.startswith("'") and _needs_mark(text[1:]) else text


def escape(label: str, *, may_be_blank: bool = False) -> str:
    """The cell that `label_text` reads as this label, not as a blank or a comment."""
    misread = (label.startswith(("'", "#")) or may_be_blank) and _needs_mark(label)
    return f"'{label}" if misread else label


def guard(cell: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


def _needs_mark(text: str) -> bool:
    bare = text.lstrip("'")
    return bool(_MARKED_START.match(text) or (bare and bare.lower() in MISSING_WORDS))
