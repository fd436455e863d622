"""The README and the manual, run as printed. tests/kit runs the pages on writing a plugin.

A block that follows a comment `<!-- not run: why -->` is only checked for its commands and flags.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from ecoplug._registry.registry import installed

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]
_BLOCK = re.compile(r"^(<!-- not run: [^\n]*-->\n)?```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
ON_PUBLIC_DATA = {"docs/comparison.md", "docs/models/ecostate.md"}


def blocks(page):
    """Each block's language, its code, and whether it is to be run."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return [(language, code, not excuse) for excuse, language, code in _BLOCK.findall(text)]


def commands(code):
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()]
    return [words[1:] for words in lines if words[:1] == ["ecoplug"]]


def runnable(page):
    return [
        (language, code)
        for language, code, run in blocks(page)
        if run and (language == "python" or (language == "sh" and commands(code)))
    ]


def test_every_printed_command_and_flag_exists(run_command):
    shell = [code for page in PAGES for language, code, _ in blocks(page) if language == "sh"]
    used = {}
    for name, *words in (words for code in shell for words in commands(code)):
        used.setdefault(name, set()).update(word for word in words if _FLAG.fullmatch(word))
    assert len(used) > 10
    for name, flags in used.items():
        status, help, _ = run_command(name, "--help")
        assert status == 0, name
        assert flags <= set(_FLAG.findall(help)), name


def test_the_reference_has_every_command_and_flag_of_the_core(run_command):
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    shared = {"--help", *_FLAG.findall(page.partition("## Shared flags")[2])}
    for name, piece in installed().pieces["command"].items():
        if str(piece.target).startswith("ecoplug."):
            (row,) = re.findall(rf"^\| `{name}[ `].*", page, re.MULTILINE)
            flags = set(_FLAG.findall(run_command(name, "--help")[1]))
            assert flags - shared == set(_FLAG.findall(row)), name


@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_finished_and_its_toml_parses(page):
    assert not re.search(r"@[A-Z_]+@|\bTODO\b", (ROOT / page).read_text(encoding="utf-8"))
    for language, code, _ in blocks(page):
        if language == "toml":
            assert tomllib.loads(code)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.public_data] * (page in ON_PUBLIC_DATA))
        for page in PAGES
        if runnable(page) and not page.startswith("docs/plugins/")
    ],
)
def test_a_page_runs(page, run_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in runnable(page):
        if language == "python":
            exec(code, names)
        for words in commands(code) if language == "sh" else ():
            alone = ["--workers", 1] if words[0] in ("compare", "recover", "diagnose") else []
            status, *printed = run_command(*words, *alone)
            assert status == 0, printed
