"""Saving the result of long work, which no failure at the end may throw away."""

import logging
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ecoplug._output.folder import check_output, output_folder
from ecoplug._output.marker import read_marker
from ecoplug_schemas import InputError

logger = logging.getLogger(__name__)


class Destination:
    """An output folder, checked before the work starts and written when it is done."""

    def __init__(self, path: str | os.PathLike[str], force: bool, kind: str) -> None:
        check_output(path, force, kind=kind)
        self._path, self._force, self._kind = Path(path).expanduser().absolute(), force, kind
        self._earlier = read_marker(self._path)

    def save(self, result: object, write: Callable[[Path], None]) -> None:
        """Have ``write`` fill the folder. If that fails, fill another, and raise to say which.

        The error carries the ``result``, for when nothing can be written at all.
        """
        try:
            with output_folder(self._path, force=self._force, kind=self._kind) as folder:
                # `force` is leave to replace what was there at the start, not another run's result.
                if read_marker(self._path) not in (None, self._earlier):
                    raise InputError(f"Another run wrote to {self._path} meanwhile.")
                write(folder)
        except Exception as error:
            kept = self._keep_elsewhere(write)
            if not isinstance(error, InputError | OSError):  # a bug, whose traceback is wanted
                error.add_note(kept)
                vars(error)["result"] = result
                raise
            refusal = InputError(*getattr(error, "faults", [f"{self._path}: {error}."]), kept)
            vars(refusal)["result"] = result
            raise refusal from error

    def _keep_elsewhere(self, write: Callable[[Path], None]) -> str:
        name = f"{self._path.name[:40]}-kept-{uuid.uuid4().hex[:6]}"
        for parent in (lambda: self._path.parent, os.getcwd, tempfile.gettempdir):
            with suppress(InputError, OSError):
                spare, what = Path(parent()) / name, "it is"
                with output_folder(spare, kind=self._kind) as folder:
                    try:
                        write(folder)
                    except Exception as error:
                        if isinstance(error, OSError) or not any(folder.iterdir()):
                            raise OSError from error
                        what = "what could be written of it is"
                return f"The {self._kind} was finished, and {what} kept in {spare} instead."
        return (
            f"The {self._kind} was finished, but could not be written anywhere else either. "
            "In Python, it is the attribute `result` of this error."
        )


@contextmanager
def dispensable(part: str, tell: Callable[[str], object]) -> Iterator[None]:
    """A failure within costs only this part. The log, and ``tell``, get a sentence on it."""
    try:
        yield
    except Exception as error:
        sentence = (
            f"{part} failed ({type(error).__name__}: {error}), so something is missing here. "
            "The estimates are not affected. Please tell the author of that code."
        )
        logger.warning(sentence, exc_info=True)
        tell(sentence)
