"""An ecosystem model, which is what a plugin registers, and the record of its fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

from ecoplug._pieces.options import option
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ecoplug._page.page import Report
    from ecoplug._pieces.design import Design
    from ecoplug._pieces.observation import ObservationModel
    from ecoplug._pieces.parameter import Parameter, Quantity
    from ecoplug._pieces.process import ProcessModel
    from ecoplug._pieces.tables import Tables
    from ecoplug._pieces.values import Tensor, Values
    from ecoplug_schemas import Table


@attrs.frozen(kw_only=True)
class EcosystemModel(ABC):
    """A process, how it is observed, and the tables and parameters that it needs.

    A subclass is a frozen attrs class whose fields are the ``[options]`` of an analysis.

    quantities: the outputs, transformed parameters and derived quantities to report.
    harvest: for catch scenarios, the name of a fishing rate (a state, or a parameter that varies in
        time) and of the state or output with the same other dimensions that holds the catch.
    fit_defaults: by method, settings that suit this model better than the method's own.
    fewer_parameters: a sentence on the options that simplify the model, for when a fit is refused
        for having more parameters than values.
    """

    citation: ClassVar[str] = ""
    tables: ClassVar[tuple[Table, ...]]
    parameters: ClassVar[tuple[Parameter, ...]]
    quantities: ClassVar[tuple[Quantity, ...]] = ()
    harvest: ClassVar[tuple[str, str] | None] = None
    fit_defaults: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    fewer_parameters: ClassVar[str] = ""

    years: tuple[int, int] | None = option(None, "First and last year; by default, all with data.")
    shared: tuple[str | tuple[str, ...], ...] = option(
        (), 'Elements that are one unknown: ["process_sd", ["growth[Cod]", "growth[Hake]"]].'
    )
    fill: Literal["refuse", "interpolate", "hold", "mean"] = option(
        "refuse", "What to do about a gap in a covariate or another driver."
    )

    @years.validator  # type: ignore[union-attr, attr-defined]
    def _check_years(self, _: Any, years: tuple[int, int] | None) -> None:
        if years is not None and years[0] > years[1]:
            raise InputError(f"years = {list(years)} runs backwards. Put the first year first.")

    @abstractmethod
    def prepare(self, tables: Tables) -> Design:
        """Turn the tables into arrays, raising ``InputError`` for what the model cannot use."""

    @abstractmethod
    def process(self, design: Design) -> ProcessModel:
        """The dynamics."""

    @abstractmethod
    def observations(self, design: Design) -> Mapping[str, ObservationModel]:
        """An observation model for each of ``design.observed``, in the order of simulation."""

    def transformed(self, p: Values, design: Design) -> dict[str, Tensor]:
        """Values that follow from the parameters alone. They are computed once, and join ``p``.

        One with a parameter's own name completes it: the elements that do not exist as unknowns
        are then reported as derived.
        """
        return {}

    def derived(self, states: Values, p: Values, design: Design) -> dict[str, Tensor]:
        """Quantities to report with their uncertainty, from the parameters and whole trajectory."""
        return {}

    def check_fittable(self, design: Design) -> None:  # noqa: B027
        """Raise ``InputError`` for a design that can be simulated, but not fitted."""

    def is_plausible(self, values: Mapping[str, Any], design: Design) -> bool:
        """Whether parameter values (NumPy arrays) are fit to simulate from, beyond their ranges."""
        return True

    def redesign(self, design: Design, drawn: str) -> Design:
        """Called when ``design.observed[drawn]`` has been simulated.

        For designs that depend on the data, as when each counted group is a row of detections.
        """
        return design

    def tabulate(self, design: Design, tables: Tables) -> dict[str, Any]:
        """The content of each table that holds observed values, from those of ``design``.

        A value of the table that is no observation, such as a catch of 0, stays as it is.
        """
        contents = {}
        for name, observed in design.observed.items():
            if observed.series is None:
                raise NotImplementedError(
                    f"{type(self).__name__} must give Observed {name!r} its series, or override "
                    "tabulate, before its simulations can be written as tables."
                )
            values, errors = observed.series.values, observed.series.errors
            drawn = observed.values.reshape(values.shape)
            values = values.mask(~np.isnan(drawn), drawn)
            if errors is not None:
                # Where the design holds each value's CV, that must be what the new table gives.
                source, shift = observed.series.source, observed.scaling.shift
                relative = [(source, label) in tables._errors_in_proportion for label in values]
                ratio = (values + shift) / (observed.series.values + shift)
                errors = errors * ratio.fillna(1) ** np.array(relative, float)
            values = values.loc[values.first_valid_index() : values.last_valid_index()]
            errors = None if errors is None else errors.loc[values.index]
            contents[name] = attrs.evolve(observed.series, values=values, errors=errors)
        return contents

    def remarks(self, fit: Fit) -> list[str]:
        """What a reader of this fit must be told, such as what the data cannot identify.

        They join the fit's warnings, and so go with every forecast and comparison made from it.
        """
        return []

    def summary(self, fit: Fit) -> dict[str, Any]:
        """Further entries for summary.json."""
        return {}

    def report(self, fit: Fit, page: Report) -> None:  # noqa: B027
        """Add the model's own sections to the report of a fit."""


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fit:
    """The result of ``ecoplug.fit`` or ``ecoplug.load``. Intervals hold 95%.

    estimates: ``parameter, estimate, sd, lower, upper, role``, the method's diagnostics, ``note``.
        The role is estimated, derived, fixed or random. ``interval`` says how each was made.
    states: ``quantity, time, estimate, sd, lower, upper``, for all that varies in time.
    fitted: ``table, series, time, observed, estimate, lower, upper``, on the scale of the data.
        The interval is that of the expected value, without observation error.
    posterior: labelled draws (chain, draw, ...); under ``ml``, from the likelihood. The
        states and derived quantities of a very large model are left out.
    summary: what summary.json holds, with ``converged``, the ``messages`` that say why, the
        ``notes`` on what was done to the data, and the ``warnings`` that make numbers doubtful.
    """

    estimates: pd.DataFrame
    states: pd.DataFrame
    fitted: pd.DataFrame
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    summary: dict[str, Any]
    _study: Any  # a Study, which the core reaches through `workings`
    _best: xr.Dataset | None

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def model(self) -> EcosystemModel:
        return self._study.model

    @property
    def design(self) -> Design:
        return self._study.design

    def __repr__(self) -> str:
        return f"{self._heading}\n{self._main_estimates.to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        from html import escape

        table = self._main_estimates.to_html(index=False, max_rows=60, na_rep="")
        return f"<p>{escape(self._heading)}</p>{table}"

    @property
    def _heading(self) -> str:
        verdict = " ".join(distinct(self.summary["messages"], self.summary.get("warnings", ())))
        return f"{self.summary['model']} fitted by {self.summary['method']}. {verdict}"

    @property
    def _main_estimates(self) -> pd.DataFrame:
        return self.estimates[self.estimates["role"] == "estimated"].iloc[:, :5]
