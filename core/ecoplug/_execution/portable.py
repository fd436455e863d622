"""A study in a form that can go to another process."""

from collections.abc import Mapping
from typing import Any

import attrs
import cloudpickle

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.study import Study, study_from_texts
from ecoplug._execution.job import pickled
from ecoplug._registry.code_digest import code_digest


@attrs.frozen(eq=False)
class PortableStudy:
    """An analysis and the text of its tables. Workers need none of the user's files."""

    analysis: Analysis
    texts: Mapping[str, str]
    code: str
    definition: bytes

    @classmethod
    def of(cls, study: Study) -> "PortableStudy":
        own = study.analysis.definition
        analysis = attrs.evolve(study.analysis, data={}, definition=None)
        return cls(analysis, study.texts(), _code_digest(study), pickled(own, [own] if own else []))

    @property
    def identity(self) -> Any:
        """For a ``Store``: it changes with the analysis, the tables or the model's code."""
        return [self.analysis.plain(), dict(self.texts), self.code]

    def open(self, *, one_core: bool = False) -> Study:
        """With ``one_core``, a method that has a ``cores`` setting leaves the rest to others."""
        analysis = attrs.evolve(self.analysis, definition=cloudpickle.loads(self.definition))
        study = study_from_texts(analysis, self.texts)
        if one_core and getattr(study.method, "cores", 1) is None:
            fit = {**self.analysis.fit, "cores": 1}
            return attrs.evolve(study, analysis=attrs.evolve(analysis, fit=fit))
        return study


def _code_digest(study: Study) -> str:
    """An author who mends a model must not resume from the fits of the broken one."""
    pieces = [study.model, study.model.process(study.design), study.method]
    pieces += [*study.observations.values(), *(unknown.prior for unknown in study.layout.free)]
    return code_digest(list(dict.fromkeys(type(piece) for piece in pieces)))
