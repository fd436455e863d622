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
from ecoplug._recovery import findings, verdicts
from ecoplug._recovery.cases import Case, Truth
from ecoplug._recovery.judgement import Judgement, judge
from ecoplug._recovery.replicate import Trial
from ecoplug._recovery.result import Recovery
from ecoplug_schemas import InputError

_REFERENCE = 0  # replicates count from 1
_KEPT_READY = 3

Packed = tuple[PortableStudy, PortableStudy | None, Truth]
Results = dict[int, dict[str, Any]]


def store_for(out: Any, cases: Sequence[Case], keep_tables: bool) -> Store:
    identity = [
        [source.identity, fitted and fitted.identity, truth]
        for source, fitted, truth in map(_packed, cases)
    ]
    return Store(out, [identity, keep_tables])


def run_cases(
    cases: Sequence[Case],
    numbers: Sequence[int],
    executor: Executor,
    store: Store | None = None,
    keep_tables: bool = False,
) -> Recovery:
    seed = cases[0].source.analysis.seed
    job = Job(
        prepare=partial(_trials, [_packed(case) for case in cases], executor.parallel),
        work=partial(_work, seed=seed, keep_tables=keep_tables),
    )
    order = [numbers[0], _REFERENCE, *numbers[1:]]  # the first task compiles for every worker
    tasks = {f"{i}/{number}": (i, number) for i in range(len(cases)) for number in order}
    description = f"Simulating and refitting {len(cases) * len(numbers)} data sets"
    outcomes = executor.run(job, tasks, store=store, description=description)
    parts = []
    for i, case in enumerate(cases):
        reference = outcomes[f"{i}/{_REFERENCE}"]
        if reference.result is None:
            raise InputError(f"{case.name} cannot be simulated and compared: {reference.error}")
        results = {number: _result(outcomes[f"{i}/{number}"]) for number in numbers}
        parts.append((case, judge(reference.result, list(results.values()), len(cases)), results))
    return _gathered(parts, seed)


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


def _gathered(parts: Sequence[tuple[Case, Judgement, Results]], seed: int) -> Recovery:
    def joined(table: Callable[[Judgement, Results], pd.DataFrame]) -> pd.DataFrame:
        frames = [table(judged, results).assign(case=case.name) for case, judged, results in parts]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    cases = [_case_summary(*part) for part in parts]
    passing = [case["name"] for case in cases if case["passed"]]
    verdict = cases[0]["verdict"]
    if len(cases) > 1:
        verdict = f"No fault was found in any of the {len(cases)} cases."
        if failing := [case["name"] for case in cases if not case["passed"]]:
            verdict = f"Not passed: {'; '.join(failing)}."
            verdict += f" No fault was found in {'; '.join(passing)}." if passing else ""
    summary = {
        "passed": len(passing) == len(cases),
        "verdict": verdict,
        "replicates": len(parts[0][2]),
        "failed_fits": sum(case["failed_fits"] for case in cases),
        "converged": not any(case["failed_fits"] for case in cases),
        "exploded_simulations": sum(case["exploded_simulations"] for case in cases),
        "model": parts[0][0].source.analysis.model,
        "truth": parts[0][0].truth,
        "seed": seed,
        "false_alarm_rate": verdicts.FALSE_ALARMS,
        "margins": {
            "bias_in_sd": verdicts.MOST_BIAS,
            "coverage_95": verdicts.LEAST_COVERAGE_95,
            "coverage_50": list(verdicts.COVERAGE_50),
            "contraction": verdicts.LEAST_CONTRACTION,
            "failed_fits": verdicts.MOST_FAILED,
        },
        "cases": cases,
    }
    return Recovery(
        recovery=joined(lambda judged, _: pd.DataFrame(judged.rows)),
        replicates=joined(lambda _, results: _replicates(results)),
        estimates=joined(_estimates),
        summary=summary,
        judgements={case.name: judged for case, judged, _ in parts},
        data_sets=[
            (attrs.evolve(own, fit={**own.fit, "seed": result["seed"]}, truth={}), result["tables"])
            for own, results in ((case.target.analysis, results) for case, _, results in parts)
            for result in results.values()
            if "tables" in result
        ],
    )


def _case_summary(case: Case, judged: Judgement, results: Results) -> dict[str, Any]:
    exploded = sum(result["exploded"] for result in results.values())
    study, calibration = case.target, None
    if judged.p_values:
        calibration = {
            "passed": not judged.uneven,
            "level": judged.level,
            "p_values": judged.p_values,
            "priors": {unknown.name: str(unknown.prior) for unknown in study.layout.free},
        }
    return {
        "name": case.name,
        "model": study.analysis.model,
        "method": study.analysis.method,
        "cross_test": case.fitted is not None,
        "passed": judged.passed,
        "verdict": findings.headline(judged),
        "faults": findings.faults(judged),
        "remarks": findings.remarks(judged, exploded),
        "notes": [*case.notes, *study.notes],
        "failed_fits": judged.failed_fits,
        "used_fits": judged.used,
        "statuses": judged.statuses,
        "exploded_simulations": exploded,
        "confounded": judged.pairs,
        "calibration": calibration,
    }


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
