"""How many values the user's tables hold, beside those that a fit uses."""

import numpy as np

from ecoplug._analysis.study import Study
from ecoplug_schemas import TimeSeries


def values_given(study: Study) -> dict[str, int]:
    """By observed name: its values, and those of its table that were left out.

    A value that is known ahead and not observed, such as a catch of 0, is still used by the model.
    """
    observed = study.design.observed
    given = {name: int((~np.isnan(o.values)).sum()) + o.left_out for name, o in observed.items()}
    for table, reading in study.readings.items():
        if not isinstance(content := reading.content, TimeSeries):
            continue
        names = [
            name
            for name, one in observed.items()
            if name == table or (one.series is not None and one.series.source == content.source)
        ]
        if names and not observed[first := table if table in names else names[0]].known_ahead:
            given[first] += max(int(content.values.count().sum()) - sum(given[n] for n in names), 0)
    return given
