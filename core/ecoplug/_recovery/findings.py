"""A judgement in plain words."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ecoplug._recovery.judgement import LIKELIHOOD, Judgement
from ecoplug._recovery.verdicts import (
    BIASED,
    FALSE_ALARMS,
    FAULTS,
    MISCALIBRATED,
    RECOVERED,
    TOO_FEW,
    VERDICTS,
    WEAK,
)

_MOST_NAMED = 6


def headline(judgement: Judgement) -> str:
    has_parameters = "estimated" in judgement.rows["role"]
    counts = {v: len(judgement.named(v, parameters=has_parameters)) for v in VERDICTS}
    total, kind = sum(counts.values()), "parameters" if has_parameters else "quantities"
    if not judgement.used:
        return f"Not passed: none of the {judgement.replicates} replicates gave a usable fit."
    if not judgement.passed:
        opening = "Not passed."
    elif counts[TOO_FEW] > total / 2 or not total:
        opening = "No fault was found, but more replicates are needed to tell."
    elif counts[WEAK]:
        opening = "No fault was found, but this design cannot pin everything down."
    else:
        opening = "Passed: the fits find the values that made the data."
    parts = [
        f"{count} with {verdict}" if verdict == TOO_FEW else f"{count} {verdict}"
        for verdict, count in counts.items()
        if count
    ]
    return (
        f"{opening} {kind.capitalize()}: {', '.join(parts) or 'none'}. "
        f"{judgement.statuses['converged']} of {judgement.replicates} fits converged."
    )


def faults(judgement: Judgement) -> list[str]:
    """Each reason why the test was not passed."""
    found, faulty = [], judgement.faulty
    verdict = dict(zip(judgement.rows["parameter"], judgement.rows["verdict"], strict=True))
    if names := [name for name in faulty if verdict[name] == BIASED]:
        found.append(f"Biased by more than a standard deviation: {_listed(names)}.")
    if names := [name for name in faulty if verdict[name] == MISCALIBRATED]:
        found.append(f"The stated uncertainty is wrong for {_listed(names)}.")
    if LIKELIHOOD in judgement.uneven:
        found.append(
            "The true values explain the data better, or worse, than the fits' own draws do: the "
            "ranks of the log likelihood are not uniform. The fit ignores or misreads some data."
        )
    if pairs := judgement.inseparable:
        found.append(
            f"The data cannot tell these apart: {_paired(pairs)}. Fix one of each pair, or give "
            "it an informative prior."
        )
    if judgement.too_many_failed:
        found.append(
            f"{judgement.failed_fits} of {judgement.replicates} replicates gave no converged fit. "
            "replicates.csv has the reason for each, and --only NUMBER reruns one."
        )
    return found


def remarks(judgement: Judgement, exploded: int) -> list[str]:
    """What a reader must know besides."""
    found, statuses = [], judgement.statuses
    if names := judgement.named(WEAK):
        found.append(
            f"Weakly identified: {_listed(names)}. The data narrow these little, or the fits "
            "often give them no interval."
        )
    if pairs := [pair for pair in judgement.pairs if pair not in judgement.inseparable]:
        found.append(f"Confounded, so that their errors move together: {_paired(pairs)}.")
    if names := _slightly_off(judgement):
        found.append(f"Within the margins, but measurably off: {_listed(names)}.")
    if names := [
        n for n in judgement.named(*FAULTS, parameters=False) if n not in judgement.faulty
    ]:
        found.append(f"Biased or miscalibrated, among states and derived values: {_listed(names)}.")
    if judgement.p_values and not judgement.uneven:
        found.append(f"The ranks of all {len(judgement.p_values)} test quantities pass as uniform.")
    if judgement.failed_fits:
        counts = [f"{n} {status}" for status, n in statuses.items() if n and status != "converged"]
        found.append(
            f"Replicates without a converged fit: {', '.join(counts)}. The statistics use "
            f"{judgement.used} of {judgement.replicates}."
        )
    if exploded:
        found.append(
            f"{exploded} simulations exploded and were drawn again, so the results hold for data "
            "that do not explode."
        )
    return found


def _slightly_off(judgement: Judgement) -> list[str]:
    rows = judgement.rows
    chosen = (rows["role"] == "estimated") & (rows["verdict"] == RECOVERED)
    level, found = FALSE_ALARMS / max(chosen.sum(), 1), []
    for i in np.flatnonzero(chosen):
        count, cover, bias = rows["intervals"][i], rows["coverage_95"][i], rows["bias"][i]
        short = stats.binom.cdf(round(cover * count), count, 0.95) < level
        if short or abs(bias) > stats.t.isf(level / 2, count - 1) * rows["bias_se"][i]:
            found.append(f"{rows['parameter'][i]} (bias {bias:+.2g}, coverage {cover:.0%})")
    return found


def _paired(pairs: Sequence[dict]) -> str:
    return _listed([" and ".join(pair["parameters"]) for pair in pairs])


def _listed(names: Sequence[str]) -> str:
    shown = "; ".join(names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown}; and {len(names) - _MOST_NAMED} more"
