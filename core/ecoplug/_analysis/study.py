"""A study: an analysis with its tables read and everything checked, ready to be compiled."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.drivers import complete_drivers
from ecoplug._analysis.layout import Layout, lay_out
from ecoplug._analysis.observations import choose_observations
from ecoplug._analysis.truth import stated_truth
from ecoplug._pieces.design import Design
from ecoplug._pieces.method import FitMethod
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.observation import ObservationModel
from ecoplug._pieces.options import structure
from ecoplug._pieces.tables import Tables
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError, Reading, suggest

T = TypeVar("T")


@attrs.frozen(kw_only=True, eq=False)
class Study:
    analysis: Analysis
    model: EcosystemModel
    readings: Mapping[str, Reading]
    tables: Tables
    design: Design
    observations: Mapping[str, ObservationModel]
    layout: Layout

    @property
    def notes(self) -> list[str]:
        """What was left out or assumed on the way from the files to the design."""
        read = [note for reading in self.readings.values() for note in reading.notes]
        return list(dict.fromkeys([*read, *self.tables.notes]))

    @property
    def warnings(self) -> list[str]:
        """What in the tables makes any result doubtful."""
        return []

    @property
    def method(self) -> FitMethod:
        return _method(self.analysis, type(self.model))

    def texts(self, contents: Mapping[str, Any] | None = None) -> dict[str, str]:
        """Each table as CSV that reads back exactly; ``contents`` replace those that were read."""
        merged = {name: reading.content for name, reading in self.readings.items()}
        merged.update(contents or {})
        return {t.name: t.to_text(merged[t.name]) for t in self.model.tables if t.name in merged}


def open_study(analysis: Analysis) -> Study:
    """Read an analysis's tables and check everything, listing as many faults at once as can be."""
    model_class = installed().load("model", analysis.model)
    faults: list[str] = []

    def attempt(work: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return work(*arguments)
        except InputError as error:
            faults.extend(error.faults)
            return None

    declared = {table.name: table for table in model_class.tables}
    where = f"{analysis.name} [data]"
    for name, table in declared.items():
        if table.required and name not in analysis.data:
            faults.append(f'{where}: the table {name} is needed. Add {name} = "{name}.csv".')
    readings: dict[str, Any] = {}
    for name in analysis.data:
        if name not in declared:
            faults.append(f"{where}: the model has no table {name!r}. {suggest(name, declared)}")
        elif (source := attempt(analysis.source, name)) is not None:
            readings[name] = attempt(declared[name].read, source)
    attempt(_model, analysis)
    study = None if faults else attempt(prepare_study, analysis, readings)
    attempt(_method, analysis, model_class)
    attempt(lambda: (analysis.seed, analysis.fast_paths))
    if study is not None:
        attempt(stated_truth, analysis, study.layout)
    if faults or study is None:
        raise InputError(*faults)
    return study


def prepare_study(
    analysis: Analysis, readings: Mapping[str, Reading], *, training_end: int | None = None
) -> Study:
    """A study from tables already read. Observations after ``training_end`` are hidden."""
    model = _model(analysis)
    tables = Tables(
        {name: reading.content for name, reading in readings.items()},
        years=model.years,
        scaling=analysis.scaling,
        training_end=training_end,
    )
    design = complete_drivers(model.prepare(tables), tables, model.fill)
    if training_end is not None:
        design = _hide_after(design, training_end)
    observations, design = choose_observations(model.observations(design), design, analysis)
    parameters = [*model.parameters, *(p for o in observations.values() for p in o.parameters)]
    return Study(
        analysis=analysis,
        model=model,
        readings=readings,
        tables=tables,
        design=design,
        observations=observations,
        layout=lay_out(parameters, design, analysis.priors, model.shared, analysis.name),
    )


def check_fittable(study: Study) -> None:
    study.model.check_fittable(study.design)
    if all(np.isnan(observed.values).all() for observed in study.design.observed.values()):
        raise InputError("There is no observed value to fit. Check the tables and options.years.")


def study_from_texts(analysis: Analysis, texts: Mapping[str, str]) -> Study:
    """The inverse of ``Study.texts``."""
    declared = {table.name: table for table in installed().load("model", analysis.model).tables}
    readings = {name: declared[name].from_text(text, name) for name, text in texts.items()}
    return prepare_study(analysis, readings)


def _model(analysis: Analysis) -> EcosystemModel:
    model_class = installed().load("model", analysis.model)
    return structure(model_class, analysis.options, f"{analysis.name} [options]")


def _method(analysis: Analysis, model_class: type[EcosystemModel]) -> FitMethod:
    general = ("method", "seed", "fast_paths")
    given = {key: value for key, value in analysis.fit.items() if key not in general}
    settings = {**model_class.fit_defaults.get(analysis.method, {}), **given}
    where = f"{analysis.name} [fit], for {analysis.method}"
    return structure(installed().load("method", analysis.method), settings, where)


def _hide_after(design: Design, step: int) -> Design:
    last = step - design.timeline.first
    return design.with_observed(
        {
            name: np.where(observed.positions > last, np.nan, observed.values)
            for name, observed in design.observed.items()
            if not observed.known_ahead
        }
    )
