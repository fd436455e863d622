"""In a cross-test, handing one analysis's simulated tables to another."""

from typing import Any

import attrs

from ecoplug._analysis.study import Study, prepare_study
from ecoplug_schemas import InputError, TimeSeries, match_labels


class Transfer:
    """Tables of observations pair up by name, or else the first of each model do.

    The fitted analysis keeps its other tables, such as covariates, and its choice of series.
    """

    def __init__(self, source: Study, fitted: Study) -> None:
        self._source, self._fitted = source, fitted
        offered, needed = simulated_contents(source), simulated_contents(fitted)
        self._pairs = {name: name for name in needed if name in offered}
        if not self._pairs and offered and needed:
            self._pairs = {next(iter(needed)): next(iter(offered))}
        if lacking := [name for name in needed if name not in self._pairs]:
            raise InputError(
                f"{fitted.analysis.name} fits the table {lacking[0]}, which "
                f"{source.analysis.name} does not simulate. Leave that table out."
            )
        self(source)

    def __call__(self, simulated: Study) -> Study:
        """The fitted study, with the observations of a simulation of the source."""
        contents, readings = simulated_contents(simulated), dict(self._fitted.readings)
        for name, origin in self._pairs.items():
            content = self._like(contents[origin], readings[name].content, name)
            readings[name] = attrs.evolve(readings[name], content=content)
        return prepare_study(self._fitted.analysis, readings)

    def _like(self, content: Any, own: Any, name: str) -> Any:
        where = f"{self._fitted.analysis.name}, fitted to what {self._source.analysis.name} makes"
        if type(content) is not type(own):
            raise InputError(f"{where}: its table {name} is of another kind. Choose another pair.")
        if not isinstance(own, TimeSeries):
            return content
        labels = list(own.values.columns)
        columns = match_labels(labels, list(content.values.columns), where=where, kind="series")
        values, errors = (
            None if frame is None else frame.iloc[:, columns].set_axis(labels, axis=1)
            for frame in (content.values, content.errors)
        )
        return attrs.evolve(content, values=values, errors=errors)


def simulated_contents(study: Study) -> dict[str, Any]:
    """The content of each table that holds observations, from the study's design."""
    return study.model.tabulate(study.design, study.tables)
