"""A study in a form that can go to another process."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import attrs

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.study import Study, study_from_texts
from ecoplug._execution.job import in_place_pieces


@attrs.frozen(eq=False)
class PortableStudy:
    """An analysis and the text of its tables. Workers need none of the user's files."""

    analysis: Analysis
    texts: Mapping[str, str]
    code: str

    @classmethod
    def of(cls, study: Study) -> "PortableStudy":
        return cls(attrs.evolve(study.analysis, data={}), study.texts(), _code_digest(study))

    @property
    def identity(self) -> Any:
        """For a ``Store``: it changes with the analysis, the tables or the model's code."""
        return [self.analysis.plain(), dict(self.texts), self.code]

    def open(self, *, one_core: bool = False) -> Study:
        """With ``one_core``, a method that has a ``cores`` setting leaves the rest to others."""
        study = study_from_texts(self.analysis, self.texts)
        if one_core and getattr(study.method, "cores", 1) is None:
            fit = {**self.analysis.fit, "cores": 1}
            return attrs.evolve(study, analysis=attrs.evolve(self.analysis, fit=fit))
        return study


def _code_digest(study: Study) -> str:
    """An author who mends a model must not resume from the fits of the broken one."""
    digest = hashlib.sha256()
    pieces = [type(piece) for piece in (study.model, study.method, *study.observations.values())]
    pieces.append(type(study.model.process(study.design)))
    in_place = [piece for _, piece in in_place_pieces()]
    for piece in pieces:
        package = sys.modules.get(piece.__module__.partition(".")[0])
        if piece not in in_place and hasattr(package, "__path__"):
            files = [file for root in package.__path__ for file in Path(root).rglob("*.py")]  # type: ignore[union-attr]
        else:
            files = [Path(getattr(sys.modules.get(piece.__module__), "__file__", None) or "")]
        # The core goes by its version.
        for file in sorted(files) if package is not sys.modules["ecoplug"] else ():
            digest.update(file.read_bytes() if file.is_file() else b"")
        # A notebook has no file.
        for _, function in inspect.getmembers(piece, inspect.isfunction):
            if not function.__name__.startswith("__"):
                digest.update(b"".join(_instructions(function.__code__)))
    return digest.hexdigest()


def _instructions(code: CodeType) -> Iterator[bytes]:
    yield code.co_code + repr(code.co_names).encode()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
        elif not isinstance(constant, frozenset):  # whose order differs between processes
            yield repr(constant).encode()
