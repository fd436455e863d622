"""Small pieces of text that messages and reports share."""

from collections.abc import Iterable


def inside_brackets(element: str) -> str:
    """The labels of an element: "Wolf, Moose" of "interaction[Wolf, Moose]"; else its name."""
    return element.partition("[")[2][:-1] or element


def sentence(text: str) -> str:
    text = text.strip()
    return text if not text or text[-1] in ".?!" else f"{text}."


def listing(names: Iterable[object], most: int = 8) -> str:
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
