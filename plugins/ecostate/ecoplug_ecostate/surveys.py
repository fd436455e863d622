"""The table biomass: which taxon each series observes, and how well."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_ecostate.web import Web


@attrs.frozen(kw_only=True, eq=False)
class Surveys:
    """Arrays over the series in use."""

    observed: ep.Observed
    labels: list[str]
    taxon: np.ndarray
    absolute: np.ndarray
    level: np.ndarray  # the geometric mean over the training years; NaN if there is no value
    trend: np.ndarray  # (time, series): each value over that level, with gaps filled
    known_variance: np.ndarray  # (time, series), of the logs; 0 without standard errors

    def absolute_levels(self, count: int) -> np.ndarray:
        """By taxon, the level of an absolute survey, or NaN."""
        levels = np.full(count, np.nan)
        levels[self.taxon[self.absolute]] = self.level[self.absolute]
        return levels


def read_surveys(
    tables: ep.Tables,
    timeline: ep.Timeline,
    web: Web,
    *,
    taxon_of: Mapping[str, str],
    absolute: Sequence[str],
    zeros: ep.Zeros,
) -> Surveys:
    table: ep.TimeSeries = tables["biomass"]
    names = list(table.values.columns)
    targets = list(names)
    renamed = ep.match_labels(taxon_of, names, where="options.surveys", kind="series")
    for position, target in zip(renamed, taxon_of.values(), strict=True):
        targets[position] = target
    try:
        taxon = web.positions(targets, table.source, tables.note)
    except ep.InputError as error:
        advice = "Or name its taxon in options.surveys, or leave it out with `series` in [data]."
        raise ep.InputError(*(f"{fault} {advice}" for fault in error.faults)) from None
    chosen = ep.match_labels(
        absolute, [*names, *web.left_out], where="options.absolute", kind="series"
    )
    series = tables.series("biomass", timeline, positive=True, zeros=zeros)
    used = (taxon >= 0) & series.values.notna().any().to_numpy()
    if not used.any():
        raise ep.InputError(
            f"{table.source}: it has no survey of the taxa and years in use. Add one."
        )
    if unused := [name for name, is_used in zip(names, used, strict=True) if not is_used]:
        tables.note(f"{table.source}: left out {', '.join(unused)}, outside the taxa or years.")
    series = series.select(series.values.columns[used])
    observed = tables.observed(series, "series", zeros=zeros)
    values, shift = series.values, observed.scaling.shift
    logs = np.log(tables.training(values) + shift)
    trend = (logs - logs.mean()).reindex(values.index).interpolate(limit_direction="both")
    return Surveys(
        observed=observed,
        labels=list(values.columns),
        taxon=taxon[used],
        absolute=np.isin(np.arange(len(names)), chosen)[used],
        level=np.exp(logs.mean()).to_numpy(),
        trend=np.exp(trend.fillna(0)).to_numpy(),
        known_variance=_known_variance(tables, series, shift),
    )


def _known_variance(tables: ep.Tables, series: ep.TimeSeries, shift: float) -> np.ndarray:
    """The variance of each value's log, from its standard error."""
    if series.errors is None or not series.errors.count().any():
        return np.zeros(series.values.shape)
    variance = series.values.copy()
    scaling = ep.Scaling(log=True, shift=shift)
    variance[:] = tables.known_errors(series, scaling, "se", allow_zero=False) ** 2
    # Gaps are masked later, but need a valid distribution.
    return variance.fillna(variance.median()).fillna(0).to_numpy()
