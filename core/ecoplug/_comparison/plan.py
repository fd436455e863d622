"""What a comparison will forecast, from where, and on what terms. Nothing is compiled for it."""

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from ecoplug._analysis.study import Study
from ecoplug._comparison.shared import shared_values
from ecoplug._diagnostics.labels import named
from ecoplug._diagnostics.leaks import REMEDY, future_leaks, undated_warnings
from ecoplug_schemas import InputError

DEFAULT_ORIGINS = 10
_FEWEST_TIMES = 5
_FEWEST_VALUES = 3
_FAR_BELOW = 1e-4


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """An origin is the last step that a fold sees.

    observations: the shared `key, step, series, value`, and how each series is treated. It is
        `discrete` or `logged` if any model has it so, and `shift` is the largest that one adds.
    targets: a row for each forecast: the same columns, `origin`, `horizon`, the interval `low` to
        `high` if the value stands for one, the `row` of the observation, and the `floor` below
        which the CRPS of logarithms tells no values apart.
    places: by model, the `table` and `column` of each observation.
    warnings: by model, where the future may leak in all the same.
    """

    studies: Mapping[str, Study]
    per_year: int
    horizon: int
    observations: pd.DataFrame
    targets: pd.DataFrame
    places: Mapping[str, pd.DataFrame]
    notes: list[str]
    warnings: Mapping[str, list[str]]

    @property
    def origins(self) -> list[int]:
        return sorted(map(int, self.targets["origin"].unique()))


def make_plan(studies: Mapping[str, Study], origins: int | None, horizon: int) -> Plan:
    own, notes = shared_values(studies)
    observations = next(iter(own.values()))[["series", "value"]].reset_index()
    for column in ("discrete", "logged", "shift"):
        observations[column] = np.max([one[column].to_numpy() for one in own.values()], axis=0)
    steps = _choose_origins(np.unique(observations["step"]), origins)
    parts = [_targets(observations, origin, horizon) for origin in steps]
    targets = pd.concat(parts, ignore_index=True)
    usable = targets.pop("usable")
    if not usable.any():
        raise InputError(
            f"No shared series has {_FEWEST_VALUES} values that vary before it is to be forecast. "
            "Use longer series, or fewer origins."
        )
    if not usable.all():
        notes.append(
            f"{(~usable).sum()} forecasts of {named(targets['series'][~usable].unique())} "
            f"are not scored: the earlier values are fewer than {_FEWEST_VALUES}, or all equal."
        )
    targets = targets[usable].reset_index(drop=True)
    faults = []
    for name, study in studies.items():
        notes += _assumptions(name, study)
        faults += [f"{name}: {leak} {REMEDY}" for leak in future_leaks(study, steps).values()]
    if faults:
        raise InputError(*faults)
    return Plan(
        studies=studies,
        per_year=next(iter(studies.values())).design.timeline.per_year,
        horizon=int(targets["horizon"].max()),
        observations=observations,
        targets=targets,
        places={name: one[["table", "column"]].reset_index(drop=True) for name, one in own.items()},
        notes=notes + _interval_notes(targets),
        warnings={name: _possible_leaks(study) for name, study in studies.items()},
    )


def _choose_origins(steps: np.ndarray, count: int | None) -> list[int]:
    """The step before each of the last times that have data."""
    most = len(steps) - _FEWEST_TIMES
    if most < 1:
        raise InputError(
            f"The analyses share data at {len(steps)} times. A comparison needs {_FEWEST_TIMES} to "
            "fit and more to forecast. Use longer series."
        )
    if count is None:
        count = min(DEFAULT_ORIGINS, len(steps) // 2, most)
    if count > most:
        raise InputError(
            f"origins = {count} is too many: the analyses share data at {len(steps)} times, and "
            f"the first fold needs {_FEWEST_TIMES} of them. Give at most {most}."
        )
    return [int(step) - 1 for step in steps[-count:]]


def _targets(observations: pd.DataFrame, origin: int, horizon: int) -> pd.DataFrame:
    ahead = observations["step"] - origin
    targets = observations[(ahead > 0) & (ahead <= horizon)].reset_index(names="row")
    earlier = observations[ahead <= 0]
    history = earlier.groupby("key")["value"].agg(["count", "nunique"]).reindex(targets["key"])
    smallest = earlier[earlier["value"] > 0].groupby("key")["value"].min()
    # The density of a zero is set by the constant added to it, so a zero is scored instead by the
    # probability of a value too small to have been recorded.
    limit = targets["key"].map(smallest).where(targets["logged"] & (targets["shift"] > 0)) / 2
    value, discrete = targets["value"], targets["discrete"]
    low = np.select(
        [discrete & (value > 0), discrete | (value < limit)], [value - 0.5, -np.inf], np.nan
    )
    varies = discrete.to_numpy() | (history["nunique"].to_numpy() > 1)
    # A zero has no logarithm, so it counts as half the least that was ever recorded.
    least = targets["key"].map(observations.groupby("key")["value"].min())
    floor = targets["key"].map(smallest).fillna(1) * np.where(least > 0, _FAR_BELOW, 0.5)
    return targets.assign(
        floor=floor.where(least >= 0),
        origin=origin,
        horizon=targets["step"] - origin,
        low=low,
        high=np.where(discrete, value + 0.5, limit.where(value < limit)),
        usable=(history["count"].to_numpy() >= _FEWEST_VALUES) & varies,
    )


def for_folds(study: Study) -> Study:
    """Without a frozen scaling, which may come from later years, unless priors depend on it."""
    if study.analysis.priors:
        return study
    return attrs.evolve(study, analysis=attrs.evolve(study.analysis, scaling={}))


def _assumptions(name: str, study: Study) -> list[str]:
    notes, analysis = [], study.analysis
    if study.design.drivers:
        notes.append(
            f"{name}: the drivers of the forecast years ({', '.join(study.design.drivers)}) are "
            "taken as known."
        )
    for table, observed in study.design.observed.items():
        if observed.series is not None and observed.series.errors is not None:
            notes.append(
                f"{name}: held-out values of {table} get a typical earlier standard error."
            )
    if analysis.scaling and analysis.priors:
        notes.append(
            f"{name} keeps its [scaling] in every fold, because its [priors] are on that scale. If "
            "the scaling came from all years of these data, a little of the future leaks in."
        )
    elif analysis.scaling:
        notes.append(f"{name}: each fold standardises by its own years, and ignores [scaling].")
    return notes


def _possible_leaks(study: Study) -> list[str]:
    warnings = undated_warnings(study, "folds")
    if study.analysis.scaling and study.analysis.priors:
        warnings.append("Its folds keep its [scaling], which may come from the years held out.")
    return warnings


def _interval_notes(targets: pd.DataFrame) -> list[str]:
    notes, discrete = [], targets["discrete"]
    if discrete.any():
        notes.append(
            f"{named(targets['series'][discrete].unique())}: scored as counts. A continuous "
            "forecast is scored by the probability that it rounds to the count."
        )
    if count := int((targets["high"].notna() & ~discrete).sum()):
        notes.append(
            f"{count} forecasts are of values at or near zero. They are scored by the probability "
            "of less than half the smallest earlier positive value, whatever constant a model adds."
        )
    return notes
