"""The power and false alarms of `ecoplug recover`: `python benchmarks/honesty/recovery_checks.py`.

outcomes  how often right and faulty estimators pass and fail, with 100 replicates and with auto
harder    the same for faults in a single parameter, and for an estimator just at a margin
forecast  how often an undecided run is decided by the number of replicates that it names
refits    the same faults planted in a real fitting method, through `ecoplug.recover`

All but the last feed the real judge from estimators that are known in closed form, so that a run
takes milliseconds. The script ends with an error if a rate misses its goal.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for measure
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # for the tests' estimators

import numpy as np
from measure import run_parts
from scipy import stats

import ecoplug as ep
from ecoplug._recovery.judgement import FALSE_ALARMS, FALSE_PASSES, Judgement, judge
from ecoplug._recovery.margins import MOST_POOLED_SPREAD
from tests.recovery.conjugate import SampleMeans, judge_normal, reference
from tests.recovery.models import analysis

Run = tuple[str, str, Callable[..., Judgement]]

RUNS = 400
DESIGNS = {"1": (1, 0.0), "5, at 0.8": (5, 0.8), "20, at 0.3": (20, 0.3)}
# Student's intervals from 30 draws give this spread when they are right.
_OWN_SPREAD = (29 / 27) ** 0.5 * stats.norm.ppf(0.975) / stats.t.ppf(0.975, 29)
ESTIMATORS = {
    "right": {},
    "standard errors 40% too small": {"width": 0.6},
    "bias of 1.5 standard errors": {"shift": 1.5},
    "30% of fits fail": {"failing": 0.3},
}
HARDER = {
    "no interval for one parameter in 40% of fits": {"silent": 0.4},
    "one parameter's standard error 40% too small": {"width": 0.6, "alone": True},
    "one parameter biased by 1.5": {"shift": 1.5, "alone": True},
    "pooled spread just at its margin": {"width": _OWN_SPREAD / MOST_POOLED_SPREAD},
}


def outcomes(_: Path) -> None:
    _table([*_runs(ESTIMATORS), ("right, with ranks", "5", judge_normal)])


def harder(_: Path) -> None:
    _table([run for run in _runs(HARDER) if run[1] == "5, at 0.8"])


def _runs(estimators: dict[str, dict]) -> list[Run]:
    return [
        (name, label, SampleMeans(*design, **fault).judge)
        for name, fault in estimators.items()
        for label, design in DESIGNS.items()
    ]


def _table(runs: list[Run]) -> None:
    print("| estimator | parameters | 100: passed | failed | auto: passed | failed | replicates |")
    print("|---|---|---|---|---|---|---|")
    if missed := [miss for run in runs for miss in _row(*run)]:
        raise SystemExit("Missed: " + "; ".join(missed))


def _row(name: str, label: str, run: Callable[..., Judgement]) -> list[str]:
    rng = np.random.default_rng(1)
    fixed = Counter(run(rng, 100).outcome for _ in range(RUNS))
    ends = [(one.outcome, one.replicates) for one in map(partial(run, rng), ["auto"] * RUNS)]
    auto = Counter(outcome for outcome, _ in ends)
    shares = [f"{c[key] / RUNS:.1%}" for c in (fixed, auto) for key in ("passed", "failed")]
    usual = np.median([replicates for _, replicates in ends])
    print(f"| {name} | {label} | {' | '.join(shares)} | {usual:.0f} |", flush=True)
    passed, failed = (max(fixed[key], auto[key]) for key in ("passed", "failed"))
    if name.startswith("right"):
        met = failed <= 0.02 * RUNS and auto["passed"] >= 0.8 * RUNS
    elif name.startswith("pooled"):  # where the stated rates are reached, so chance needs room
        most = stats.binom.isf(0.001, RUNS, [FALSE_PASSES, FALSE_ALARMS])
        met = passed <= most[0] and failed <= most[1]
    else:
        must_fail = name.startswith(("standard errors", "bias"))
        met = passed <= FALSE_PASSES * RUNS and fixed["failed"] >= 0.95 * RUNS * must_fail
    return [] if met else [f"{name}, {label}"]


def forecast(_: Path) -> None:
    print("| estimator | parameters | undecided of 20 replicates | median named | then decided |")
    print("|---|---|---|---|---|")
    for name in ("right", "standard errors 40% too small"):
        for label, (parameters, correlation) in DESIGNS.items():
            rng, named, decided = np.random.default_rng(2), [], []
            estimator = SampleMeans(parameters, correlation, **ESTIMATORS[name])
            known = reference(parameters, 1.0, np.inf)
            for _run in range(RUNS):
                results = estimator.results(rng, 20)
                if needed := judge(known, results).replicates_needed:
                    results += estimator.results(rng, needed - 20)
                    named.append(needed)
                    decided.append(judge(known, results).outcome != "undecided")
            cells = f"{np.median(named):.0f} | {np.mean(decided):.0%}" if named else " | "
            print(f"| {name} | {label} | {len(named)} | {cells} |", flush=True)


def refits(_: Path) -> None:
    warnings.simplefilter("ignore", ep.EcoplugWarning)
    for fault, expected in (({}, "passed"), ({"width": 0.6}, "failed"), ({"shift": 1.5}, "failed")):
        planted = analysis(fit={"method": "spoiled", **fault})
        summary = ep.recover(planted, replicates="auto", workers=1).summary
        print(f"{fault or 'no fault'}: {summary['verdict']}", flush=True)
        if summary["outcome"] != expected:
            raise SystemExit(f"It should have {expected}.")


if __name__ == "__main__":
    run_parts(
        {"outcomes": outcomes, "harder": harder, "forecast": forecast, "refits": refits}, __doc__
    )
