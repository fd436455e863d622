"""The tables of a fit: estimates, states over time, and fitted against observed values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.study import Study
from ecoplug._fit.delta_method import Estimate
from ecoplug._model.variables import Variable

_ORDER = {"estimated": 0, "derived": 1, "fixed": 2, "random": 3}


def estimates_table(
    study: Study,
    described: Mapping[str, Variable],
    estimates: Mapping[str, Estimate],
    columns: Mapping[str, Mapping[str, Any]],
    methods: Mapping[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """Parameters, and the derived quantities that do not vary in time.

    ``methods`` says how each interval was made.
    """
    blocks, parts = study.layout.blocks, []
    for name, variable in described.items():
        if variable.timed and name not in blocks:
            continue
        part = pd.DataFrame({"parameter": variable.names, **_flat(estimates[name])})
        part["role"] = variable.roles.ravel()
        part["interval"] = methods[name].ravel() if methods else ""
        # Shared elements are one unknown, whose diagnostics go by the name of the first.
        part["unknown"] = variable.names
        if name in blocks and not (block := blocks[name]).parameter.random:
            free = study.layout.free
            part.loc[block.unknown, "unknown"] = [free[s].name for s in block.slot[block.unknown]]
        parts.append(part[part["role"] != ""])
    table = pd.concat(parts, ignore_index=True)
    table = table.sort_values("role", key=lambda roles: roles.map(_ORDER), kind="stable")
    for column, values in {**columns, "note": columns.get("note", {})}.items():
        table[column] = table["unknown"].map(values)
    table["note"] = table["note"].astype(object).fillna("").astype(str)
    no_error = table["note"].isin(["on the boundary", "not identified"])
    table.loc[no_error, "sd"] = np.nan
    table.loc[no_error & (table["interval"] == "wald"), ["lower", "upper"]] = np.nan
    silent = table["note"] == ""
    table.loc[silent & table["sd"].isna(), "note"] = "no standard error"
    table.loc[silent & table["estimate"].isna(), "note"] = "undefined"
    fixed = table["role"] == "fixed"
    table.loc[fixed, ["sd", "note"]] = [0.0, ""]
    table.loc[fixed, "lower"] = table.loc[fixed, "upper"] = table.loc[fixed, "estimate"]
    table["interval"] = table.pop("interval").where(table["lower"].notna() & ~fixed, "")
    return table.drop(columns="unknown").reset_index(drop=True)


def states_table(
    described: Mapping[str, Variable], estimates: Mapping[str, Estimate]
) -> pd.DataFrame:
    """Everything that varies in time, one series after another."""
    parts = []
    for name, variable in described.items():
        if variable.timed:
            numbers = estimates[name]._asdict()
            part = _by_series("quantity", variable.series_names, variable.labels[0], numbers)
            parts.append(part[variable.roles.reshape(len(variable.roles), -1).T.ravel() != ""])
    return pd.concat(parts, ignore_index=True)


def fitted_table(study: Study, expected: Mapping[str, Estimate]) -> pd.DataFrame:
    """Observed series and their expected values, on the scale of the user's data."""
    columns = ["table", "series", "time", "observed", "estimate", "lower", "upper"]
    design, parts = study.design, []
    for name, observed in design.observed.items():
        if name not in expected or observed.dims[:1] != ("time",):
            continue
        labels = [design.labels(dim) for dim in observed.dims[1:]]
        series = [text[1:-1] for text in element_names("", labels)] if labels else [name]
        numbers = {"observed": observed.values} | {
            key: observed.scaling.backward(getattr(expected[name], key)) for key in columns[-3:]
        }
        part = _by_series("series", series, design.timeline.labels, numbers)
        seen = part.groupby("series", sort=False)["observed"].transform("count") > 0
        parts.append(part[seen].assign(table=name))
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def true_tables(
    study: Study, described: Mapping[str, Variable], values: Mapping[str, np.ndarray]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """True values, in the rows that a fit's estimates and states have."""
    exact = {name: Estimate(*[values[name]] * 4) for name in described}
    truth = estimates_table(study, described, exact, {})[["parameter", "estimate", "role"]]
    states = states_table(described, exact)[["quantity", "time", "estimate"]]
    return truth.rename(columns={"estimate": "value"}), states.rename(columns={"estimate": "value"})


def _flat(estimate: Estimate) -> dict[str, np.ndarray]:
    return {key: np.ravel(values) for key, values in estimate._asdict().items()}


def _by_series(key: str, names: Any, times: list[Any], numbers: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {key: np.repeat(names, len(times)), "time": np.tile(times, len(names))}
        | {column: values.reshape(len(times), -1).T.ravel() for column, values in numbers.items()}
    )
