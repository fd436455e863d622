"""Running the replicates of every case, and gathering them into a result."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Job, Outcome
from ecoplug._execution.portable import PortableStudy
from ecoplug._execution.store import Store
from ecoplug._recovery.cases import Case, Truth
from ecoplug._recovery.judgement import Gathered, Judgement, judge_until_decided
from ecoplug._recovery.replicate import Trial
from ecoplug._recovery.result import Recovery
from ecoplug._recovery.summary import Part, Results, summarise
from ecoplug_schemas import InputError

_REFERENCE = 0  # replicates count from 1
_KEPT_READY = 3

Packed = tuple[PortableStudy, PortableStudy | None, Truth]


def store_for(out: Any, cases: Sequence[Case], keep_tables: bool) -> Store:
    identity = [
        [source.identity, fitted and fitted.identity, truth]
        for source, fitted, truth in map(_packed, cases)
    ]
    return Store(out, [identity, keep_tables])


def run_cases(
    cases: Sequence[Case],
    batches: Sequence[Sequence[int]],
    executor: Executor,
    store: Store | None = None,
    keep_tables: bool = False,
) -> Recovery:
    """Run the replicates with these numbers. A case stops after the batch that decides it."""
    seed = cases[0].source.analysis.seed
    job = Job(
        prepare=partial(_trials, [_packed(case) for case in cases], executor.parallel),
        work=partial(_work, seed=seed, keep_tables=keep_tables),
    )
    references: dict[int, dict[str, Any]] = {}
    results: list[Results] = [{} for _ in cases]

    def run_more(going: Sequence[int], numbers: Sequence[int]) -> list[Gathered]:
        # The first task compiles for every worker.
        order = numbers if references else [numbers[0], _REFERENCE, *numbers[1:]]
        tasks = {f"{i}/{number}": (i, number) for i in going for number in order}
        description = f"Simulating and refitting {len(going) * len(numbers)} data sets"
        if references:
            description = f"Undecided after {numbers[0] - 1} replicates. {description} more"
        outcomes = executor.run(job, tasks, store=store, description=description)
        for i in going:
            if i not in references:
                references[i] = _reference(cases[i], outcomes[f"{i}/{_REFERENCE}"])
            results[i] |= {number: _result(outcomes[f"{i}/{number}"]) for number in numbers}
        return [(references[i], list(results[i].values())) for i in going]

    judged = judge_until_decided(run_more, batches, len(cases))
    parts = list(zip(cases, judged, results, strict=True))
    return _gathered(parts, seed, len(batches))


def _reference(case: Case, outcome: Outcome) -> dict[str, Any]:
    if outcome.result is None:
        raise InputError(f"{case.name} cannot be simulated and compared: {outcome.error}")
    return outcome.result


def _packed(case: Case) -> Packed:
    fitted = None if case.fitted is None else PortableStudy.of(case.fitted)
    return PortableStudy.of(case.source), fitted, case.truth


def _trials(cases: Sequence[Packed], one_core: bool) -> Callable[[int], Trial]:
    @lru_cache(_KEPT_READY)
    def trial(index: int) -> Trial:
        source, fitted, truth = cases[index]
        other = None if fitted is None else fitted.open(one_core=one_core)
        return Trial(Case("", source.open(one_core=one_core), other, truth))

    if not len(trial(0).matching.rows):
        raise InputError(
            "The two analyses share no parameter, state or observed series, so there is nothing "
            "to compare. Choose another pair."
        )
    return trial


def _work(
    trials: Callable[[int], Trial], task: tuple[int, int], *, seed: int, keep_tables: bool
) -> dict[str, Any]:
    trial, number = trials(task[0]), task[1]
    if number == _REFERENCE:
        return trial.reference()
    return trial.run(seed, number, keep_tables=keep_tables)


def _result(outcome: Outcome) -> dict[str, Any]:
    failure = {"seed": None, "exploded": 0, "status": "failed", "message": outcome.error}
    return failure if outcome.result is None else outcome.result


def _gathered(parts: Sequence[Part], seed: int, looks: int) -> Recovery:
    def joined(table: Callable[[Judgement, Results], pd.DataFrame]) -> pd.DataFrame:
        frames = [table(judged, results).assign(case=case.name) for case, judged, results in parts]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    return Recovery(
        recovery=joined(lambda judged, _: pd.DataFrame(judged.rows)),
        replicates=joined(lambda _, results: _replicates(results)),
        estimates=joined(_estimates),
        summary=summarise(parts, seed, looks),
        judgements={case.name: judged for case, judged, _ in parts},
        data_sets=[
            (attrs.evolve(own, fit={**own.fit, "seed": result["seed"]}, truth={}), result["tables"])
            for own, results in ((case.target.analysis, results) for case, _, results in parts)
            for result in results.values()
            if "tables" in result
        ],
    )


def _replicates(results: Mapping[int, Mapping[str, Any]]) -> pd.DataFrame:
    lines = [
        (number, r["seed"], r["status"], "rows" in r, r["exploded"], r["message"])
        for number, r in results.items()
    ]
    columns = ["replicate", "seed", "status", "used", "exploded", "message"]
    return pd.DataFrame(lines, columns=columns).astype({"seed": "Int64"})


def _estimates(judged: Judgement, results: Results) -> pd.DataFrame:
    numbers = [number for number, result in results.items() if "rows" in result]
    chosen = judged.rows["role"] == "estimated"
    columns = ("truth", "estimate", "sd", "lower", "upper", "rank")
    return pd.DataFrame(
        {
            "replicate": np.repeat(np.array(numbers, int), chosen.sum()),
            "parameter": np.tile(judged.rows["parameter"][chosen], len(numbers)),
            **{column: judged.measured[column][:, chosen].ravel() for column in columns},
        }
    )
