"""TOML as people's editors save it."""

import re
from pathlib import Path
from typing import Any

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import InputError, shown
from ecoplug_schemas._text import decode, read_bytes

_BACKSLASH_ADVICE = (
    "Inside double quotes a backslash starts an escape: "
    'write paths with forward slashes, as in "data/counts.csv".'
)
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*""")


def read_toml(path: Path | str) -> dict[str, Any]:
    """Read a TOML file in any usual encoding, explaining the slips that editors introduce."""
    import tomllib

    path = Path(path)
    name = path.name or str(path)
    text, _ = decode(read_bytes(path, name, _limits.TOML_BYTES), name)
    # No-break spaces come with text copied from a web page; inside quotes they are kept.
    text = re.sub(
        f"({_STRING_OR_COMMENT.pattern})|[\u00a0\u202f]", lambda found: found[1] or " ", text
    )
    too_deep = InputError(
        f"{name} is nested more than {_limits.NESTING} levels deep. Check its brackets and dots."
    )
    # tomllib takes quadratic time and memory over a dotted key, so look before parsing.
    keys = re.split(r"[\n,=]", _STRING_OR_COMMENT.sub("", text))
    if any(key.count(".") > 10 * _limits.NESTING for key in keys):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_explain(name, text, str(error))) from None
    pending: list[tuple[str, Any, int]] = [("", document, 0)]
    while pending:
        key, value, depth = pending.pop()
        if depth > _limits.NESTING:
            raise too_deep
        if isinstance(value, dict):
            pending += [(inner, item, depth + 1) for inner, item in value.items()]
        elif isinstance(value, list):
            pending += [(key, item, depth + 1) for item in value]
        elif isinstance(value, str) and re.search(r"[\b\t\n\f\r].*\.[A-Za-z]{3,7}\Z", value):
            # "data\new.csv" is valid TOML, but holds a line break.
            raise InputError(f"{name}: {key} is {shown(value)}. {_BACKSLASH_ADVICE}")
    return document


def _explain(name: str, text: str, problem: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", problem)
    if place is None:
        return f"{name} is not valid TOML: {problem}."
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1]
    bare = _STRING_OR_COMMENT.sub('""', line.split(" #")[0])
    if re.search("[“”„‘’«»]", line):
        advice = 'Replace the curly quotes with straight ones (").'
    elif "\\" in line:
        advice = _BACKSLASH_ADVICE
    elif odd := re.search(r"[^\x00-\x7f\w]", bare):
        advice = f"It holds the character U+{ord(odd[0]):04X}: type the line again in plain text."
    elif "overwrite" in problem or "twice" in problem:
        advice = "This key or table is given twice: keep one."
    elif re.search(r"=\s*-?\d+,\d+\s*$", bare):
        advice = "Write numbers with a decimal point."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", bare):
        advice = "Write true and false in lower case."
    elif re.match(r"\s*\w+\[", bare):
        advice = 'Put a key that has brackets in quotes, as in "growth[Cod]" = 0.5.'
    else:
        advice = 'Lines have the form key = value, with text in quotes, as in key = "text".'
    return f"{name}, line {number}: {problem[: place.start()]} in {shown(line.strip())}. {advice}"
