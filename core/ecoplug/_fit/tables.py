"""The tables of a fit: estimates, states over time, and fitted against observed values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.study import Study
from ecoplug._fit.delta_method import Estimate
from ecoplug._model.variables import Variable

_ROLES = ("estimated", "derived", "fixed", "random")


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
        # Shared elements are one unknown, whose diagnostics go by the name of the first.
        unknown = variable.names.copy()
        if name in blocks and not (block := blocks[name]).parameter.random:
            unknown[block.unknown] = [study.layout.free[s].name for s in block.slot[block.unknown]]
        made = methods[name].ravel() if methods else np.full(len(unknown), "")
        about = {"role": variable.roles.ravel(), "unknown": unknown, "interval": made}
        parts.append({"parameter": variable.names, **_flat(estimates[name]), **about})
    table = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    rows = np.concatenate([np.flatnonzero(table["role"] == role) for role in _ROLES])
    table = {key: values[rows] for key, values in table.items()}
    unknown, made = table.pop("unknown"), table.pop("interval")
    for column, values in {**columns, "note": columns.get("note", {})}.items():
        table[column] = pd.Series(unknown).map(values).to_numpy()
    note = np.where(pd.isna(table["note"]), "", table["note"].astype(object))
    no_error, fixed = np.isin(note, ["on the boundary", "not identified"]), table["role"] == "fixed"
    table["sd"] = np.select([fixed, no_error], [0.0, np.nan], table["sd"])
    for end in ("lower", "upper"):
        table[end] = np.select(
            [fixed, no_error & (made == "wald")], [table["estimate"], np.nan], table[end]
        )
    reasons = {"undefined": np.isnan(table["estimate"]), "no standard error": np.isnan(table["sd"])}
    table["note"] = np.where(note == "", np.select(list(reasons.values()), list(reasons), ""), note)
    table["note"][fixed] = ""
    table["interval"] = np.where(np.isnan(table["lower"]) | fixed, "", made)
    return pd.DataFrame(table)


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
    none = pd.DataFrame(columns=["quantity", "time", *Estimate._fields])
    return pd.concat(parts, ignore_index=True) if parts else none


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
