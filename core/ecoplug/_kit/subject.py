"""A model under test, on one analysis, with the work that several checks share."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ecoplug._analysis.analysis import Analysis, AnalysisLike, find_model, load_analysis
from ecoplug._analysis.study import Study, check_fittable, open_study
from ecoplug._registry.model_files import short_name
from ecoplug._registry.registry import installed
from ecoplug._warnings import EcoplugWarning
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    from ecoplug._likelihood.problem import Problem
    from ecoplug._model.checks import Probe
    from ecoplug._pieces.model import Fit

_DRAWS = 40
# The checks need a fit to handle, not one to believe.
_BRIEF: dict[str, dict[str, int | str]] = {
    "nuts": {"chains": 2, "tune": 40, "draws": 20, "max_depth": 4},
    "ml": {"draws": 60, "starts": 1, "intervals": "wald"},
}


class Subject:
    """Faults of an analysis that the user gives are bad input; an example's are the plugin's."""

    def __init__(self, model: Any, analysis: AnalysisLike | None, seed: int | None) -> None:
        self.model, definition = find_model(model, Path())
        if definition is None and model not in installed().pieces["model"]:
            installed().load("model", model)  # raises, with the nearest name and failed plugins
        given = _smallest_example(self.model, definition is None) if analysis is None else analysis
        self.analysis = load_analysis(given, seed=seed)
        is_installed = self.analysis.definition is None
        if short_name(self.analysis.model) != short_name(self.model) or (
            definition and is_installed
        ):
            raise InputError(
                f"{self.analysis.name} is an analysis of {self.analysis.model!r}, not of "
                f"{self.model!r}. Give one of the model to check."
            )
        self.analysis = attrs.evolve(
            self.analysis, definition=definition or self.analysis.definition
        )
        self.seed = self.analysis.seed
        self.is_example = analysis is None

    @cached_property
    def study(self) -> Study:
        study = open_study(self.analysis)
        check_fittable(study)
        return study

    @cached_property
    def problem(self) -> Problem:
        from ecoplug._likelihood.problem import Problem

        return Problem(self.study, bayesian=True)

    @cached_property
    def probe(self) -> Probe:
        from ecoplug._model.checks import Probe

        return Probe(self.study, self.problem.system, self.problem.data)

    @cached_property
    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of theta and of latent values: the start with no noise, then plausible draws."""
        from ecoplug._model.truth import draw_values

        problem, rng = self.problem, self.rng()
        values = [draw_values(self.study, rng) for _ in range(_DRAWS)]
        thetas = problem.thetas_of(np.array(values))
        latents = rng.standard_normal((_DRAWS + 1, problem.system.n_latent))
        latents[0] = 0
        return np.array([problem.start, *thetas]), latents

    @cached_property
    def fit(self) -> Fit:
        return self.fit_anew()

    def fit_anew(self) -> Fit:
        from ecoplug._fit.run import fit_study

        brief = _BRIEF.get(self.analysis.method, {})
        settings = {f"fit.{key}": value for key, value in brief.items()}
        return fit_study(open_study(load_analysis(self.analysis, set=settings)))

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the warnings that a brief fit earns."""
    logger = logging.getLogger("ecoplug")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=EcoplugWarning):
            yield
    finally:
        logger.setLevel(level)


def _smallest_example(model: str, is_installed: bool) -> Analysis:
    registry = installed()
    shipped = [
        load_analysis(Path(example.folder))
        for name, example in registry.examples.items()
        if is_installed
        and example.tables is None
        and registry.origins["example", name] == registry.origins["model", model]
    ]
    if not (shipped := [analysis for analysis in shipped if analysis.model == model]):
        raise InputError(
            f"The model {model!r} has no example that ships with its tables. Name an analysis to "
            f"check it on: `ecoplug check {model} FILE`, or in Python check({model!r}, analysis)."
        )
    return min(shipped, key=_size) if len(shipped) > 1 else shipped[0]


def _size(analysis: Analysis) -> float:
    with suppress(Exception):  # if all are faulty, the first check says how
        study = open_study(analysis)
        check_fittable(study)
        return sum(observed.values.size for observed in study.design.observed.values())
    return np.inf
