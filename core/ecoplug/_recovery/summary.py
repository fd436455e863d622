"""What the summary.json of a recovery test holds."""

from collections.abc import Sequence
from typing import Any

import attrs

from ecoplug._recovery import findings, margins
from ecoplug._recovery.cases import Case
from ecoplug._recovery.judgement import FALSE_ALARMS, FALSE_PASSES, Judgement
from ecoplug._recovery.looks import LOOKS
from ecoplug._recovery.priors import priors_in_force
from ecoplug._recovery.verdicts import LEAST_CONTRACTION
from ecoplug._warnings import distinct

Results = dict[int, dict[str, Any]]
Part = tuple[Case, Judgement, Results]

_WORST_FIRST = ("failed", "undecided", "passed")
_NO_LICENCE = {
    "failed": "The recovery test failed, so fits of this design may mislead.",
    "undecided": "The recovery test is undecided, so the fits are not shown to be sound.",
}


def summarise(parts: Sequence[Part], seed: int, looks: int) -> dict[str, Any]:
    cases = [_of_case(*part) for part in parts]
    outcome = min((case["outcome"] for case in cases), key=_WORST_FIRST.index)
    needed = max(case["replicates_needed"] or 0 for case in cases) or None
    verdict = cases[0]["verdict"] if len(cases) == 1 else _of_several(cases, needed)
    if looks > 1 and needed:
        verdict += f" --replicates auto stopped at its limit of {LOOKS[-1]}."
    return {
        "outcome": outcome,
        "passed": outcome != "failed",
        "verdict": verdict,
        "warnings": _warnings(cases, outcome),
        "replicates": max(case["replicates"] for case in cases),
        "replicates_needed": needed if outcome == "undecided" else None,
        "looks": list(LOOKS) if looks > 1 else [cases[0]["replicates"]],
        "failed_fits": sum(case["failed_fits"] for case in cases),
        "converged": not any(case["failed_fits"] for case in cases),
        "exploded_simulations": sum(case["exploded_simulations"] for case in cases),
        "model": parts[0][0].source.analysis.model,
        "truth": parts[0][0].truth,
        "seed": seed,
        "false_alarm_rate": FALSE_ALARMS,
        "false_pass_rate": FALSE_PASSES,
        "margins": {
            "bias_in_sd": margins.MOST_BIAS,
            "coverage_95": margins.LEAST_COVERAGE_95,
            "coverage_50": list(margins.COVERAGE_50),
            "spread": list(margins.SPREAD),
            "pooled_spread": margins.MOST_POOLED_SPREAD,
            "contraction": LEAST_CONTRACTION,
            "failed_fits": margins.MOST_FAILED,
        },
        "cases": cases,
    }


def _of_several(cases: Sequence[dict[str, Any]], needed: int | None) -> str:
    sentences = [
        f"{outcome.capitalize()}: {'; '.join(names)}."
        for outcome in _WORST_FIRST
        if (names := [case["name"] for case in cases if case["outcome"] == outcome])
    ]
    if needed:
        sentences.append(f"It would take about {needed:,} replicates of each to decide them all.")
    return " ".join(sentences)


def _warnings(cases: Sequence[dict[str, Any]], outcome: str) -> list[str]:
    """A warning that holds for only some cases names them."""
    found = []
    for sentence in distinct(*(case["warnings"] for case in cases)):
        names = [case["name"] for case in cases if sentence in case["warnings"]]
        found.append(sentence if len(names) == len(cases) else f"{'; '.join(names)}: {sentence}")
    return found + ([_NO_LICENCE[outcome]] if outcome in _NO_LICENCE else [])


def _of_case(case: Case, judged: Judgement, results: Results) -> dict[str, Any]:
    exploded = sum(result["exploded"] for result in results.values())
    study, calibration = case.target, None
    priors = {name: str(prior) for name, prior in priors_in_force(study).items()}
    if judged.p_values:
        calibration = {
            "passed": not judged.uneven,
            "level": judged.level,
            "p_values": judged.p_values,
            "priors": priors,
        }
    doubts = findings.doubts(judged, exploded)
    return {
        "name": case.name,
        "model": study.analysis.model,
        "method": study.analysis.method,
        "settings": attrs.asdict(study.method),  # type: ignore[arg-type]
        "penalised": bool(priors) and not study.method.bayesian,
        "own_priors": case.own_priors,
        "priors": priors,
        "cross_test": case.fitted is not None,
        "outcome": judged.outcome,
        "passed": judged.outcome != "failed",
        "verdict": findings.headline(judged, own_priors=case.own_priors),
        "faults": findings.faults(judged),
        "remarks": [*findings.remarks(judged), *doubts],
        "warnings": distinct(
            case.warnings, [findings.OTHER_PRIORS] * (not case.own_priors), doubts
        ),
        "notes": [*case.notes, *study.notes],
        "replicates": judged.replicates,
        "replicates_needed": judged.replicates_needed,
        "pooled_spread": judged.spread.value if judged.spread.replicates else None,
        "pooled_spread_se": judged.spread.se if judged.spread.replicates else None,
        "failed_fits": judged.failed_fits,
        "used_fits": judged.used,
        "statuses": judged.statuses,
        "exploded_simulations": exploded,
        "confounded": judged.pairs,
        "calibration": calibration,
    }
