"""Gaps in drivers: refused, or filled by the rule that the analysis names."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from ecoplug._pieces.design import Design, Driver, Timeline
from ecoplug._pieces.tables import Tables, describe_steps
from ecoplug_schemas import InputError, clock_of

if TYPE_CHECKING:
    import pandas as pd

_HOW = {
    "interpolate": "by straight lines, and with the nearest value at the ends",
    "hold": "with the last value before them",
    "mean": "with the mean of the years used",
}


def complete_drivers(design: Design, tables: Tables, rule: str) -> Design:
    """The design with a value for every driver at every step."""
    drivers, faults = {}, []
    for name, driver in design.drivers.items():
        if rule != "refuse":
            driver = _filled(driver, design.timeline, tables, rule)
        drivers[name] = driver
        remedy = (
            'Add the values, narrow options.years, or set options.fill to "interpolate", "hold" '
            'or "mean".'
            if rule == "refuse"
            else f'options.fill = "{rule}" has nothing to go on there. Add the values.'
        )
        for label, gaps in missing(driver, design.timeline).items():
            if gaps.any():
                times = describe_steps(gaps.index[gaps], design.timeline.per_year)
                faults.append(f"{driver.source}: {label!r} has no value for {times}. {remedy}")
    if faults:
        raise InputError(*faults)
    return attrs.evolve(design, drivers=drivers)


def missing(driver: Driver, timeline: Timeline) -> pd.DataFrame:
    """True for each cell that a step needs and the table lacks."""
    return driver.needed(timeline) & driver.used(timeline).isna()


def _filled(driver: Driver, timeline: Timeline, tables: Tables, rule: str) -> Driver:
    gaps = missing(driver, timeline)
    if not (count := int(gaps.sum().sum())):
        return driver
    steps = gaps.index.union(driver.values.index)
    values = driver.values.reindex(range(steps.min(), steps.max() + 1))

    def fill(frame: pd.DataFrame) -> pd.DataFrame:
        if rule == "mean":
            return frame.fillna(tables.training(driver.used(timeline)).mean())
        if rule == "hold":
            return frame.ffill()
        in_time = frame.set_axis(clock_of(timeline.per_year).times(frame.index.to_numpy()))
        return in_time.interpolate("index", limit_direction="both").set_axis(frame.index)

    # Training years are filled from training years alone; the first of the held-out years may not.
    filled = fill(tables.training(values)).reindex(values.index)
    later = ~values.index.isin(tables.training(values).index)
    filled.loc[later] = fill(values).loc[later]
    tables.note(f"{driver.source}: filled {count} missing values {_HOW[rule]}.")
    needed = gaps.reindex(values.index, fill_value=False)
    return attrs.evolve(driver, values=values.mask(needed, filled))
