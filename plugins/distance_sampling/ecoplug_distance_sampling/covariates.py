"""What drives density: climate, harvest and rodents, from their raw tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_distance_sampling.survey import (
    EVERYWHERE,
    Survey,
    in_years,
    line_of,
    positions,
    refuse,
)

if TYPE_CHECKING:
    import pandas as pd

GRADIENT = ("lowest", "lower quartile", "median", "upper quartile", "highest")


def with_climate(design: ep.Design, tables: ep.Tables, survey: Survey) -> ep.Design:
    """Split climate into each place's mean, which makes the gradient, and yearly anomalies."""
    used, series_of_line = _series_of_lines(tables["climate"], survey, ("line", "region"))
    driver = tables.driver("climate", design.timeline, columns=used)
    values = tables.training(driver.values.reindex(design.timeline.steps))
    means = values.mean().to_numpy()
    anomalies = (values - means).iloc[:, series_of_line]
    constants = {
        "climate_of_line": series_of_line,
        "climate_mean": means,
        "anomaly_sd": _spread(anomalies, driver.source),
    }
    coords, by_line = dict(design.coords), means[series_of_line]
    if np.ptp(by_line) > 1e-9 * np.abs(by_line).max():
        gradient = (by_line - by_line.mean()) / by_line.std(ddof=1)
        points = np.quantile(gradient, np.linspace(0, 1, len(GRADIENT)))
        constants |= {"gradient": gradient, "gradient_points": points}
        coords["gradient"] = list(GRADIENT)
    return attrs.evolve(
        design,
        coords=coords,
        drivers={**design.drivers, "climate": driver},
        constants={**design.constants, **constants},
    )


def with_harvest(design: ep.Design, tables: ep.Tables, survey: Survey, shift: float) -> ep.Design:
    """Last season's bag, which the process logs and standardises."""
    levels = ("municipality", "line", "region")
    used, series_of_line = _series_of_lines(tables["harvest"], survey, levels)
    driver = tables.driver("harvest", design.timeline, columns=used, lag=1)
    _check_loggable(tables["harvest"], driver.used(design.timeline), shift)
    if "county_harvest" in tables:
        county = _county_harvest(tables["county_harvest"], survey, series_of_line, shift)
        driver = _filled_from_county(driver, county, design.timeline, tables, shift)
    logs = np.log(tables.training(driver.used(design.timeline)).iloc[:, series_of_line] + shift)
    constants = {
        "harvest_of_line": series_of_line,
        "harvest_shift": shift,
        "harvest_sd": _spread(logs, driver.source),
        "harvest_mean": np.nanmean(logs),
    }
    return attrs.evolve(
        design,
        drivers={**design.drivers, "harvest": driver},
        constants={**design.constants, **constants},
    )


def with_rodents(design: ep.Design, tables: ep.Tables, survey: Survey) -> ep.Design:
    """Sightings summed by year and region: its lines share one probability, so nothing is lost."""
    rows = in_years(tables["rodents"], design.timeline, tables)
    rows = rows[rows["present"].notna()]
    rows = rows if "surveys" in rows else rows.assign(surveys=1)
    regional = "line" in rows or "region" in rows
    areas = survey.regions if regional else [EVERYWHERE]
    area_of_line = survey.region_of_line * regional
    cells = (rows["time"], area_of_line[line_of(rows, survey.lines)])
    present, surveys = np.zeros((2, len(design.timeline), len(areas)))
    np.add.at(present, cells, rows["present"].to_numpy(float))
    np.add.at(surveys, cells, rows["surveys"].to_numpy(float))
    if not surveys.any():
        raise ep.InputError(
            f"{rows.attrs['source']} has no survey in the years used. Leave it out."
        )
    observed = ep.Observed(np.where(surveys > 0, present, np.nan), ("time", "rodent_region"))
    constants = {
        "rodent_region_of_line": area_of_line,
        # A gap is evaluated with one sighting, and then masked.
        "rodent_surveys": np.maximum(surveys, 1).astype(int),
        "first_year": design.timeline.first,
    }
    return attrs.evolve(
        design,
        coords={**design.coords, "rodent_region": areas},
        observed={**design.observed, "rodents": observed},
        constants={**design.constants, **constants},
    )


def _series_of_lines(
    table: ep.TimeSeries, survey: Survey, levels: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the series that some line uses, and each line's position among those."""
    labels, lines = list(table.values.columns), survey.lines
    if len(labels) == 1 and not _named(labels, lines, levels):
        return np.ones(1, bool), np.zeros(len(lines), int)
    keys = {ep.label_key(label) for label in labels}

    def agreement(level: str) -> float:
        """Lines and regions may both be numbered, so series left over count against a level."""
        own = {ep.label_key(label) for label in lines[level].unique()}
        return len(own & keys) / len(own | keys)

    level = max((level for level in levels if level in lines), key=agreement)
    try:
        found = positions(lines, level, labels)
    except ep.InputError as error:
        need = f"{table.source} needs a series for each {' or each '.join(levels)}, or one for all."
        raise ep.InputError(need, *error.faults) from None
    return np.isin(np.arange(len(labels)), found), np.unique(found, return_inverse=True)[1]


def _named(labels: list[str], lines: pd.DataFrame, levels: tuple[str, ...]) -> bool:
    places = {ep.label_key(x) for level in levels if level in lines for x in lines[level].unique()}
    return ep.label_key(labels[0]) in places


def _spread(values: pd.DataFrame, source: str) -> float:
    known = values.to_numpy()[values.notna().to_numpy()]
    if known.size < 2 or not np.ptp(known) > 1e-12:
        raise ep.InputError(
            f"{source} does not vary in the years used, so its effect cannot be estimated. Leave "
            "it out, or choose other years."
        )
    return float(known.std(ddof=1))


def _check_loggable(table: ep.TimeSeries, values: pd.DataFrame, shift: float) -> None:
    wrong = np.argwhere(((values < 0) | (values + shift <= 0)).to_numpy())
    if faults := [
        f"{table.locate(values.index[row], values.columns[column])}: {values.iat[row, column]:g} "
        "has no logarithm. Correct it or, for a true zero, set options.harvest_shift above 0."
        for row, column in wrong[:20]
    ]:
        raise ep.InputError(*faults)


def _county_harvest(
    table: ep.TimeSeries, survey: Survey, series_of_line: np.ndarray, shift: float
) -> pd.DataFrame:
    """The county's series for each local one."""
    lines = survey.lines
    if "county" not in lines:
        raise ep.InputError(f"{table.source} needs a column county in the table lines. Add it.")
    county = positions(lines, "county", table.values.columns)
    first_line = np.unique(series_of_line, return_index=True)[1]
    refuse(
        lines[county != county[first_line][series_of_line]],
        "county is {county!r}, but an earlier line with the same series of harvest has another. "
        "Give them one county.",
    )
    _check_loggable(table, table.values.iloc[:, np.unique(county)], shift)
    return table.values.iloc[:, county[first_line]]


def _filled_from_county(
    driver: ep.Driver, county: pd.DataFrame, timeline: ep.Timeline, tables: ep.Tables, shift: float
) -> ep.Driver:
    """Regress log local harvest on log county harvest, with an intercept for each place."""
    steps = driver.values.index.union(timeline.steps)
    values = driver.values.reindex(steps)
    county = county.reindex(steps).set_axis(values.columns, axis=1)
    local, wider = (np.log(frame.where(frame + shift > 0) + shift) for frame in (values, county))
    both = local.notna() & wider.notna()
    response, predictor = (tables.training(frame.where(both)) for frame in (local, wider))
    deviations = predictor - predictor.mean()
    squares = np.nansum(deviations**2)
    if not squares > 1e-12:
        tables.note("county_harvest is not used: it needs two years in common with harvest.")
        return driver
    slope = np.nansum(deviations * (response - response.mean())) / squares
    predicted = response.mean() + slope * (wider - predictor.mean())
    gaps = values.isna() & predicted.notna()
    gaps.loc[~steps.isin(timeline.steps)] = False
    if count := int(gaps.sum().sum()):
        residuals = (response - predicted).to_numpy()
        explained = 1 - np.nanmean(residuals**2) / np.nanvar(response.to_numpy())
        tables.note(
            f"{driver.source}: filled {count:,} missing values from the county's harvest, by a "
            f"regression of logarithms (slope {slope:.2f}, R² {explained:.2f})."
        )
    return attrs.evolve(driver, values=values.mask(gaps, (np.exp(predicted) - shift).clip(lower=0)))
