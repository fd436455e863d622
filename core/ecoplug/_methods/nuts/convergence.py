"""Whether chains have converged, by the criteria of Vehtari et al. (2021)."""

import math
from collections.abc import Mapping

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._page.wording import listing
from ecoplug._pieces.method import Solution

R_HAT_LIMIT, LEAST_ESS = 1.01, 400
# Among thousands of latent values, some would miss the limits above by chance alone.
LATENT_R_HAT_LIMIT, LEAST_LATENT_ESS = 1.05, 100
_LATENTS_EXAMINED = 100
_FAR_APART = 1.1  # an R-hat that speaks of separate modes, and not of short chains
_MOST_NUMBERS = 250_000_000  # in the draws of a run that goes on: 2 GB


def judge_chains(
    problem: Problem, draws: np.ndarray, statistics: Mapping[str, np.ndarray]
) -> Solution:
    """A solution from points (chain, draw, point), with the verdict on them."""
    names = np.array(problem.names, object)
    r_hat, bulk, tail = chain_diagnostics(draws[..., : len(names)])
    ess = np.minimum(bulk, tail)
    latent_r_hat, latent_ess = _worst_latent(draws[..., len(names) :])
    divergences = int(statistics["diverging"].sum())
    longer = "Raise fit.draws and fit.tune; if that does not help, tighten or fix these parameters."
    faults = []
    if (apart := ~(r_hat <= R_HAT_LIMIT)).any():
        faults.append(
            f"the chains disagree on {listing(names[np.argsort(-r_hat)[: apart.sum()]])} (R-hat up "
            f"to {r_hat.max():.3f}, limit {R_HAT_LIMIT}). {longer}"
        )
    if (few := ~(ess >= LEAST_ESS)).any():
        faults.append(
            f"there are too few effective draws of {listing(names[np.argsort(ess)[: few.sum()]])} "
            f"(ESS down to {ess.min():.0f}, limit {LEAST_ESS}). {longer}"
        )
    if not (latent_r_hat <= LATENT_R_HAT_LIMIT and latent_ess >= LEAST_LATENT_ESS):
        faults.append(
            f"process errors or random effects mix poorly (R-hat up to {latent_r_hat:.3f}, ESS "
            f"down to {latent_ess:.0f}). Raise fit.draws."
        )
    if divergences:
        faults.append(
            f"{divergences} draws diverged, so part of the posterior may be missed. Raise "
            "fit.target_accept towards 1, or give standard deviations priors that keep them from 0."
        )
    summary = {
        "max_r_hat": float(r_hat.max(initial=1.0)),
        "min_ess_bulk": float(bulk.min()) if bulk.size else latent_ess,
        "min_ess_tail": float(tail.min()) if tail.size else latent_ess,
        "max_latent_r_hat": latent_r_hat,
        "min_latent_ess": latent_ess,
        "divergences": divergences,
        "draws_at_max_depth": int(statistics["maxdepth_reached"].sum()),
        "chains": draws.shape[0],
        "draws": draws.shape[1],
    }
    success = (
        f"The chains converged: R-hat is at most {summary['max_r_hat']:.3f}, every parameter has "
        f"at least {min(summary['min_ess_bulk'], summary['min_ess_tail']):.0f} effective draws, "
        "and none diverged."
    )
    columns = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail}
    return Solution(
        draws=draws,
        converged=not faults,
        messages=tuple(f"The fit did not converge: {fault}" for fault in faults) or (success,),
        summary=summary,
        columns={key: dict(zip(names, values, strict=True)) for key, values in columns.items()},
        sample_stats=statistics,
    )


def draws_lacking(solution: Solution, most: int) -> int:
    """How many more draws of each chain would mend a fit, if draws are all that it lacks; else 0.

    ``most`` is the longest that a chain may become.
    """
    found = solution.summary
    if solution.converged or found["divergences"] or not found["max_r_hat"] < _FAR_APART:
        return 0
    shortfall = max(
        LEAST_ESS / min(found["min_ess_bulk"], found["min_ess_tail"]),
        LEAST_LATENT_ESS / found["min_latent_ess"],
        1.0,
    )
    most = min(most, _MOST_NUMBERS // solution.draws[:, 0].size)
    if not found["draws"] * shortfall < most:
        return 0
    return min(math.ceil(found["draws"] * (2 * shortfall - 1) / 100) * 100, most - found["draws"])


def chain_diagnostics(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank-normalised R-hat, bulk ESS and tail ESS of each column of (chain, draw, column)."""
    from arviz_stats.base import array_stats

    if not draws.shape[-1]:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    columns = np.ascontiguousarray(np.moveaxis(draws, -1, 0))
    with np.errstate(all="ignore"):
        return (
            array_stats.rhat(columns),
            array_stats.ess(columns, method="bulk"),
            array_stats.ess(columns, method="tail", prob=(0.05, 0.95)),
        )


def _worst_latent(draws: np.ndarray) -> tuple[float, float]:
    """The worst R-hat and ESS. A quick ratio of variances picks the values to examine in full."""
    chains, length, _ = draws.shape
    spread = draws.std(axis=(0, 1))
    moving = np.flatnonzero(spread > 1e-10 * np.abs(draws[0, 0]))
    parts = draws[:, : length - length % 10].reshape(chains * 10, length // 10, -1)
    slowness = parts.mean(axis=1).std(axis=0)[moving] / spread[moving]
    r_hat, bulk, _ = chain_diagnostics(
        draws[..., moving[np.argsort(-slowness)[:_LATENTS_EXAMINED]]]
    )
    return float(r_hat.max(initial=1.0)), float(bulk.min(initial=chains * length))
