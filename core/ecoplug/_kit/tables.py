"""Whether a model takes tables in, and gives them back, without loss or invention."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import Study, open_study, prepare_study
from ecoplug._api.simulate import simulate
from ecoplug._kit.subject import Subject
from ecoplug._pieces.design import Observed
from ecoplug_schemas import InputError, TimeSeries


def simulation(subject: Subject) -> Iterator[str]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary) / "simulated"
        simulated = simulate(subject.analysis, out=folder)  # type: ignore[arg-type]
        try:
            again = open_study(load_analysis(folder))
        except InputError as error:
            yield (
                f"The model refuses its own simulation: {error.faults[0]} Use an observation model "
                "that gives only what prepare accepts, or correct tabulate."
            )
            return
    for name, observed in simulated.design.observed.items():
        drawn = np.sort(_present(observed))
        read = np.sort(_present(again.design.observed[name]))
        if drawn.shape != read.shape or not np.allclose(drawn, read, rtol=1e-6, atol=1e-12):
            yield (
                f"The simulated values of {name!r} differ once they are written and read again. "
                "Give Observed the values as the table has them, with any logarithm or unit in its "
                "Scaling, or make tabulate undo what prepare does."
            )


def gaps(subject: Subject) -> Iterator[str]:
    from ecoplug._kit.density import density_of
    from ecoplug._likelihood.problem import Problem

    study = subject.study
    holed = {n: _with_gaps(o) for n, o in study.design.observed.items() if not o.known_ahead}
    gapped = attrs.evolve(study, design=study.design.with_observed(holed))
    yield from _through_prepare(gapped)

    theta, latent = subject.draws[0][0], subject.draws[1][1] / 10
    problem, other = (Problem(gapped, bayesian=True, system=subject.problem.system) for _ in "12")
    value, *slopes = density_of(problem)(theta, latent)
    whole = np.hstack(density_of(subject.problem)(theta, latent))
    if not np.isfinite(np.hstack([value, *slopes])).all():
        if np.isfinite(whole).all():
            yield (
                "With gaps, the density or its gradient is not finite. Gaps are evaluated at the "
                "observation model's filler and then masked: make that a value that it can give."
            )
        return
    for name, values in holed.items():
        filled = np.asarray(problem.data["observed"][name])
        new = np.isnan(values) & ~np.isnan(study.design.observed[name].values)
        original = np.where(new, subject.problem.data["observed"][name], filled)
        other.data = {**problem.data, "observed": {**problem.data["observed"], name: original}}
        vars(other).pop("engine", None)
        if not np.isclose(density_of(other)(theta, latent)[0], value, rtol=1e-9, atol=1e-9):
            yield (
                f"What fills a gap of {name!r} changes the density, so p.{name} reaches another "
                "value's distribution. Let that depend on a state, or mask it where this is "
                "missing."
            )


def holdout(subject: Subject) -> Iterator[str]:
    """Change what a comparison would hold out. Nothing that the fit sees may move."""
    study = subject.study
    timeline = study.design.timeline
    end = timeline.last - max(len(timeline) // 4, 1)

    def seen(changed: Mapping[str, np.ndarray]) -> dict[str, Any]:
        readings = _readings(study, study.design.with_observed(changed))
        return inputs(prepare_study(study.analysis, readings, training_end=end))

    before, leaks = seen({}), []
    for name, observed in study.design.observed.items():
        if observed.dims[:1] != ("time",) or observed.known_ahead:
            continue
        model, values = study.observations[name], observed.values
        moved = 0 * values + np.nanmin(values) if model.discrete else 7 * values
        late = observed.positions > end - timeline.first
        if (verdict := model.impossible(observed.scaling.forward(moved))) is not None:
            late = late & ~verdict[0]
        with suppress(InputError):  # the values may contradict another table's
            leaks += differing(before, seen({name: np.where(late, moved, values)}))
    if leaks:
        yield (
            f"Values in held-out years change {', '.join(dict.fromkeys(leaks))}, so a comparison "
            "would flatter the model. In prepare, compute from tables.training(frame), or with "
            "tables.standardise."
        )


def inputs(study: Study) -> dict[str, Any]:
    """All that a fit takes from ``prepare``, under names for a message."""
    design, found = study.design, dict[str, Any]()
    for name, observed in design.observed.items():
        found[f"the values of {name}"] = observed.scaling.forward(observed.values)
    for name, value in design.constants.items():
        found[f"the constant {name}"] = value
    for name, driver in design.drivers.items():
        found[f"the driver {name}"] = driver.along(design.timeline)
    for name, block in study.layout.blocks.items():
        found[f"the fixed values of {name}"] = block.fixed
    for unknown in study.layout.free:
        name = unknown.block.name
        found.setdefault(f"the prior of {name}", []).append(str(unknown.prior))
        found.setdefault(f"the start of {name}", []).append(unknown.start)
    return found


def differing(one: Mapping[Any, Any], other: Mapping[Any, Any]) -> list[str]:
    """The keys whose arrays differ by more than rounding."""

    def same(first: np.ndarray, second: np.ndarray) -> bool:
        if first.shape != second.shape or first.dtype.kind != "f":
            return np.array_equal(first, second)
        return np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)

    return [
        str(key)
        for key in {**one, **other}
        if key not in one or key not in other or not same(*map(np.asarray, (one[key], other[key])))
    ]


def _through_prepare(gapped: Study) -> Iterator[str]:
    """Series with gaps, from the tables on."""
    series = {
        name: observed
        for name, observed in gapped.design.observed.items()
        if observed.series is not None and not observed.known_ahead
    }
    if not series:
        return
    # Otherwise tabulate would keep the table's own values in the gaps.
    emptied = {name: _emptied(observed) for name, observed in series.items()}
    blanked = attrs.evolve(gapped.design, observed={**gapped.design.observed, **emptied})
    try:
        again = prepare_study(gapped.analysis, _readings(gapped, blanked)).design
    except InputError as error:
        yield f"A table with gaps is refused: {error.faults[0]} Keep gaps as NaN in Observed."
        return
    for name, observed in series.items():
        if not np.array_equal(np.isnan(observed.values), np.isnan(again.observed[name].values)):
            yield (
                f"prepare fills the gaps of {name!r}, or drops their times. Keep them as NaN, on "
                "the timeline: the core leaves them out of the density."
            )


def _readings(study: Study, design: Any) -> dict[str, Any]:
    """The study's readings, with the observed values of another design."""
    contents = study.model.tabulate(design, study.tables)
    return {
        name: attrs.evolve(reading, content=_sourced(contents[name], reading.content))
        if name in contents
        else reading
        for name, reading in study.readings.items()
    }


def _sourced(content: Any, original: Any) -> Any:
    if not isinstance(content, TimeSeries) and hasattr(content, "attrs"):
        content.attrs = {**original.attrs, **content.attrs}
    return content


def _emptied(observed: Observed) -> Observed:
    series: Any = observed.series
    return attrs.evolve(observed, series=attrs.evolve(series, values=series.values * np.nan))


def _with_gaps(observed: Observed) -> np.ndarray:
    """The values less one whole time in the middle, and one more value after it."""
    values, present = observed.values.copy(), ~np.isnan(observed.values)
    times = np.unique(observed.positions[present])
    if len(times) >= 5:
        middle = len(times) // 2
        values[observed.positions == times[middle - 1]] = np.nan
        values[tuple(np.argwhere(present & (observed.positions == times[middle + 1]))[0])] = np.nan
    return values


def _present(observed: Observed) -> np.ndarray:
    return observed.values[~np.isnan(observed.values)]
