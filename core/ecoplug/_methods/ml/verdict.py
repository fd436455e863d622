"""What `ml` says of its own fit: whether it converged, and what makes its numbers doubtful."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._methods.ml import unknowns
from ecoplug._methods.ml.laplace_check import LaplaceCheck
from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.ml.rivals import Peaks
from ecoplug._methods.search import GRADIENT_LIMIT
from ecoplug._page.wording import listing

_DIFFERENCES_NAMED = 3


class Findings(NamedTuple):
    """``lost_share`` of the draws had parameters at which the states have no mode."""

    peaks: Peaks
    intervals: str
    budget: int
    sampled: bool
    unprofiled: list[int]
    lost_share: float
    laplace: LaplaceCheck | None


def verdict(problem: Problem, findings: Findings) -> dict[str, Any]:
    """The fields of a solution that are words, or go into summary.json."""
    names, peaks = np.array(problem.names, object), findings.peaks
    best, minimum = peaks.best, peaks.best.optimum.minimum
    steep, unidentified = ~(np.abs(minimum.gradient) < GRADIENT_LIMIT), best.curvature.unidentified
    log_likelihood = problem.log_likelihood(best.theta)[0]
    notes = dict.fromkeys(names[steep], "not converged")
    notes |= dict.fromkeys(names[unidentified], "not identified")
    notes |= dict.fromkeys(names[best.on_boundary], "on the boundary")
    boundary = list(_boundary(names, findings, unknowns.correlations(problem)))
    summary = {
        "engine": problem.engine.name,
        "loglik": log_likelihood,
        "aic": 2 * len(names) - 2 * log_likelihood,
        "penalised": problem.has_priors,
        "max_gradient": minimum.steepness,
        "hessian_positive_definite": not unidentified.any(),
        "not_identified": list(names[unidentified]),
        "on_boundary": list(names[best.on_boundary]),
        "searches": peaks.searches,
        "rivals": [
            {
                "loglik": problem.log_likelihood(rival.theta)[0],
                "estimates": problem.values(rival.theta),
            }
            for rival in peaks.rivals
        ],
        "budget": findings.budget,
        "draws_from": "likelihood" if findings.sampled else "normal approximation",
    }
    if findings.laplace:
        summary["laplace_check"] = findings.laplace._asdict()
    return {
        "converged": best.converged,
        "messages": (*_convergence(names, best, steep), *boundary),
        "warnings": (*boundary, *_rivals(problem, findings), *_approximations(names, findings)),
        "columns": {"gradient": dict(zip(names, -minimum.gradient, strict=True)), "note": notes},
        "summary": summary,
    }


def _convergence(names: np.ndarray, best: Peak, steep: np.ndarray) -> Iterator[str]:
    minimum, unidentified = best.optimum.minimum, best.curvature.unidentified
    if best.converged:
        yield (
            f"The fit converged: the largest gradient is {minimum.steepness:.1g} (the limit is "
            f"{GRADIENT_LIMIT:g}) and the Hessian is positive definite."
        )
    if steep.any():
        order = np.argsort(-np.abs(minimum.gradient))[: steep.sum()]
        yield (
            f"The fit did not converge: the likelihood still rises along {listing(names[order])} "
            f"(gradient {minimum.steepness:.2g}, limit {GRADIENT_LIMIT:g}). Do not use the "
            "estimates. Fix some of these, give them priors, or raise fit.starts."
        )
    if unidentified.any():
        yield (
            f"The fit did not converge to one answer: {listing(names[unidentified])} are not "
            "identified, since the likelihood is flat or has no peak along them (the Hessian is "
            "not positive definite). What depends on them has no standard error. Fix some of "
            "them, give them priors, or add data."
        )


def _boundary(names: np.ndarray, findings: Findings, pairs: np.ndarray) -> Iterator[str]:
    best = findings.peaks.best
    if not best.on_boundary.any():
        return
    unprofiled = best.on_boundary[findings.unprofiled].any()
    if findings.sampled or (best.converged and findings.intervals != "wald" and not unprofiled):
        consequence = (
            "The data allow other values too, and the intervals and forecasts allow for them, so "
            "rely on those and not on the estimates alone."
        )
    else:
        consequence = (
            "The intervals and forecasts take these values as known, so they may be much too "
            'narrow. method = "nuts" carries this uncertainty through.'
        )
    singular = " (the covariance is singular)" if (best.on_boundary & pairs).any() else ""
    yield (
        f"On the boundary of the possible values: {listing(names[best.on_boundary])}{singular}. "
        f"There a standard error does not exist. {consequence}"
    )


def _rivals(problem: Problem, findings: Findings) -> Iterator[str]:
    peaks, best = findings.peaks, findings.peaks.best
    carried = findings.intervals != "wald" and best.converged
    for rival in peaks.rivals:
        errors = np.hypot(best.errors, rival.errors)
        either = best.on_boundary != rival.on_boundary
        gaps = np.where(either, np.inf, np.abs(best.theta - rival.theta) / (errors + 1e-300))
        gaps[best.on_boundary & rival.on_boundary] = 0
        differences = [
            f"{problem.names[i]} is {_shown(problem, rival, i)} and not {_shown(problem, best, i)}"
            for i in np.argsort(-gaps)[:_DIFFERENCES_NAMED]
        ]
        logliks = [problem.log_likelihood(peak.theta)[0] for peak in (rival, best)]
        yield (
            "The likelihood has a rival optimum (another mode) that fits nearly as well: "
            f"{logliks[0]:.3f} against {logliks[1]:.3f} in log likelihood, on the model's scale. "
            f"There {'; '.join(differences)}. "
            + (
                "The intervals and forecasts allow for both."
                if carried
                else "The intervals ignore it."
            )
        )
    if peaks.higher is not None and peaks.higher < best.optimum.cost - 0.01:
        yield (
            f"The log likelihood is at least {best.optimum.cost - peaks.higher:.2f} higher "
            "elsewhere, where it has no maximum, as when an error runs to 0. The estimates are "
            "those of the best true maximum. A prior on the standard deviations rules that out."
        )


def _shown(problem: Problem, peak: Peak, i: int) -> str:
    value = problem.values(peak.theta)[problem.names[i]]
    return f"{round(value, 2) + 0 if peak.on_boundary[i] else value:.3g}"


def _approximations(names: np.ndarray, findings: Findings) -> Iterator[str]:
    peaks, left = findings.peaks, []
    if peaks.searches < peaks.planned:
        zeros = f", among them those with {listing(names[peaks.untried_zeros], 4)} at 0"
        left.append(
            f"{peaks.planned - peaks.searches} of {peaks.planned - 1} searches for other optima "
            f"were not made{zeros if peaks.untried_zeros else ''}"
        )
    if findings.unprofiled:
        left.append(f"the likelihood was not profiled for {listing(names[findings.unprofiled], 4)}")
    if (
        findings.intervals != "wald"
        and peaks.best.converged
        and len(names)
        and not findings.sampled
    ):
        left.append("the intervals of states and forecasts rest on a normal approximation")
    if left:
        yield (
            f"With a budget of {findings.budget:,} further evaluations of the likelihood, the "
            f"fit left some things unchecked: {'; '.join(left)}. To check them, raise fit.budget "
            "or run `ecoplug profile`."
        )
    if findings.lost_share > 0.01:
        yield (
            f"In {findings.lost_share:.0%} of the draws of the parameters, no states fit the data. "
            "Those draws were left out, so the intervals of forecasts may be too narrow."
        )
    if findings.laplace:
        yield from findings.laplace.warnings()
