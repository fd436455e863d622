"""Hypothesis strategies for the parameters and designs of any model."""

from __future__ import annotations

import numpy as np
from hypothesis import strategies as st

from ecoplug._analysis.analysis import AnalysisLike, load_analysis
from ecoplug._analysis.layout import Unknown
from ecoplug._analysis.study import Study, open_study
from ecoplug._model.truth import draw_values
from ecoplug._model.variables import parameter_arrays
from ecoplug._pieces.design import Design
from ecoplug._pieces.prior import Prior
from ecoplug._stock.priors import LogUniform

_REACH = 0.999  # of a range, whose very end may be a bound that no estimate can take
_PLACES = st.none() | st.sampled_from([-_REACH, _REACH]) | st.floats(-_REACH, _REACH)
_FROM_THE_START = 0.2  # in places, so a tenth of a range to either side
_ATTEMPTS = _HALVINGS = 10
_FEWEST_KEPT = 2


def true_values(analysis: AnalysisLike) -> st.SearchStrategy[dict[str, float]]:
    """Values of the estimated parameters, by name, that the model finds plausible.

    They cover the plausible ranges, edges included, but keep away from where fits start, since a
    search that never moved would find those. A parameter without a range comes from its prior.
    """
    return values_of(open_study(load_analysis(analysis)))


def designs(analysis: AnalysisLike, *, most_missing: float = 0.2) -> st.SearchStrategy[Design]:
    """The design of an analysis with further gaps: single values, whole years, a late start.

    A series loses at most the share ``most_missing`` of its values. Shapes stay the same, so that
    one compilation serves every design. They shrink towards the analysis's own.
    """
    return designs_of(open_study(load_analysis(analysis)), most_missing)


@st.composite
def values_of(draw: st.DrawFn, study: Study) -> dict[str, float]:
    free = study.layout.free
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    for _ in range(_ATTEMPTS):
        if _is_plausible(study, anchor := _off_the_start(study, drawn := draw_values(study, rng))):
            break
    else:
        anchor = drawn
    # Hypothesis favours simple numbers. So it moves some values of a random point, and not all.
    values = anchor.copy()
    for slot, unknown in enumerate(free):
        if (plausible := _range_of(unknown)) and (place := draw(_PLACES)) is not None:
            values[slot] = _at(plausible, place)
    # Moving towards a plausible point wastes no example, as rejecting would.
    for _ in range(_HALVINGS):
        if _is_plausible(study, values := _off_the_start(study, values)):
            break
        values = (values + anchor) / 2
    else:
        values = anchor
    return {unknown.name: float(value) for unknown, value in zip(free, values, strict=True)}


@st.composite
def designs_of(draw: st.DrawFn, study: Study, most_missing: float) -> Design:
    design, changed = study.design, {}
    steps = len(design.timeline)
    some = int(most_missing * steps)
    skipped = draw(st.lists(st.integers(0, steps - 1), max_size=some, unique=True))
    for name, observed in design.observed.items():
        if observed.known_ahead or observed.dims[:1] != ("time",):
            continue
        values = observed.values.reshape(steps, -1).copy()
        lost = {column: list(skipped) for column in range(values.shape[1])}
        gap = st.tuples(st.sampled_from(list(lost)), st.integers(0, steps - 1), st.integers(1, 5))
        for column, first, length in draw(st.lists(gap, max_size=some)):
            lost[column] += range(first, min(first + length, steps))
        for column, times in lost.items():
            present = [time for time in dict.fromkeys(times) if not np.isnan(values[time, column])]
            count = int((~np.isnan(values[:, column])).sum())
            allowed = max(min(int(most_missing * count), count - _FEWEST_KEPT), 0)
            values[present[:allowed], column] = np.nan
        changed[name] = values.reshape(observed.values.shape)
    return design.with_observed(changed)


def _is_plausible(study: Study, values: np.ndarray) -> bool:
    arrays = parameter_arrays(study, np.append(values, np.zeros(len(study.layout.effects))))
    return study.model.is_plausible(arrays, study.design)


def _range_of(unknown: Unknown) -> Prior | None:
    return None if unknown.block.is_correlation else unknown.plausible


def _off_the_start(study: Study, values: np.ndarray) -> np.ndarray:
    moved = values.copy()
    for slot, unknown in enumerate(study.layout.free):
        if plausible := _range_of(unknown):
            place, start = _place(plausible, values[slot]), _place(plausible, unknown.start)
            if abs(place - start) < _FROM_THE_START:
                sides = [start + side * _FROM_THE_START for side in (-1, 1)]
                inside = [side for side in sides if abs(side) <= _REACH]
                moved[slot] = _at(plausible, min(inside, key=lambda side: abs(side - place)))
    return moved


def _place(plausible: Prior, value: float) -> float:
    """The inverse of ``_at``."""
    scale = np.log if isinstance(plausible, LogUniform) else np.asarray
    low, high, here = scale([*plausible.bounds, value])
    return float(2 * (here - low) / (high - low) - 1)


def _at(plausible: Prior, place: float) -> float:
    """The value at a place from -1 to 1 along a range."""
    (low, high), share = plausible.bounds, (place + 1) / 2
    if isinstance(plausible, LogUniform):
        return low * (high / low) ** share
    return low + (high - low) * share
