"""The tables catch, fishing_rate and selectivity: which yearly rates are known or estimated."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_ecostate.shares import aligned
from ecoplug_ecostate.web import Web

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(kw_only=True, eq=False)
class Fishery:
    fleets: list[str]
    has_named_fleets: bool  # or else each fished taxon is a fleet
    fished: np.ndarray  # the positions of the taxa that some fleet takes
    selectivity: np.ndarray  # (taxon, fleet)
    rate: np.ndarray  # (time, fleet); NaN where it is estimated
    observed: ep.Observed | None  # the positive catches after the first year
    caught: np.ndarray  # the taxon of each series of catches

    def first_guess(self, biomass: np.ndarray) -> np.ndarray:
        """Rates (time, fleet) that would take about the catches from a biomass (time, taxon)."""
        if self.observed is None:
            return self.rate
        catch, selectivity = self.observed.values, self.selectivity[self.caught]
        exposed = (biomass[:, self.caught] * np.isfinite(catch)) @ selectivity
        sharing = (selectivity > 0) / np.maximum((selectivity > 0).sum(axis=1, keepdims=True), 1)
        rate = np.nan_to_num(catch) @ sharing / np.where(exposed > 0, exposed, np.inf)
        return np.clip(rate, 1e-12, 1 / self.selectivity.max(axis=0))


def read_fishery(tables: ep.Tables, timeline: ep.Timeline, web: Web, fill: str) -> Fishery | None:
    """None if nothing is fished."""
    catch, known = (_series(tables, name, timeline) for name in ("catch", "fishing_rate"))
    caught = np.zeros(0, int)
    if catch is not None:
        catch, caught = _of_taxa_in_use(catch, web, tables)
    if "selectivity" in tables:
        fleets = list(tables["selectivity"].columns)
        everyone = [*web.taxa, *web.left_out]
        selectivity = aligned(
            tables["selectivity"], everyone, fleets, ("taxon", "fleet"), tables.note
        )
        selectivity = selectivity[: len(web.taxa)]
    else:
        fleets = [*web.taxa, *web.left_out]
        named = (
            caught[:0]
            if known is None
            else web.positions(known.values.columns, known.source, tables.note)
        )
        is_fished = np.isin(np.arange(len(fleets)), [*caught, *named])
        selectivity = np.eye(len(web.taxa), len(fleets)) * is_fished
    rate = np.full((len(timeline), len(fleets)), np.nan)
    if known is not None:
        columns = ep.match_labels(
            known.values.columns, fleets, where=known.source, kind="fleet", note=tables.note
        )
        rate[:, columns] = known.values
    rate[0] = 0
    active = selectivity.any(axis=0)
    if not active.any():
        return None
    fleets = [fleets[k] for k in np.flatnonzero(active)]
    selectivity, rate = selectivity[:, active], rate[:, active]
    observed, values = None, np.zeros((len(timeline), 0))
    if catch is not None and caught.size:
        needed = np.isnan(rate) @ selectivity[caught].T > 0
        values = _filled(catch, needed, fill, tables).to_numpy(float, copy=True)
        values[0] = np.nan
        rate[np.isnan(rate) & ((values == 0) @ selectivity[caught] > 0)] = 0
        _check_catches(catch, values, (rate != 0) @ selectivity[caught].T > 0)
        positive = np.where(values > 0, values, np.nan)
        observed = ep.Observed(positive, ("time", "caught"), known_ahead=True, series=catch)
    source = "The table catch" if catch is None else catch.source
    _check_determined(rate, values > 0, selectivity[caught], fleets, timeline, source)
    return Fishery(
        fleets=fleets,
        has_named_fleets="selectivity" in tables,
        fished=np.flatnonzero(selectivity.any(axis=1)),
        selectivity=selectivity,
        rate=rate,
        observed=observed,
        caught=caught,
    )


def _series(tables: ep.Tables, name: str, timeline: ep.Timeline) -> ep.TimeSeries | None:
    if name not in tables:
        return None
    series = tables.series(name, timeline)
    values = series.values
    if faults := [
        f"{series.locate(values.index[row], values.columns[column])}: "
        f"{values.to_numpy()[row, column]:g} is negative. Correct it. If it is a code for no data, "
        "list it under `missing` in [data]."
        for row, column in np.argwhere(values.to_numpy() < 0)
    ]:
        raise ep.InputError(*faults)
    if series.errors is not None:
        tables.note(f"{series.source}: its standard errors are not used.")
    return attrs.evolve(series, errors=None)


def _of_taxa_in_use(
    catch: ep.TimeSeries, web: Web, tables: ep.Tables
) -> tuple[ep.TimeSeries, np.ndarray]:
    taxon = web.positions(catch.values.columns, catch.source, tables.note)
    if unused := list(catch.values.columns[taxon < 0]):
        tables.note(f"{catch.source}: left out {', '.join(unused)}, outside options.taxa.")
    return attrs.evolve(catch, values=catch.values.loc[:, taxon >= 0]), taxon[taxon >= 0]


def _filled(catch: ep.TimeSeries, needed: np.ndarray, fill: str, tables: ep.Tables) -> pd.DataFrame:
    values = catch.values
    if fill == "refuse":
        return values
    if fill == "mean":
        guesses = values.fillna(values.mean())
    else:
        guesses = values.ffill() if fill == "hold" else values.interpolate(limit_direction="both")
    filled = values.mask(needed, guesses)
    if count := int(filled.count().sum() - values.count().sum()):
        tables.note(f'{catch.source}: filled {count} missing catches by the rule "{fill}".')
    return filled


def _check_catches(catch: ep.TimeSeries, values: np.ndarray, is_fished: np.ndarray) -> None:
    faults = []
    for row, column in np.argwhere(np.where(is_fished, values == 0, values > 0))[:25]:
        place = catch.locate(catch.values.index[row], catch.values.columns[column])
        faults.append(
            f"{place}: the catch is 0, but a fleet that takes it has a known rate above 0. "
            "Leave one of the two blank."
            if is_fished[row, column]
            else f"{place}: the catch is {values[row, column]:g}, but no fleet that takes it is "
            "fishing. A rate of 0, or a catch of 0 of any taxon that it selects, stops a fleet: "
            "leave that blank, or correct the selectivity."
        )
    if faults:
        raise ep.InputError(*faults)


def _check_determined(
    rate: np.ndarray,
    seen: np.ndarray,
    selectivity: np.ndarray,
    fleets: list[str],
    timeline: ep.Timeline,
    source: str,
) -> None:
    """Refuse unknown rates that the year's catches cannot tell, alone or from each other."""
    untold = np.zeros(rate.shape, bool)
    for time, unknown in enumerate(np.isnan(rate)):
        design = selectivity[np.ix_(seen[time], unknown)]
        untold[time, unknown] = np.diag(np.linalg.pinv(design) @ design) < 1 - 1e-6
    faults = []
    for fleet, gaps in zip(fleets, untold.T, strict=True):
        if years := [str(year) for year in timeline.steps[gaps]]:
            shown = ", ".join(years[:6]) + (f" and {len(years) - 6} more" if years[6:] else "")
            faults.append(
                f"{source}: no catch tells the fishing rate of {fleet!r} in {shown}. Add the "
                "catch (0 if there was no fishing), give the rate in the table fishing_rate, "
                'narrow options.years, or set options.fill to "interpolate", "hold" or "mean".'
            )
    if faults:
        raise ep.InputError(*faults)
