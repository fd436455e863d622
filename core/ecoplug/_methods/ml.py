"""From the optimum of the likelihood to a solution: its verdict, its errors and its draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ecoplug._likelihood.problem import Problem
from ecoplug._methods.nuts.convergence import listing
from ecoplug._methods.search import Optimum, Search
from ecoplug._methods.start import first_guess
from ecoplug._model.parameters import Data
from ecoplug._model.truth import draw_values
from ecoplug._numerics.hessian import Curvature
from ecoplug._numerics.jax_runtime import Array, batched, jax
from ecoplug._pieces.method import Solution
from ecoplug._progress import task

GRADIENT_LIMIT = 1e-3
# Beyond this many latent values their errors come from random directions, accurate to about 2%.
_MOST_DIRECTIONS = 1500
_SMALL_STEP = 1e-4

Deviate = Callable[[np.ndarray, np.ndarray], np.ndarray]


def solve(problem: Problem, seed: int, *, starts: int, iterations: int, draws: int) -> Solution:
    rng = np.random.default_rng(seed)
    search = Search(problem, iterations=iterations)
    with task("Compiling, and maximising the likelihood"):
        thetas = [first_guess(problem)]
        for _ in range(starts - 1):
            values = draw_values(problem.study, rng)
            thetas.append(problem.theta(dict(zip(problem.names, values, strict=True))))
        optimum = search.run(thetas)
    with task("Standard errors"):
        theta, engine = optimum.minimum.position, problem.engine
        curvature = Curvature.of(optimum.hessian, optimum.on_boundary, _widest(problem, search))
        deviate, size = _deviation(problem, theta), engine.n_normals
        shifts = rng.standard_normal((draws, len(curvature.root))) @ curvature.root
        shifts = _tempered(shifts, search.one_sided)
        drawn = deviate(shifts, rng.standard_normal((draws, size)))
        many = size > _MOST_DIRECTIONS
        normals = rng.standard_normal((_MOST_DIRECTIONS, size)) if many else np.eye(size)
        normals /= np.sqrt(len(normals)) if many else 1

        best = problem.point(theta)

        def slopes(shifts: np.ndarray) -> np.ndarray:
            if not len(shifts):
                return np.zeros((0, len(best)))
            shifts, still = _SMALL_STEP * shifts, np.zeros((len(shifts), size))
            return (deviate(shifts, still) - deviate(-shifts, still)) / (2 * _SMALL_STEP)

        # Points are linear in the normals, so one side suffices.
        steps = np.vstack([np.zeros(size), _SMALL_STEP * normals])
        moved = deviate(np.zeros((len(steps), len(theta))), steps)
        return Solution(
            draws=drawn[None],
            best=best,
            directions=np.vstack([slopes(curvature.root), (moved[1:] - moved[0]) / _SMALL_STEP]),
            flat_directions=slopes(curvature.flat),
            **_verdict(problem, optimum, curvature),
        )


def _tempered(shifts: np.ndarray, one_sided: np.ndarray) -> np.ndarray:
    """Shifts of logarithms, such that beyond a factor of e the value itself grows linearly.

    Near its bound a parameter's logarithm has a huge error, although its value has not. Draws of a
    standard deviation would otherwise reach millions, and forecasts with them.
    """
    return np.where(one_sided & (shifts > 1), 1 + np.log(np.maximum(shifts, 1)), shifts)


def _widest(problem: Problem, search: Search) -> np.ndarray:
    """For each parameter, a standard error of theta so large that it says nothing."""
    widths = [np.diff(u.block.plausible[u.element])[0] for u in problem.study.layout.free]
    return np.where(search.bounded, 20.0, 1000 * np.nan_to_num(widths, nan=10.0))


def _deviation(problem: Problem, theta: np.ndarray) -> Deviate:
    """Points from shifts of theta and standard normals: the joint normal approximation.

    Random effects and noise are normal on their own scale. As standard normals times a drawn
    standard deviation they would not be, and the product's error would pile up along the states.
    """
    system, engine = problem.system, problem.engine
    if engine.exact:
        return lambda shifts, normals: problem.points(
            theta + shifts, engine.latents(theta, shifts, normals)
        )
    mode = engine.latents(theta, np.zeros((1, len(theta))), np.zeros((1, engine.n_normals)))[0]

    def linearised(row: Any, theta: Array, mode: Array, data: Data) -> Any:
        shift, deviation = row[: system.n_free], row[system.n_free :]
        at, slope = jax.jvp(partial(system.point, data=data), (theta, mode), (shift, deviation))
        values, _, _ = system.parameters.constrain(theta + shift, data)
        return (at + slope).at[: system.n_free].set(values)

    run = system.compiled("linearised", lambda: batched(linearised, system.n_latent))
    return lambda shifts, normals: run(
        np.hstack([shifts, engine.latents(theta, shifts, normals) - mode]),
        theta,
        mode,
        problem.data,
    )


def _verdict(problem: Problem, optimum: Optimum, curvature: Curvature) -> dict[str, Any]:
    names, minimum = np.array(problem.names, object), optimum.minimum
    steep = ~(np.abs(minimum.gradient) < GRADIENT_LIMIT)
    converged = not steep.any() and not curvature.unidentified.any()
    messages = []
    if converged:
        messages.append(
            f"The fit converged: the largest gradient is {minimum.steepness:.1g} (the limit is "
            f"{GRADIENT_LIMIT:g}) and the Hessian is positive definite."
        )
    if steep.any():
        order = np.argsort(-np.abs(minimum.gradient))[: steep.sum()]
        messages.append(
            f"The fit did not converge: the likelihood still rises along {listing(names[order])} "
            f"(gradient {minimum.steepness:.2g}, limit {GRADIENT_LIMIT:g}). Do not use the "
            "estimates. Fix some of these, give them priors, or raise fit.starts."
        )
    if curvature.unidentified.any():
        messages.append(
            f"The fit did not converge to one answer: {listing(names[curvature.unidentified])} "
            "are not identified, since the likelihood is flat or has no peak along them (the "
            "Hessian is not positive definite). What depends on them has no standard error. Fix "
            "some of them, give them priors, or add data."
        )
    if optimum.on_boundary.any():
        messages.append(
            f"On the boundary of the possible values: {listing(names[optimum.on_boundary])}. There "
            "a standard error does not exist, and the other errors take these values as known, so "
            'they may be too small. method = "nuts" carries this uncertainty through.'
        )
    log_likelihood = problem.log_likelihood(minimum.position)[0]
    notes = dict.fromkeys(names[steep], "not converged")
    notes |= dict.fromkeys(names[curvature.unidentified], "not identified")
    notes |= dict.fromkeys(names[optimum.on_boundary], "on the boundary")
    return {
        "converged": converged,
        "messages": tuple(messages),
        "warnings": tuple(messages[converged:]),
        "columns": {"gradient": dict(zip(names, -minimum.gradient, strict=True)), "note": notes},
        "summary": {
            "engine": problem.engine.name,
            "loglik": log_likelihood,
            "aic": 2 * len(names) - 2 * log_likelihood,
            "penalised": problem.has_priors,
            "max_gradient": minimum.steepness,
            "hessian_positive_definite": not curvature.unidentified.any(),
            "not_identified": list(names[curvature.unidentified]),
            "on_boundary": list(names[optimum.on_boundary]),
        },
    }
