"""Whether the years that a comparison holds out can reach its forecasts."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import attrs
import numpy as np

from ecoplug._analysis.study import Study, prepare_study
from ecoplug._diagnostics.dated_cells import dated_tables
from ecoplug._diagnostics.holdout import differing, inputs, replaced, up_to
from ecoplug._diagnostics.labels import is_series
from ecoplug._diagnostics.leaks import REMEDY, future_leaks
from ecoplug._fit.run import solve_study
from ecoplug._kit.subject import Subject
from ecoplug._kit.tables import tabulated
from ecoplug._model.statement import Statement
from ecoplug_schemas import InputError, Reading

_ADVICE = "In prepare, compute from tables.training(frame), or with tables.standardise."


def holdout(subject: Subject) -> Iterator[str]:
    """Change every value that a comparison would hold out, and demand the same forecast."""
    study = subject.study
    timeline = study.design.timeline
    end = timeline.last - max(len(timeline) // 4, 1)
    if end < timeline.first:
        return
    if leaks := future_leaks(study, [end]):
        yield from (f"{leak} {REMEDY}" for leak in leaks.values())
    elif changed := _through_prepare(study, end):
        yield (
            f"Values in held-out years change {', '.join(changed)}, so a comparison would flatter "
            f"the model. {_ADVICE}"
        )
    else:
        fold = up_to(study, end)
        for name, readings in _other_futures(study, end):
            with suppress(InputError):  # the values may contradict another table's
                other = up_to(_prepared(study, readings), end)
                if changed := _changed_forecast(fold, other):
                    yield (
                        f"Values of {name} in held-out years change the forecast, through "
                        f"{', '.join(changed)}. {_ADVICE}"
                    )


def _through_prepare(study: Study, end: int) -> list[str]:
    """What later values of the series move in the design, when ``prepare`` is shown them."""

    def seen(changed: Mapping[str, np.ndarray]) -> dict[str, object]:
        readings = tabulated(study, study.design.with_observed(changed))
        return inputs(prepare_study(study.analysis, readings, training_end=end))

    leaks = []
    for name, observed in study.design.observed.items():
        if is_series(observed):
            with suppress(InputError, NotImplementedError):
                leaks += differing(seen({}), seen({name: _changed(study, name, end)}))
    return list(dict.fromkeys(leaks))


def _other_futures(study: Study, end: int) -> Iterator[tuple[str, Mapping[str, Reading]]]:
    """Tables with other later values: as the model writes them, and changed column by column."""
    with suppress(InputError, NotImplementedError):
        rewritten = _prepared(study, tabulated(study, study.design))
        # Tables that come back otherwise with no change at all would show a leak that is none.
        for name, observed in study.design.observed.items():
            if not observed.known_ahead and not differing(inputs(study), inputs(rewritten)):
                design = study.design.with_observed({name: _changed(study, name, end)})
                yield name, tabulated(study, design)
    for table in dated_tables(study):
        later = table.rows_after(end // study.design.timeline.per_year)
        for column in table.numbers if not table.headings and later.any() else ():
            frame = table.frame.copy()
            frame.loc[later, column] = 2 * frame.loc[later, column] + 1
            readings = replaced(study.readings, table.name, frame)
            with suppress(Exception):  # the column may be a key, and be refused in any way
                if _is_observation(study, _prepared(study, readings)):
                    yield table.name, readings


def _prepared(study: Study, readings: Mapping[str, Reading]) -> Study:
    return prepare_study(study.analysis, readings)


def _is_observation(study: Study, changed: Study) -> bool:
    """Whether a column moved values that are held out, and not effort or a covariate."""
    pairs = [
        (one.values, changed.design.observed[name].values)
        for name, one in study.design.observed.items()
        if not one.known_ahead
    ]
    same_gaps = all(np.array_equal(np.isnan(one), np.isnan(other)) for one, other in pairs)
    return same_gaps and not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _changed(study: Study, name: str, end: int) -> np.ndarray:
    """An array with other values after the step `end`, all of which its distribution can give."""
    observed, model = study.design.observed[name], study.observations[name]
    values, late = observed.values, observed.positions > end - study.design.timeline.first
    if np.isnan(values).all():
        return values
    least, most = np.nanmin(values), np.nanmax(values)
    moved = 7 * values if is_series(observed) else (values + least) / 2
    if model.discrete:
        moved = np.where(values == least, min(least + 1, most), 0 * values + least)
    if (verdict := model.impossible(observed.scaling.forward(moved))) is not None:
        late = late & ~verdict[0]
    return np.where(late, moved, values)


def _changed_forecast(fold: Study, other: Study) -> list[str]:
    """What differs between two folds, if their forecasts do. Equal inputs need no fit to tell."""
    changed = differing(inputs(fold), inputs(other))
    if not changed and Statement(fold).fingerprint != Statement(other).fingerprint:
        changed = ["its equations"]
    if not changed or any(key.startswith("the prior") for key in changed):
        return changed
    first, second = (_forecast(one) for one in (fold, other))
    same = first.shape == second.shape and np.allclose(first, second, 1e-3, 1e-6, equal_nan=True)
    return [] if same else changed


def _forecast(fold: Study) -> np.ndarray:
    """By maximum likelihood, where rounding cannot send two runs apart as it does a sampler's."""
    settings = {"method": "ml", "draws": 1, "intervals": "wald", "starts": 1}
    analysis = attrs.evolve(fold.analysis, fit=settings)
    problem, solution = solve_study(attrs.evolve(fold, analysis=analysis))
    best, system = np.asarray(solution.best)[None], problem.system
    found = problem.expand(best)
    arrays = [best[:, : system.n_free], *(found["named"][n] for n in system.statement.state_shapes)]
    arrays += [a for name, a in found["expected"].items() if is_series(fold.design.observed[name])]
    return np.concatenate(arrays, axis=None)
