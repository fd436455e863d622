"""The verb ``validate``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecoplug._analysis.analysis import AnalysisLike
from ecoplug._analysis.study import check_fittable
from ecoplug._api.opening import open_analysis


def validate(
    analysis: AnalysisLike,
    *,
    method: str | None = None,
    seed: int | None = None,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
) -> list[str]:
    """Check an analysis and its tables without compiling, and say what was understood.

    Raises ``InputError`` with every fault found.
    """
    study = open_analysis(analysis, data=data, set=set, method=method, seed=seed)
    check_fittable(study)
    design, layout = study.design, study.layout
    times = design.timeline.labels
    counts = [
        f"{int((~np.isnan(observed.values)).sum())} values of {name}"
        for name, observed in design.observed.items()
    ]
    estimated = [
        f"{name} ({len({*block.slot[block.unknown]})})"
        for name, block in layout.blocks.items()
        if block.unknown.any() and not block.parameter.random
    ]
    return [
        *(f"{name}: {reading.summary}" for name, reading in study.readings.items()),
        *study.notes,
        f"The model {study.analysis.model} runs from {times[0]} to {times[-1]}, and is fitted by "
        f"{study.analysis.method} to {', '.join(counts)}.",
        f"It estimates {len(layout.free)} parameters: {', '.join(estimated) or 'none'}.",
    ]
