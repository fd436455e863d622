"""Answering questions with a fit: choosing its draws, playing each script, and summarising."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecoplug._fit.result import workings
from ecoplug._model.variables import Variable
from ecoplug._pieces.model import Fit
from ecoplug._progress import task
from ecoplug._scenarios import summaries
from ecoplug._scenarios.ensemble import Ensemble
from ecoplug._scenarios.player import Player, Run
from ecoplug._scenarios.questions import BASELINE, Questions
from ecoplug._scenarios.result import Projection
from ecoplug._scenarios.script import Script
from ecoplug._scenarios.summaries import Summariser, joined
from ecoplug._warnings import distinct
from ecoplug_schemas import InputError

# Above this many numbers in all scenarios together, an evenly spaced subset of the draws is used.
_MOST_NUMBERS = 40_000_000
_FEWEST_DRAWS = 200


def answer(fit: Fit, questions: Questions, seed: int, draws: int | None) -> Projection:
    described = followed(fit)
    for name, _, _ in questions.thresholds:
        if name not in described:
            raise InputError(
                f"thresholds: scenarios do not follow {name} through time. Choose from "
                f"{', '.join(described)}."
            )
    chosen = _choose_draws(fit, questions, described, draws)
    best = [] if (point := workings(fit).best_point) is None else [point]
    points = np.vstack([*best, workings(fit).points[chosen]])
    runs = {}
    with task("Running the scenarios", len(questions.scripts)) as advance:
        player = Player(Ensemble(workings(fit).study, workings(fit).problem.system, points), seed)
        for name, script in questions.scripts.items():
            try:
                runs[name] = player.play(script)
            except InputError as error:
                raise InputError(*(f"The scenario {name}: {f}" for f in error.faults)) from None
            advance()
    answers = _Answers(fit, questions, runs, described)
    inherited = [one for one in fit.summary["warnings"] if one not in "".join(_fit_notes(fit))]
    with task("Summarising"):
        return Projection(
            trajectories=answers.trajectories(),
            contrasts=answers.contrasts(),
            risks=answers.risks(),
            shortfalls=answers.shortfalls(),
            draws={name: answers.dataset(name, chosen) for name in runs},
            summary={
                **{key: fit.summary[key] for key in ("model", "method", "converged")},
                "seed": seed,
                "draws": len(chosen),
                "scenarios": {name: one.in_words() for name, one in questions.scripts.items()},
                "notes": [*_fit_notes(fit), *questions.notes, *answers.notes()],
                "warnings": distinct(_fit_notes(fit), inherited, questions.notes, answers.notes()),
            },
        )


def followed(fit: Fit) -> dict[str, Variable]:
    """What scenarios report: the states, the outputs and any fishing rate."""
    statement, harvest = workings(fit).problem.system.statement, fit.model.harvest
    names = [*statement.state_shapes, *statement.output_shapes]
    names += harvest[:1] if harvest and harvest[1] in names else ()
    return {
        name: workings(fit).variables[name] for name in names if name in workings(fit).variables
    }


def is_positive(variable: Variable) -> bool:
    return bool(np.all(np.asarray(variable.support[0]) >= 0))


def _choose_draws(
    fit: Fit, questions: Questions, described: Mapping[str, Variable], draws: int | None
) -> np.ndarray:
    if draws is None:
        times = sum(len(script.timeline) for script in questions.scripts.values())
        each = times * sum(one.roles[0:1].size for one in described.values())
        draws = max(_MOST_NUMBERS // (each + workings(fit).problem.system.cost), _FEWEST_DRAWS)
    available = len(workings(fit).points)
    return np.linspace(0, available - 1, min(draws, available)).astype(int)


def _fit_notes(fit: Fit) -> list[str]:
    if fit.converged:
        return []
    reasons = " ".join(fit.summary["messages"])
    return [f"The fit did not converge, so none of this can be relied on. {reasons}"]


class _Answers:
    def __init__(
        self,
        fit: Fit,
        questions: Questions,
        runs: Mapping[str, Run],
        described: Mapping[str, Variable],
    ) -> None:
        self._fit, self._questions, self._runs, self._described = fit, questions, runs, described
        self._summariser = Summariser(fit.design.timeline, workings(fit).best_point is not None)
        self._shown = {name: self._times(script) for name, script in questions.scripts.items()}

    def trajectories(self) -> pd.DataFrame:
        summariser, parts = self._summariser, []
        for scenario, run in self._runs.items():
            shown = self._shown[scenario]
            for name, variable in self._described.items():
                numbers = summariser.interval(run.paths[name], shown)
                parts.append(summariser.rows(scenario, variable, shown, numbers))
        return joined(parts, summaries.TRAJECTORIES)

    def contrasts(self) -> pd.DataFrame:
        summariser, parts = self._summariser, []
        declared = workings(self._fit).problem.system.statement.quantities
        for scenario, reference in self._questions.pairs:
            if (shown := self._overlap(scenario, reference)) is None:
                continue
            label = scenario if reference == BASELINE else f"{scenario} vs {reference}"
            for name, variable in self._described.items():
                numbers = summariser.contrast(
                    self._runs[scenario].paths[name],
                    self._runs[reference].paths[name],
                    shown,
                    log=name in declared and declared[name].log,
                    positive=is_positive(variable),
                )
                numbers["reference"] = reference
                parts.append(summariser.rows(label, variable, shown, numbers))
        return joined(parts, summaries.CONTRASTS)

    def risks(self) -> pd.DataFrame:
        summariser, parts = self._summariser, []
        for scenario, run in self._runs.items():
            shown = self._shown[scenario]
            for name, mask, level in self._questions.thresholds:
                variable = self._described[name]
                exists = summariser.exists(variable, shown)
                numbers = summariser.risk(run.paths[name], shown, level, exists)
                parts.append(summariser.rows(scenario, variable, shown, numbers, mask))
        return joined(parts, summaries.RISKS).drop_duplicates(ignore_index=True)

    def shortfalls(self) -> pd.DataFrame:
        summariser, parts = self._summariser, []
        for scenario, run in self._runs.items():
            if run.short is not None and self._fit.model.harvest:
                shown, variable = self._shown[scenario], self._described[self._fit.model.harvest[1]]
                short = summariser.draws(run.short[:, shown])
                found = summaries.share(short == 1, ~np.isnan(short))
                numbers = {"share_short": found}
                parts.append(summariser.rows(scenario, variable, shown, numbers, ~np.isnan(found)))
        return joined(parts, summaries.SHORTFALLS)

    def dataset(self, scenario: str, draws: np.ndarray) -> xr.Dataset:
        shown, design = self._shown[scenario], self._fit.design
        arrays, coords = {}, dict[str, Any](draw=draws)
        for name, variable in self._described.items():
            values = self._summariser.draws(self._runs[scenario].paths[name][:, shown])
            arrays[name] = (("draw", *variable.dims), values, {"description": variable.help})
            coords |= {dim: design.labels(dim) for dim in variable.dims[1:]}
        coords["time"] = self._questions.scripts[scenario].timeline.labels[shown]
        return xr.Dataset(arrays, coords)

    def notes(self) -> list[str]:
        notes = []
        for scenario, run in self._runs.items():
            script = self._questions.scripts[scenario]
            last = self._summariser.draws(next(iter(run.paths.values()))[:, -1])
            if failed := np.isnan(last).reshape(len(last), -1).any(axis=1).mean():
                notes.append(
                    f"In {scenario}, {failed:.1%} of the draws leave the range of the model's "
                    "states. From then on they are left out, so the intervals are too narrow."
                )
            if run.short is not None:
                short = self._summariser.draws(run.short) == 1
                if missed := short.reshape(len(short), -1).any(axis=1).mean():
                    notes.append(
                        f"In {scenario}, {missed:.1%} of the draws cannot supply the catch at some "
                        f"time, and take what the highest rate allowed ({script.max_rate:g}) gives."
                    )
            if scenario != BASELINE and script.edits and self._equals_baseline(scenario):
                notes.append(
                    f"{scenario} equals the baseline: what it changes has no effect. The fitted "
                    "years keep their process errors and random effects, whatever their spread."
                )
        return notes

    def _times(self, script: Script) -> slice:
        return slice(len(self._fit.design.timeline) * script.keeps_past, len(script.timeline))

    def _overlap(self, one: str, other: str) -> slice | None:
        first = max(self._shown[name].start for name in (one, other))
        stop = min(self._shown[name].stop for name in (one, other))
        return slice(first, stop) if first < stop else None

    def _equals_baseline(self, scenario: str) -> bool:
        if BASELINE not in self._runs or self._shown[scenario].stop > self._shown[BASELINE].stop:
            return False
        baseline = self._runs[BASELINE].paths
        return all(
            np.array_equal(values, baseline[name][:, : values.shape[1]], equal_nan=True)
            for name, values in self._runs[scenario].paths.items()
        )
