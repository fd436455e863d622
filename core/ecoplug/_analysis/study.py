"""A study: an analysis with its tables read and everything checked, ready to be compiled."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.counts import prepare_design
from ecoplug._analysis.drivers import complete_drivers
from ecoplug._analysis.hopeless import refuse_too_many_parameters
from ecoplug._analysis.layout import Layout, lay_out
from ecoplug._analysis.mistakes import check_declarations
from ecoplug._analysis.observations import choose_observations
from ecoplug._analysis.truth import stated_truth
from ecoplug._pieces.design import Design, Driver
from ecoplug._pieces.method import FitMethod
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.observation import ObservationModel
from ecoplug._pieces.options import structure
from ecoplug._pieces.tables import Tables
from ecoplug._registry.registry import installed
from ecoplug._warnings import distinct
from ecoplug_schemas import (
    InputError,
    Reading,
    SeriesTable,
    Table,
    TimeSeries,
    on_one_clock,
    suggest,
)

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
        read = [
            warning
            for reading in self.readings.values()
            for warning in reading.warnings
            if self._uses(reading, reading.account.concerns.get(warning))
        ]
        observed = [one.series for one in self.design.observed.values() if one.series is not None]
        read += [
            warning
            for reading in self.readings.values()
            for warning, labels in reading.account.if_observed.items()
            if any(one.source == reading.source and {*labels} & {*one.values} for one in observed)
        ]
        return distinct(read, self.tables.warnings)

    def _uses(self, reading: Reading, labels: Iterable[str] | None) -> bool:
        """False only if the design has other series of this table, and none of these."""
        design = self.design
        parts: list[TimeSeries | Driver] = [*design.drivers.values()]
        parts += [one.series for one in design.observed.values() if one.series is not None]
        used = {label for part in parts if part.source == reading.source for label in part.values}
        if labels is None or not used:
            return True
        return not used <= set(reading.content.values) or not used.isdisjoint(labels)

    @property
    def method(self) -> FitMethod:
        return _method(self.analysis, type(self.model))

    def texts(self, contents: Mapping[str, Any] | None = None) -> dict[str, str]:
        """Each table as CSV that reads back exactly; ``contents`` replace those that were read."""
        merged = {name: reading.content for name, reading in self.readings.items()}
        merged.update(contents or {})
        return {t.name: t.to_text(merged[t.name]) for t in self.model.tables if t.name in merged}


def open_study(analysis: Analysis, *, to_fit: bool = False) -> Study:
    """Read an analysis's tables and check everything, listing as many faults at once as can be.

    With ``to_fit``, a fit that cannot succeed is refused as early as that can be known.
    """
    model_class = analysis.model_class
    faults: list[str] = []

    def attempt(work: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return work(*arguments)
        except InputError as error:
            faults.extend(error.faults)
            return None

    check_declarations(model_class)
    model = attempt(_model, analysis)
    if model is None and not isinstance(
        inspect.getattr_static(model_class, "tables"), tuple | list
    ):
        raise InputError(*faults)  # its tables follow from its options
    declared = {table.name: table for table in (model or model_class).tables}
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
    study = None
    if not faults:
        readings |= attempt(_in_months, analysis, declared, readings) or {}
        readings |= attempt(_at_all_times, readings) or {}
    if not faults:
        study = attempt(lambda: prepare_study(analysis, readings, to_fit=to_fit, model=model))
    attempt(_method, analysis, model_class)
    attempt(lambda: (analysis.seed, analysis.fast_paths))
    if study is not None:
        attempt(stated_truth, analysis, study.layout)
    if faults or study is None:
        raise InputError(*faults)
    return study


def _in_months(
    analysis: Analysis, declared: Mapping[str, Table], readings: Mapping[str, Reading]
) -> dict[str, Reading]:
    """Beside a monthly table, those with one stated month a year, read again as monthly too."""
    if not any(getattr(reading.content, "per_year", 1) == 12 for reading in readings.values()):
        return {}
    return {
        name: attrs.evolve(table, keep_months=True).read(analysis.source(name))
        for name, reading in readings.items()
        if reading.account.months_dropped and isinstance(table := declared[name], SeriesTable)
    }


def _at_all_times(readings: Mapping[str, Reading]) -> dict[str, Reading]:
    series = {n: one.content for n, one in readings.items() if isinstance(one.content, TimeSeries)}
    return {n: attrs.evolve(readings[n], content=one) for n, one in on_one_clock(series).items()}


def prepare_study(
    analysis: Analysis,
    readings: Mapping[str, Reading],
    *,
    training_end: int | None = None,
    to_fit: bool = False,
    model: EcosystemModel | None = None,
) -> Study:
    """A study from tables already read. Observations after ``training_end`` are hidden.

    With ``to_fit``, the study is refused if it has too many parameters for its method.
    """
    model = model or _model(analysis)
    tables, design = prepare_design(
        model,
        {name: reading.content for name, reading in readings.items()},
        analysis.observations,
        years=model.years,
        scaling=analysis.scaling,
        training_end=training_end,
    )
    design = complete_drivers(design, tables, model.fill)
    if training_end is not None:
        design = _hide_after(design, training_end)
    observations, design = choose_observations(model.observations(design), design, analysis)
    parameters = [*model.parameters, *(p for o in observations.values() for p in o.parameters)]
    is_counted = to_fit and analysis.method == "ml"
    check = partial(refuse_too_many_parameters, model, design) if is_counted else None
    return Study(
        analysis=analysis,
        model=model,
        readings=readings,
        tables=tables,
        design=design,
        observations=observations,
        layout=lay_out(parameters, design, analysis.priors, model.shared, analysis.name, check),
    )


def check_fittable(study: Study) -> None:
    study.model.check_fittable(study.design)
    if all(np.isnan(observed.values).all() for observed in study.design.observed.values()):
        raise InputError("There is no observed value to fit. Check the tables and options.years.")
    # A short fold of a comparison ends as not identified, beside the others.
    if study.analysis.method == "ml" and study.tables.training_end is None:
        refuse_too_many_parameters(study.model, study.design, study.layout.blocks)


def study_from_texts(analysis: Analysis, texts: Mapping[str, str]) -> Study:
    """The inverse of ``Study.texts``."""
    model = _model(analysis)
    declared = {table.name: table for table in model.tables}
    readings = {name: declared[name].from_text(text, name) for name, text in texts.items()}
    return prepare_study(analysis, readings, model=model)


def _model(analysis: Analysis) -> EcosystemModel:
    return structure(analysis.model_class, analysis.options, f"{analysis.name} [options]")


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
