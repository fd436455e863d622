"""The covariates of each age with their lags, and the predation index (Equation 1):

predation[t] = log(sum over predators of consumption rate[t] * abundance[t])

A predator has one rate for years when its alternative prey is below its mean, and one for the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

import ecoplug as ep
from ecoplug_age_structured.ages import Ages
from ecoplug_age_structured.options import Options

if TYPE_CHECKING:
    import pandas as pd


PREDATION = "predation"


def with_covariates(
    options: Options, tables: ep.Tables, ages: Ages, design: ep.Design
) -> ep.Design:
    covariates = ep.Covariates.read(
        tables,
        _all_covariates(options, tables, design.timeline),
        design,
        "age",
        effects=options.effects,
        lag=_lags_by_age(options, ages),
        select=ages.select,
    )
    if covariates is None:
        return design
    effects = ("covariate_effect", "covariate_effect_unscaled")
    settings = dict.fromkeys(effects, ep.Setting(exists=covariates.links))
    return covariates.add_to(design, settings=settings)


def _lags_by_age(options: Options, ages: Ages) -> np.ndarray | dict[str, np.ndarray]:
    if isinstance(options.lag, Mapping) and options.lag:
        return {
            label: ages.each(lag, 0, f"options.lag.{label}").astype(int)
            for label, lag in options.lag.items()
        }
    return np.full(len(ages), options.lag or 0)


def _all_covariates(
    options: Options, tables: ep.Tables, timeline: ep.Timeline
) -> ep.TimeSeries | None:
    """The table of covariates, with the predation index as one more series."""
    given = tables["covariates"] if "covariates" in tables else None  # noqa: SIM401
    if not any(name in tables for name in ("predators", "consumption", "alternative_prey")):
        return given
    frame = _predation_index(tables, timeline, options.reference_years).to_frame(PREDATION)
    if given is not None:
        if PREDATION in map(ep.label_key, given.values):
            raise ep.InputError(
                f"{given.source} has a series {PREDATION!r}, which is the name of the index built "
                "from the table predators. Rename it."
            )
        frame = tables.driver(given, timeline).values.join(frame, how="outer")
    names = [name for name in ("covariates", "predators", "alternative_prey") if name in tables]
    return ep.TimeSeries(
        frame.reindex(range(frame.index.min(), frame.index.max() + 1)),
        source=" or ".join(tables[name].source for name in names),
    )


def _predation_index(
    tables: ep.Tables, timeline: ep.Timeline, reference_years: tuple[int, int] | None
) -> pd.Series:
    if absent := [name for name in ("predators", "consumption") if name not in tables]:
        raise ep.InputError(
            f'The predation index needs the table {absent[0]}. Add {absent[0]} = "{absent[0]}.csv" '
            "under [data]."
        )
    predators, rates = tables.driver("predators", timeline, minimum=0).values, tables["consumption"]
    where = f"{tables['predators'].source}, against {rates.attrs['source']}"
    rows = ep.match_labels(
        predators.columns, rates["predator"], where=where, kind="predator", note=tables.note
    )
    where = f"{rates.attrs['source']}, against {tables['predators'].source}"
    ep.match_labels(rates["predator"], rates["predator"].iloc[rows], where=where, kind="predator")
    eaten = predators @ rates["rate"].to_numpy()[rows]
    if ("rate_when_scarce" in rates) != ("alternative_prey" in tables):
        raise ep.InputError(
            f"The column rate_when_scarce of {rates.attrs['source']} and the table "
            "alternative_prey go together. Give both, or neither."
        )
    if "alternative_prey" in tables:
        prey, mean = _alternative_prey(tables, timeline, reference_years)
        prey = prey.reindex(eaten.index)
        eaten = eaten.mask(prey < mean, predators @ rates["rate_when_scarce"].to_numpy()[rows])
        eaten = eaten.mask(prey.isna())
    if (eaten == 0).any():
        raise ep.InputError(
            f"{tables['predators'].source}: nothing is eaten in {eaten.index[eaten == 0][0]}, so "
            "the predation index has no logarithm. Correct that year, or leave it empty."
        )
    return np.log(eaten)


def _alternative_prey(
    tables: ep.Tables, timeline: ep.Timeline, years: tuple[int, int] | None
) -> tuple[pd.Series, float]:
    table = tables.driver("alternative_prey", timeline, scalar=True, minimum=0)
    frame = table.values
    reference = tables.training(frame if years is None else frame.loc[years[0] : years[1]]).dropna()
    if reference.empty:
        raise ep.InputError(f"{table.source} has no value in options.reference_years. Change them.")
    mean = float(reference.iloc[:, 0].mean())
    tables.note(
        f"{table.source}: counted as scarce below {mean:.4g}, the mean of {reference.index[0]} to "
        f"{reference.index[-1]}."
    )
    return frame.iloc[:, 0], mean
