"""The covariates of each age with their lags, and the predation index (Equation 1):

predation[t] = log(sum over predators of consumption rate[t] * abundance[t])

A predator has one rate for years when its alternative prey is below its mean, and one for the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_age_structured.ages import Ages

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug_age_structured.model import AgeStructured

PREDATION = "predation"
_LONGEST_LAG = 100


def with_covariates(
    model: AgeStructured, tables: ep.Tables, ages: Ages, design: ep.Design
) -> ep.Design:
    frame, source = _all_covariates(model, tables)
    if frame is None:
        if model.effects not in ("all", {}) or model.lag:
            raise ep.InputError(
                "The options describe covariates, but [data] has none. Add covariates = "
                '"covariates.csv", or remove options.effects and lag.'
            )
        return design
    labels = list(frame.columns)
    links, lag = _links(model.effects, ages, labels), _lags(model.lag, ages, labels)
    used = links.any(axis=0)
    if unused := list(frame.columns[~used]):
        tables.note(f"{source}: left out {', '.join(unused)}, which nothing depends on.")
    if not used.any():
        return design
    # An age that a covariate does not affect must not ask for more of its years.
    lag = np.where(links, lag, np.where(links, lag, 0).max(axis=0))
    driver = ep.Driver(frame.loc[:, used], lag[:, used], source=source)
    centre, scale = tables.standardise("covariates", driver.used(design.timeline))
    setting = ep.Setting(exists=links[:, used])
    return attrs.evolve(
        design,
        coords={**design.coords, "covariate": list(frame.columns[used])},
        drivers={"covariates": driver},
        constants={**design.constants, "covariate_centre": centre, "covariate_scale": scale},
        settings={
            **design.settings,
            "covariate_effect": setting,
            "covariate_effect_unscaled": setting,
        },
    )


def _all_covariates(model: AgeStructured, tables: ep.Tables) -> tuple[pd.DataFrame | None, str]:
    frames, sources = [], []
    if "covariates" in tables:
        frames.append(_yearly(tables["covariates"]))
        sources.append(tables["covariates"].source)
    if any(name in tables for name in ("predators", "consumption", "alternative_prey")):
        if frames and PREDATION in map(ep.label_key, frames[0]):
            raise ep.InputError(
                f"{sources[0]} has a series {PREDATION!r}, which is the name of the index built "
                "from the table predators. Rename it."
            )
        frames.append(predation_index(tables, model.reference_years).to_frame(PREDATION))
        given = [name for name in ("predators", "alternative_prey") if name in tables]
        sources += [tables[name].source for name in given]
    if not frames:
        return None, ""
    joined = frames[0].join(frames[1], how="outer") if frames[1:] else frames[0]
    return joined.reindex(range(joined.index.min(), joined.index.max() + 1)), " or ".join(sources)


def predation_index(tables: ep.Tables, reference_years: tuple[int, int] | None) -> pd.Series:
    if absent := [name for name in ("predators", "consumption") if name not in tables]:
        raise ep.InputError(
            f'The predation index needs the table {absent[0]}. Add {absent[0]} = "{absent[0]}.csv" '
            "under [data]."
        )
    predators, rates = _amounts(tables["predators"]), tables["consumption"]
    where = f"{tables['predators'].source}, against {rates.attrs['source']}"
    rows = ep.match_labels(predators.columns, rates["predator"], where=where, kind="predator")
    where = f"{rates.attrs['source']}, against {tables['predators'].source}"
    ep.match_labels(rates["predator"], predators.columns, where=where, kind="predator")
    eaten = predators @ rates["rate"].to_numpy()[rows]
    if ("rate_when_scarce" in rates) != ("alternative_prey" in tables):
        raise ep.InputError(
            f"The column rate_when_scarce of {rates.attrs['source']} and the table "
            "alternative_prey go together. Give both, or neither."
        )
    if "alternative_prey" in tables:
        prey, mean = _alternative_prey(tables, reference_years)
        prey = prey.reindex(eaten.index)
        eaten = eaten.mask(prey < mean, predators @ rates["rate_when_scarce"].to_numpy()[rows])
        eaten = eaten.mask(prey.isna())
    if (eaten == 0).any():
        raise ep.InputError(
            f"{tables['predators'].source}: nothing is eaten in {eaten.index[eaten == 0][0]}, so "
            "the predation index has no logarithm. Correct that year, or leave it empty."
        )
    return np.log(eaten)


def _alternative_prey(tables: ep.Tables, years: tuple[int, int] | None) -> tuple[pd.Series, float]:
    table = tables["alternative_prey"]
    if table.values.shape[1] != 1:
        raise ep.InputError(
            f"{table.source} must have one series. Name it under `series` in [data]."
        )
    frame = _amounts(table)
    reference = tables.training(frame if years is None else frame.loc[years[0] : years[1]]).dropna()
    if reference.empty:
        raise ep.InputError(f"{table.source} has no value in options.reference_years. Change them.")
    mean = float(reference.iloc[:, 0].mean())
    tables.note(
        f"{table.source}: counted as scarce below {mean:.4g}, the mean of {reference.index[0]} to "
        f"{reference.index[-1]}."
    )
    return frame.iloc[:, 0], mean


def _yearly(table: ep.TimeSeries) -> pd.DataFrame:
    if table.per_year != 1:
        raise ep.InputError(f"{table.source}: the model is yearly. Give one value a year.")
    return table.values


def _amounts(table: ep.TimeSeries) -> pd.DataFrame:
    values = _yearly(table)
    if faults := [
        f"{table.locate(values.index[row], values.columns[column])}: {values.iat[row, column]:g} "
        "is negative. Correct it. If it is a code for no data, list it under `missing` in [data]."
        for row, column in np.argwhere(values.to_numpy() < 0)
    ]:
        raise ep.InputError(*faults)
    return values


def _links(effects: Any, ages: Ages, labels: list[str]) -> np.ndarray:
    links = np.full((len(ages), len(labels)), effects == "all")
    for key, listed in () if effects == "all" else effects.items():
        columns = ep.match_labels(listed, labels, where=f"options.effects.{key}", kind="covariate")
        links[np.ix_(ages.select(key, "options.effects"), np.array(columns, int))] = True
    return links


def _lags(given: Any, ages: Ages, labels: list[str]) -> np.ndarray:
    by_covariate = given if isinstance(given, Mapping) else dict.fromkeys(labels, given)
    columns = ep.match_labels(list(by_covariate), labels, where="options.lag", kind="covariate")
    lags = np.zeros((len(ages), len(labels)), int)
    for column, (label, lag) in zip(columns, by_covariate.items(), strict=True):
        by_age = ages.each(lag, 0, f"options.lag.{label}")
        if not all(0 <= one <= _LONGEST_LAG for one in by_age):
            raise ep.InputError(f"options.lag of {label} is out of range. Give 0 or a few years.")
        lags[:, column] = by_age
    return lags
