"""The code in the manual, so that tests can run it as printed."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def commands(page):
    """The arguments of each ecoplug command in a page's shell blocks."""
    lines = [shlex.split(line, comments=True) for b in blocks(page, "sh") for line in b.split("\n")]
    return [words[1:] for words in lines if words[:1] == ["ecoplug"]]
