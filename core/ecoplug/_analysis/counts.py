"""Counts, observed by a model that was written for logged data. Naming the distribution is enough.

The model prepares its design from stand-ins that have logarithms, which settle only its starting
values and its scale. The counts themselves are then put back, and are what is fitted.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from ecoplug._pieces.design import Design, Scaling
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.observation import ObservationModel, SeriesObservation
from ecoplug._pieces.tables import Tables
from ecoplug._pieces.values import Tensor, Values
from ecoplug._registry.registry import installed
from ecoplug.symbolic import pt
from ecoplug_schemas import InputError, TimeSeries

if TYPE_CHECKING:
    import pandas as pd

_FOR_ZERO = 0.5


class CountTables(Tables):
    """Logs of counts are centred but not scaled: their spread depends on what stands in for 0."""

    counted: frozenset[str] = frozenset()

    def standardise(
        self, name: str, frame: "pd.DataFrame", *, strict: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        if name not in self.counted:
            return super().standardise(name, frame, strict=strict)
        centres, scales = super().standardise(name, frame, strict=False)
        self.scaling[name] = {label: (one[0], 1.0) for label, one in self.scaling[name].items()}
        return centres, np.ones_like(scales)


@attrs.frozen
class OnCountScale(ObservationModel):
    """``family`` around the exponential of the level that it would have on the model's scale."""

    discrete: ClassVar[bool] = True

    family: SeriesObservation
    table: str

    def expected(self, states: Values, p: Values) -> Tensor:
        level = self.family.expected(states, p)
        return pt.exp(p[f"{self.table} centre"] + p[f"{self.table} scale"] * level)

    def distribution(self, states: Values, p: Values) -> Tensor:
        family = self.family
        error = family.term(family.sd, p) * family.term(family.known_error, p)
        return family.around(self.expected(states, p), p[f"{self.table} scale"] * error, p)

    def impossible(self, values: np.ndarray) -> tuple[np.ndarray, str] | None:
        return self.family.impossible(values)

    @property
    def parameters(self) -> Any:  # type: ignore[override]
        return self.family.parameters


def prepare_design(
    model: EcosystemModel,
    contents: Mapping[str, Any],
    choices: Mapping[str, str | Mapping[str, Any]],
    **settings: Any,
) -> tuple[Tables, Design]:
    """``choices`` are those under [observations], and ``settings`` are those of ``Tables``."""
    counted = {
        name: contents[name]
        for name, choice in choices.items()
        if isinstance(contents.get(name), TimeSeries) and _gives_counts(choice)
    }

    def prepared(
        stand_in: Mapping[str, Callable[["pd.DataFrame"], "pd.DataFrame"]],
    ) -> tuple[Tables, Design]:
        changed = {
            n: attrs.evolve(counted[n], values=f(counted[n].values)) for n, f in stand_in.items()
        }
        tables = CountTables({**contents, **changed}, **settings)
        tables.counted = frozenset(counted)
        design = model.prepare(tables)
        for name, table in changed.items():
            design = _with_counts(design, name, table, counted[name])
        return tables, design

    try:
        tables, design = prepared({})
    except InputError:
        if not counted:
            raise
        tables, design = prepared(dict.fromkeys(counted, _without_zeros))
    # With log_state, a model that took the counts as they are must start from their logarithms.
    own = model.observations(design) if counted else {}
    logged = [
        name
        for name in counted
        if isinstance(choice := choices[name], Mapping)
        and choice.get("log_state") is True
        and not getattr(own.get(name), "log_state", True)
        and not design.observed[name].scaling.log
        and not (counted[name].values < 0).any(axis=None)
    ]
    return prepared(dict.fromkeys(logged, _logarithms)) if logged else (tables, design)


def on_count_scale(
    name: str, family: SeriesObservation, design: Design
) -> tuple[ObservationModel, Design]:
    """For a table that the model logs: its scaling moves from the data into the distribution."""
    observed = design.observed[name]
    constants = {
        f"{name} {key}": np.asarray(getattr(observed.scaling, key), float)
        for key in ("centre", "scale")
    }
    return OnCountScale(attrs.evolve(family, log_state=False), name), attrs.evolve(
        design,
        observed={**design.observed, name: attrs.evolve(observed, scaling=Scaling())},
        constants={**design.constants, **constants},
    )


def is_for_counts(model: ObservationModel) -> bool:
    """Discrete, and unlike presence or absence it can give a large number."""
    if not (isinstance(model, SeriesObservation) and model.discrete):
        return False
    refusal = model.impossible(np.array([100.0]))
    return refusal is None or not refusal[0].any()


def _gives_counts(choice: str | Mapping[str, Any]) -> bool:
    name = choice if isinstance(choice, str) else choice.get("model")
    try:
        return is_for_counts(installed().load("observation", str(name))(state=""))
    except (InputError, TypeError):  # a faulty choice is reported when it is swapped in
        return False


def _without_zeros(values: "pd.DataFrame") -> "pd.DataFrame":
    return values.mask(values == 0, _FOR_ZERO)


def _logarithms(values: "pd.DataFrame") -> "pd.DataFrame":
    return _without_zeros(values).apply(np.log)


def _with_counts(design: Design, name: str, stand_in: TimeSeries, counts: TimeSeries) -> Design:
    """The counts in place of their stand-ins, if the model has kept those as they were."""
    observed = design.observed.get(name)
    if observed is not None and (series := observed.series) is not None:
        given, true = (
            table.values.reindex_like(series.values).where(series.values.notna())
            for table in (stand_in, counts)
        )
        if np.array_equal(given.to_numpy().ravel(), observed.values.ravel(), equal_nan=True):
            values, series = (
                true.to_numpy().reshape(observed.values.shape),
                attrs.evolve(series, values=true),
            )
            restored = attrs.evolve(observed, values=values, series=series)
            return attrs.evolve(design, observed={**design.observed, name: restored})
    raise InputError(
        f"[observations] {name}: this model rearranges that table, so it cannot take these values "
        "as counts. Leave any zeros out, or use the model's own observation model."
    )
