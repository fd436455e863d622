"""Users' labels: when two spellings are one name, and which name a slip was meant to be."""

import re
import unicodedata
from collections.abc import Callable, Iterable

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
    labels: Iterable[object],
    known: Iterable[object],
    *,
    where: str,
    kind: str,
    note: Callable[[str], None] | None = None,
) -> list[int]:
    """The position in `known` of each label. `kind` is what a label names, such as "series".

    With `note`, a heading that R has rewritten, such as `Small.roach`, is matched to the one name
    that fits it, and `note` is called with a sentence that says so.
    """
    names = list(known)
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        positions.setdefault(label_key(name), position)
    keyed = [(label_key(label), label) for label in labels]
    if note is not None and (rewritten := _rewritten(dict(keyed), positions)):
        pairs = [f"{shown(dict(keyed)[key])} as {shown(names[i])}" for key, i in rewritten.items()]
        more = ", and others likewise." if len(pairs) > 3 else "."
        note(f"{where}: read {', '.join(pairs[:3])}{more}")
        positions |= rewritten
    unknown = {key: label for key, label in keyed if key not in positions}
    faults = Faults(where)
    for label in unknown.values():
        advice = "" if faults.full else suggest(label, names)
        faults.add(f"{where}: unknown {kind} {shown(label)}. {advice}")
    faults.raise_any()
    return [positions[key] for key, _ in keyed]


def _rewritten(given: dict[str, object], positions: dict[str, int]) -> dict[str, int]:
    """The unknown labels that are one name's spelling as an identifier, with its position."""

    def identifier(key: str) -> str:
        return re.sub(r"[\W_]+", ".", re.sub(r"^x(?=[\W\d])", "", key)).strip(".")

    free = [key for key in positions if key not in given]
    unknown = [key for key in given if key not in positions]
    names, labels = (list(map(identifier, keys)) for keys in (free, unknown))
    return {
        key: positions[free[names.index(spelled)]]
        for key, spelled in zip(unknown, labels, strict=True)
        if names.count(spelled) == labels.count(spelled) == 1
    }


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
