"""gzip, bzip2, xz and zstd, which R uses for its files, expanded up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zlib

from ecoplug_schemas import _limits
from ecoplug_schemas._errors import InputError


def expand(data: bytes, name: str) -> bytes:
    """The data, expanded if it is compressed."""
    stream: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh\d1AY", data):
        stream = bz2.BZ2File(io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ"):
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    elif data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        stream = pyarrow.CompressedInputStream(pyarrow.BufferReader(data), "zstd")
    else:
        return data
    expanded = io.BytesIO()
    try:
        with stream:
            while chunk := stream.read(1 << 20):
                expanded.write(chunk)
                check_expanded(expanded.tell(), name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise damaged(name, "a compressed file", error) from None
    return expanded.getvalue()


def check_expanded(size: int, name: str) -> None:
    if size > _limits.EXPANDED_BYTES:
        raise InputError(
            f"{name} expands to more than the limit of {_limits.EXPANDED_BYTES // 10**6} MB. "
            "Save only the table that the model needs, in a new file."
        )


def damaged(name: str, kind: str, error: BaseException) -> InputError:
    reason = " ".join(str(error).split())[:120] or type(error).__name__
    return InputError(
        f"{name} cannot be read as {kind} ({reason}). It may be damaged or cut short: "
        "copy it again, or save the table as CSV."
    )
