"""Every number that a study can report, in one flat list, and the rows that they are judged in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.study import Study
from ecoplug._fit.delta_method import Estimate
from ecoplug._model.system import System
from ecoplug._model.variables import variables

Expanded = Mapping[str, Mapping[str, np.ndarray]]
_ORDER = {"estimated": 0, "random": 1, "state": 2, "derived": 3, "expected": 4}


class Elements:
    """``table`` has a line an element: its ``name``, ``row``, ``role`` and ``slot``.

    A parameter is a row of its own. A state or derived quantity is pooled over time, and a random
    effect over all its elements. ``key`` holds the description too, since a name alone may mean
    something else in another model. With ``expected``, the levels of the observed series join in,
    on the scale of the data: those mean the same in every model.
    """

    def __init__(self, study: Study, system: System, *, expected: bool = False) -> None:
        self._design, self._variables = study.design, variables(study, system)
        self._series = [
            name
            for name in (system.statement.expected.outputs if expected else ())
            if study.design.observed[name].dims[:1] == ("time",)
        ]
        parts = [self._of_variable(study, name) for name in self._variables]
        parts += [self._of_series(study, name) for name in self._series]
        self.table = pd.concat(parts, ignore_index=True)

    def values(self, expanded: Expanded) -> np.ndarray:
        """An array (point, element), from what ``System.expand`` gives for rows of points."""
        observed = self._design.observed
        with np.errstate(all="ignore"):
            levels = [observed[n].scaling.backward(expanded["expected"][n]) for n in self._series]
        arrays = [*(expanded["named"][name] for name in self._variables), *levels]
        return np.hstack([np.reshape(array, (len(array), -1)) for array in arrays])

    def flatten(
        self, named: Mapping[str, Estimate], expected: Mapping[str, Estimate]
    ) -> np.ndarray:
        """An array (field of ``Estimate``, element)."""
        estimates = [named[name] for name in self._variables]
        for name in self._series:
            scaling, own = self._design.observed[name].scaling, expected[name]
            with np.errstate(all="ignore"):
                level, lower, upper = map(scaling.backward, (own.estimate, own.lower, own.upper))
                sd = own.sd * np.exp(-scaling.log_jacobian(level))
            estimates.append(Estimate(level, sd, lower, upper))
        return np.hstack([np.reshape(one, (len(one), -1)) for one in estimates]).astype(float)

    def _of_variable(self, study: Study, name: str) -> pd.DataFrame:
        variable = self._variables[name]
        role = variable.roles.ravel().astype(object)
        row = variable.names.copy()
        if variable.timed:
            pooled = np.tile(variable.series_names, len(variable.roles))
            row = np.where(role == "estimated", row, pooled)
        row[role == "random"] = name
        slot = np.full(len(row), -1)
        for element in np.flatnonzero(role == "estimated"):
            place = study.layout.blocks[name].slot[element]
            unknown = study.layout.free[place]
            if unknown.element == element:
                slot[element] = place
            else:
                role[element] = ""  # it shares the first one's value
        return _table(variable.names, variable.help, row, role, slot)

    def _of_series(self, study: Study, name: str) -> pd.DataFrame:
        observed = study.design.observed[name]
        labels = [study.design.labels(dim) for dim in observed.dims]
        # The main table goes by different names in different models.
        stem = "expected" if name == self._series[0] else f"expected_{name}"
        row = np.tile(element_names(stem, labels[1:]), len(labels[0]))
        role = np.where(np.isnan(observed.values).ravel(), "", "expected")
        return _table(element_names(stem, labels), "", row, role, -1)


class Matching:
    """The fitted elements that have a true value, grouped in ``rows``.

    What the simulating analysis leaves out, such as a link, has the value that it is held at.
    """

    def __init__(self, true: Elements, fitted: Elements, rows: pd.DataFrame | None = None) -> None:
        places = {key: place for place, key in enumerate(true.table["key"])}
        table = fitted.table[fitted.table["role"].isin(_ORDER) & fitted.table["key"].isin(places)]
        if rows is None:
            rows = table.drop_duplicates("row")[["row", "role", "slot"]]
            rows = rows.sort_values("role", key=lambda roles: roles.map(_ORDER), kind="stable")
        self.true, self.fitted, self.rows = true, fitted, rows.reset_index(drop=True)
        self.table = table[table["row"].isin(rows["row"])]
        self.in_fitted = self.table.index.to_numpy()
        self.in_true = self.table["key"].map(places).to_numpy(int)
        self.row = pd.Index(rows["row"]).get_indexer(self.table["row"])

    def pool(self, values: np.ndarray) -> np.ndarray:
        """The mean of each row's finite elements."""
        known, size = np.isfinite(values), len(self.rows)
        with np.errstate(all="ignore"):
            total = np.bincount(self.row[known], values[known], size)
            return total / np.bincount(self.row[known], minlength=size)


def _table(names: Any, about: str, *columns: Any) -> pd.DataFrame:
    named = dict(zip(("row", "role", "slot"), columns, strict=True))
    return pd.DataFrame({"name": names, "key": [f"{name}\n{about}" for name in names], **named})
