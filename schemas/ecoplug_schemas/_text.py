"""From a path to bytes, and from bytes to text."""

import codecs
import re
from pathlib import Path

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import InputError, shown
from ecoplug_schemas._labels import suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, name: str, limit: int = _limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except IsADirectoryError:
        raise InputError(f"{name}: {path} is a folder. Give the path of a file.") from None
    except FileNotFoundError:
        raise InputError(f"{name}: there is no file {path}. {_neighbour(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{name}: cannot open {path} ({reason}). Check the path and its permissions, "
            "and close the file in other programs."
        ) from None
    if len(data) > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit // 10**6} MB. "
            "Check the path, or keep only what the model needs."
        )
    return data


def _neighbour(path: Path) -> str:
    try:
        advice = suggest(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        advice = ""
    return advice if advice.startswith("Did") else "Check the path."


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a note if the encoding had to be assumed."""
    notes = []
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        refusal = InputError(
            f"{name}, line {line}: this is not {stated or 'UTF-8 or Windows-1252'} text. Save the "
            'file as UTF-8 or, for a table, name its encoding, as in encoding = "cp1250".'
        )
        if stated:
            raise refusal from None
        try:
            text = data.decode("cp1252")
        except UnicodeError:
            raise refusal from None
        lenient = data.decode("utf-8", "replace")
        mostly_utf8 = len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd")
        # Western words have few accents in a row; other scripts have nothing else.
        if mostly_utf8 or re.search(r"[^\x00-\x7f\s]{4}", text):
            raise refusal from None
        word = re.split(r"[,;\t\r\n]", text[max(0, start - 20) : start])[-1]
        word += re.split(r"[,;\t\r\n]", text[start : start + 20])[0]
        notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252. If {shown(word)} in line {line} "
            'looks wrong, name the encoding, as in encoding = "cp1250".'
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text), notes


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
