"""Warnings: what makes a result's numbers doubtful, apart from notes on what was done."""

import logging
import sys
import warnings
from collections.abc import Iterable

# For programs that keep a log. With no handler of theirs, nothing is printed twice.
LOG = logging.getLogger("ecoplug.warnings")
LOG.addHandler(logging.NullHandler())


class EcoplugWarning(UserWarning):
    """Something makes the numbers of a result doubtful. Its summary has it under ``warnings``."""


def warn(sentences: Iterable[str]) -> None:
    """Raise each as a Python warning, at the line that called ecoplug. Commands print them last."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ecoplug."):
        level, frame = level + 1, frame.f_back
    for sentence in sentences:
        LOG.warning(sentence)
        warnings.warn(sentence, EcoplugWarning, stacklevel=level)


def distinct(*groups: Iterable[str]) -> list[str]:
    """The sentences of all groups in order, each once."""
    return list(dict.fromkeys(sentence for group in groups for sentence in group))
