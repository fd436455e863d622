"""Clean tables to spoil, and the means to follow a message's advice."""

import re
import tomllib

import numpy as np
import pandas as pd

from ecoplug_distance_sampling.tables import TABLES

SURVEY, LINES, LINE_YEARS, DETECTIONS = TABLES[:4]


def counts(seed=0, years=range(1994, 2018)):
    rng = np.random.default_rng(seed)
    values = np.round(np.array([140, 35]) * np.exp(rng.normal(0, 0.25, (len(years), 2))), 1)
    return pd.DataFrame({"year": years, "Vole": values[:, 0], "Stoat": values[:, 1]})


def long(wide):
    return wide.melt("year", var_name="species", value_name="count")


def survey(seed=0):
    """Six lines in two regions, with eight detections each."""
    line = np.repeat(np.arange(6), 8)
    return pd.DataFrame(
        {
            "Region.Label": np.where(line < 3, "Heath", "Marsh"),
            "Area": np.where(line < 3, 12, 30),
            "Sample.Label": [f"T{number}" for number in line],
            "Effort": 1.5 + line / 4,
            "distance": np.abs(np.random.default_rng(seed).normal(0, 22, len(line))).round(1),
        }
    )


def with_row(frame, *cells, at=None):
    rows = frame.to_numpy().tolist()
    rows.insert(len(rows) if at is None else at, list(cells))
    return pd.DataFrame(rows, columns=frame.columns)


def with_cell(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def advised(message, option):
    """An option as a message spells it, ready to pass to Source."""
    return tomllib.loads(re.search(rf"\b{option} = (\[.*?\]|{{.*?}}|\d+)", message)[0])
