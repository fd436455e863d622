"""Labels that are probably two spellings of one name."""

import collections
import itertools
import re
import unicodedata
from collections.abc import Iterable

from ecoplug_schemas._headings import words
from ecoplug_schemas._labels import label_key

_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "đ": "d", "ð": "d", "ł": "l", "œ": "oe"})
_LONGEST = 60


def bare_key(label: str) -> str:
    """Equal for labels that differ only in punctuation, accents or leading zeros."""
    text = unicodedata.normalize("NFKD", label_key(label).translate(_PLAIN_LETTERS))
    parts = re.findall(r"[^\W\d_]+|[0-9]+|[+<>]|-(?=\d*$)(?<!\w-)|-$", text)
    return "".join(f"[{part.lstrip('0')}]" if part.isdigit() else part for part in parts)


def is_slip(one: str, other: str) -> bool:
    """Whether one slip of the fingers turns a word of one label into that of the other.

    Numbers and short codes tell real things apart, as in "Site A" and "Site B", so they must agree.
    """
    first, second = words(one), words(other)
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    short, long = sorted(differing[0], key=len)
    if not (short.isalpha() and long.isalpha()) or len(short) < 3:
        return False
    if len(short) < len(long):
        return short in _shortened(long)
    places = [i for i in range(len(short)) if short[i] != long[i]]
    swapped = len(places) == 2 and places[1] - places[0] == 1 and sorted(short) == sorted(long)
    return swapped or (len(places) == 1 and len(short) > 3)


def similar_pairs(labels: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs with one `bare_key`, or one slip apart. Three or more alike are a set of codes."""
    keys = {label: bare_key(label) for label in labels}
    neighbours = collections.defaultdict(list)
    for label, key in keys.items():
        if 0 < len(key) <= _LONGEST:
            for near in sorted({key, *_shortened(key)}):
                neighbours[near].append(label)
    pairs: dict[tuple[str, str], None] = {}
    for alike in neighbours.values():
        lengths = collections.Counter(len(keys[label]) for label in alike)
        codes = max(lengths.values()) > 2
        for one, other in itertools.combinations(alike[:20], 2):
            if keys[one] == keys[other] or (not codes and is_slip(one, other)):
                pairs[one, other] = None
    return list(pairs)


def _shortened(text: str) -> set[str]:
    return {text[:i] + text[i + 1 :] for i in range(len(text))}
