"""A judgement in plain words."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ecoplug._recovery import margins
from ecoplug._recovery.judgement import FALSE_ALARMS, LIKELIHOOD, Judgement
from ecoplug._recovery.looks import MOST_FORESEEN
from ecoplug._recovery.verdicts import (
    BIASED,
    FAULTS,
    MISCALIBRATED,
    RECOVERED,
    TOO_FEW,
    VERDICTS,
    WEAK,
)

OTHER_PRIORS = (
    "Your own priors were not tested, since calibration had to replace the vague ones. To test "
    "them, give --truth the folder of your fit, or state values under [truth] and add --truth "
    "stated."
)
_MOST_NAMED = 6


def headline(judgement: Judgement, *, own_priors: bool = True) -> str:
    if not judgement.used:
        return f"Failed: none of the {judgement.replicates} replicates gave a usable fit."
    has_parameters = judgement.has_parameters
    counts = {v: len(judgement.named(v, parameters=has_parameters)) for v in VERDICTS}
    parts = [
        f"{count} with {verdict}" if verdict == TOO_FEW else f"{count} {verdict}"
        for verdict, count in counts.items()
        if count
    ]
    return (
        f"{_opening(judgement, own_priors)} {'Parameters' if has_parameters else 'Quantities'}: "
        f"{', '.join(parts) or 'none'}. "
        f"{judgement.statuses['converged']} of {judgement.replicates} fits converged."
    )


def _opening(judgement: Judgement, own_priors: bool) -> str:
    if judgement.outcome == "failed":
        reasons = {
            "estimates are biased": judgement.named(BIASED, parameters=judgement.has_parameters),
            "the data cannot tell parameters apart": judgement.inseparable,
            "too many fits do not converge": judgement.convergence_outcome == "failed",
            "too many fits give no interval": judgement.unanswered,
            "the intervals are too narrow": judgement.spread_outcome == "failed",
            "the stated uncertainty is wrong": True,
        }
        return f"Failed: {next(reason for reason, holds in reasons.items() if holds)}."
    if judgement.outcome == "undecided":
        if (needed := judgement.replicates_needed) is None:
            return (
                "Undecided, and no number of replicates could pass it: this design pins nothing "
                "down, so a fit that ignored the data would do as well."
            )
        about = "It may take over" if needed >= MOST_FORESEEN else "It would take about"
        return (
            "Undecided: the fits are shown neither to be within the margins nor to be beyond "
            f"them. {about} {needed:,} replicates in all to decide."
        )
    reservations = {
        "with other priors than your own": not own_priors,
        "this design cannot pin everything down": judgement.named(WEAK),
        "some states or derived values are off": _others_at_fault(judgement),
    }
    if that_hold := [reservation for reservation, holds in reservations.items() if holds]:
        return f"Passed, but {', and '.join(that_hold)}."
    return "Passed: the fits find the values that made the data, and their intervals are honest."


def faults(judgement: Judgement, *, gross: bool = False) -> list[str]:
    """Each reason why the test failed.

    ``gross`` leaves out those that a right model may owe to a small design.
    """
    found, faulty = [], judgement.faulty
    verdict = dict(zip(judgement.rows["parameter"], judgement.rows["verdict"], strict=True))
    if names := [name for name in faulty if verdict[name] == BIASED]:
        found.append(f"Biased by more than a standard deviation: {_listed(names)}.")
    if names := [name for name in faulty if verdict[name] == MISCALIBRATED]:
        found.append(f"The stated uncertainty is wrong for {_with_coverage(judgement, names)}.")
    if names := [name for name in faulty if name in judgement.against_prior]:
        found.append(
            f"The prior may be the cause, since the true value lies in its tail: {_listed(names)}. "
            "If that value is believable, widen the prior."
        )
    if judgement.spread_outcome == "failed" and not gross:
        found.append(
            f"The intervals are too narrow for the errors, which are {judgement.spread.value:.2f} "
            "times the size that they imply, over all parameters; the margin is "
            f"{margins.MOST_POOLED_SPREAD:g}. Try another method, fewer parameters or more data."
        )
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
    if judgement.unanswered and not gross:
        found.append(
            "Many fits give no interval, so too few replicates hold the truth, for "
            f"{_with_coverage(judgement, judgement.unanswered)}. Fix these, or give them priors."
        )
    if judgement.convergence_outcome == "failed":
        found.append(
            f"{judgement.failed_fits} of {judgement.replicates} replicates gave no converged fit. "
            "replicates.csv has the reason for each, and --only NUMBER reruns one."
        )
    return found


def doubts(judgement: Judgement, exploded: int) -> list[str]:
    """What limits the worth of the outcome, whichever that is."""
    found, statuses = [], judgement.statuses
    if names := judgement.named(WEAK):
        found.append(
            f"Weakly identified: {_listed(names)}. The data narrow these little, or the fits "
            "often give them no interval."
        )
    if names := _others_at_fault(judgement):
        found.append(f"Biased or miscalibrated, among states and derived values: {_listed(names)}.")
    if judgement.failed_fits:
        counts = [f"{n} {status}" for status, n in statuses.items() if n and status != "converged"]
        found.append(f"Replicates without a converged fit: {', '.join(counts)}.")
        if lost := judgement.replicates - judgement.used:
            found[-1] += (
                f" Coverage counts the {lost} without a usable fit as misses; the other statistics "
                f"use {judgement.used} of {judgement.replicates}."
            )
    if exploded:
        found.append(
            f"{exploded} simulations exploded and were drawn again, so the results hold for data "
            "that do not explode."
        )
    return found


def remarks(judgement: Judgement) -> list[str]:
    """What a reader must know besides."""
    found = []
    if judgement.outcome == "undecided" and (open_ := _not_yet_shown(judgement)):
        found.append(f"Not yet shown to be within the margins: {_listed(open_)}.")
    if judgement.spread.replicates > 1 and judgement.spread_outcome != "failed":
        found.append(
            f"Errors are {judgement.spread.value:.2f} ± {judgement.spread.se:.2f} times the size "
            f"that the intervals imply. That spread should be 1, and at most "
            f"{margins.MOST_POOLED_SPREAD:g}."
        )
    if pairs := [pair for pair in judgement.pairs if pair not in judgement.inseparable]:
        found.append(f"Confounded, so that their errors move together: {_paired(pairs)}.")
    if names := _slightly_off(judgement):
        found.append(f"Within the margins, but measurably off: {_listed(names)}.")
    if judgement.p_values and not judgement.uneven:
        found.append(f"The ranks of all {len(judgement.p_values)} test quantities pass as uniform.")
    return found


def _not_yet_shown(judgement: Judgement) -> list[str]:
    overall = {
        "the share of fits that converge": judgement.convergence_outcome,
        "the pooled spread": judgement.spread_outcome,
    }
    spread = dict(zip(judgement.rows["parameter"], judgement.rows["spread"], strict=True))
    worst_first = sorted(judgement.unproven, key=lambda name: -np.nan_to_num(spread[name], nan=9))
    return [name for name, outcome in overall.items() if outcome == "undecided"] + worst_first


def _others_at_fault(judgement: Judgement) -> list[str]:
    return judgement.named(*FAULTS, parameters=False) if judgement.has_parameters else []


def _with_coverage(judgement: Judgement, names: Sequence[str]) -> str:
    coverage = dict(zip(judgement.rows["parameter"], judgement.rows["coverage_95"], strict=True))
    return _listed([f"{name} (coverage {coverage[name]:.0%})" for name in names])


def _slightly_off(judgement: Judgement) -> list[str]:
    rows = judgement.rows
    chosen = (rows["role"] == "estimated") & (rows["verdict"] == RECOVERED)
    level, found = FALSE_ALARMS / max(chosen.sum(), 1), []
    for i in np.flatnonzero(chosen):
        count, cover, bias = rows["replicates"][i], rows["coverage_95"][i], rows["bias"][i]
        short = stats.binom.cdf(round(cover * count), count, 0.95) < level
        if short or abs(bias) > stats.t.isf(level / 2, count - 1) * rows["bias_se"][i]:
            found.append(f"{rows['parameter'][i]} (bias {bias:+.2g}, coverage {cover:.0%})")
    return found


def _paired(pairs: Sequence[dict]) -> str:
    return _listed([" and ".join(pair["parameters"]) for pair in pairs])


def _listed(names: Sequence[str]) -> str:
    shown = "; ".join(names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown}; and {len(names) - _MOST_NAMED} more"
