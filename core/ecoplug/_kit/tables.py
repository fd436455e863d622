"""Whether a model takes tables in, and gives them back, without loss or invention."""

from collections.abc import Iterator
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
    from ecoplug._model.checks import Probe, filler_fault, lost_values, mishandled_gaps

    study, system = subject.study, subject.problem.system
    if faults := list(mishandled_gaps(subject.probe)):
        yield from faults
        return
    holed = {n: _with_gaps(o) for n, o in study.design.observed.items() if not o.known_ahead}
    for name, values in holed.items():
        axes = system.statement.joint_axes(name)
        if axes and name not in system.statement.marginalised and not _can_have_gaps(study, name):
            holed[name] = np.where(np.isnan(values).any(axes, keepdims=True), np.nan, values)
    gapped = attrs.evolve(study, design=study.design.with_observed(holed))
    yield from _through_prepare(gapped)

    theta, latent = subject.draws[0][0], subject.draws[1][1] / 10
    problem, other = (Problem(gapped, bayesian=True, system=subject.problem.system) for _ in "12")
    if faults := list(lost_values(Probe(gapped, system, problem.data))):
        yield from (f"With a gap put in: {fault}" for fault in faults)
        return
    yield from _own_marginals(subject)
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
            yield filler_fault(name)


def _can_have_gaps(study: Study, name: str) -> bool:
    """Whether a gap in one of an array's rows could come from a table."""
    observed = study.design.observed[name]
    holed = _with_gaps(observed)
    with suppress(Exception):  # a model may refuse such a table in any way
        readings = tabulated(study, study.design.with_observed({name: holed}))
        again = prepare_study(study.analysis, readings).design.observed[name].values
        if np.array_equal(np.isnan(again), np.isnan(holed)):
            return True
    return observed.series is not None


def _own_marginals(subject: Subject) -> Iterator[str]:
    """Where a row is complete, a model's own marginal density must be its distribution's."""
    from ecoplug._numerics.jax_runtime import jax

    problem, statement = subject.problem, subject.problem.system.statement
    if not statement.own_marginals:
        return

    def both(system: Any, theta: Any, latent: Any, data: Any) -> Any:
        p, _, states = system.trajectory(theta, latent, data)
        whole = statement.whole_densities(system.paths(states, p), p | data["observed"])
        return system.log_densities(states, p, data), whole

    stated, whole = jax.device_get(problem.jitted("own marginals", both)(*subject.probe.points[0]))
    for name in statement.own_marginals:
        complete = np.asarray(problem.data["present"][name]).all(statement.joint_axes(name))
        if not np.allclose(stated[name][complete], whole[name][complete], equal_nan=True):
            yield (
                f"For complete rows of {name!r}, marginal_log_density differs from the density of "
                "its distribution. Correct one of them."
            )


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
        again = prepare_study(gapped.analysis, tabulated(gapped, blanked)).design
    except InputError as error:
        yield f"A table with gaps is refused: {error.faults[0]} Keep gaps as NaN in Observed."
        return
    for name, observed in series.items():
        if not np.array_equal(np.isnan(observed.values), np.isnan(again.observed[name].values)):
            yield (
                f"prepare fills the gaps of {name!r}, or drops their times. Keep them as NaN, on "
                "the timeline: the core leaves them out of the density."
            )


def tabulated(study: Study, design: Any) -> dict[str, Any]:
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
    elif values.ndim > 1 and present.sum() >= 5:
        values[tuple(np.argwhere(present)[0])] = np.nan
    return values


def _present(observed: Observed) -> np.ndarray:
    return observed.values[~np.isnan(observed.values)]
